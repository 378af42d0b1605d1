"""From logs to a car's drives: which column plays which part, and whether a car could move so."""
