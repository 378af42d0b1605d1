"""Scenes, a separate search and a peer, for planning.py and errands.py."""
