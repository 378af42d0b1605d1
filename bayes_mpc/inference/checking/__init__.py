"""Whether the model explains the data, and in what way it does not."""
