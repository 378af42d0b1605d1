"""Posteriors over a problem's parameters."""
