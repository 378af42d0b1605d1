"""The bayes-mpc command, one file per subcommand."""
