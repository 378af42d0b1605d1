"""Reads a model: which parameters each measurement involves, and how."""
