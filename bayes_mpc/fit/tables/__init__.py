"""What CSV logs hold, by their headings."""
