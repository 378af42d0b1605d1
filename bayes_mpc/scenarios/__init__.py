"""The shipped problems, and the geometry of their vehicles."""
