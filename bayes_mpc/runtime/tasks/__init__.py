"""What armed hardware can be doing."""
