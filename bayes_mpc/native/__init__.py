"""Writes CasADi functions as C, compiles them once, and keeps the result."""
