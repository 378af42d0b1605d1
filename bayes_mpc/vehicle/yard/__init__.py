"""A yard for the 1:10 car and its trailer, and errands in it, for a first try."""

from pathlib import Path

MAP = Path(__file__).parent / "yard.yaml"
ERRANDS = Path(__file__).parent / "errands.yaml"
