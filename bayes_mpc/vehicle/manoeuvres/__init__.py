"""What a moving car is told to do."""
