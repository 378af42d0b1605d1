"""A run that is never reset. An episode of it is a *stretch*: the steps between two draws."""
