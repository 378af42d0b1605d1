"""The page and summary of a study."""
