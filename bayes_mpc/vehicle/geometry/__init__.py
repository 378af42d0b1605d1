"""A vehicle's dimensions and outline, and where it may be."""
