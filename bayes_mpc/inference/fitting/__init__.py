"""The fit: a posterior that can be added to, advanced in time, forked and drawn from."""
