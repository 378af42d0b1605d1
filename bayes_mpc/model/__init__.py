"""What a problem is: dynamics, cost, limits and named parameters with priors."""
