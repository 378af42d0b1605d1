"""What `bayes-mpc check` looks for, before a car moves."""
