"""What unknown functions add to a fit: their priors are learned, and a residual's terms found."""
