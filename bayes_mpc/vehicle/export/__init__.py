"""Turns what a run has learned about a car into corrected values for the car's own drivers."""
