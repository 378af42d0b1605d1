"""What is done to a problem so that it can be computed well, in whatever units it is stated."""
