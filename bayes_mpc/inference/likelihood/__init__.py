"""What is kept of the data, and how well any parameters explain it."""
