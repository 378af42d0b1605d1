"""The page and summary of a run or a fit."""
