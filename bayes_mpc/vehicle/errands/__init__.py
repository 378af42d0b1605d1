"""Lists of errands for a pilot: their file, a simulated car to run them, and what came of each."""
