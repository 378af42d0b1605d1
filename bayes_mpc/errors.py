"""Errors whose message is meant for the user, and is shown without a traceback."""

import difflib
from collections.abc import Iterable


class BayesMpcError(Exception):
    """Something the user can mend; the message says what."""


class ConfigError(BayesMpcError, ValueError):
    """A configuration key, value or file is wrong."""


class ModelError(BayesMpcError, ValueError):
    """A problem is stated wrongly."""


class DataError(BayesMpcError, ValueError):
    """A state, trajectory, message or recording cannot be used."""


class DivergedError(DataError):
    """A simulated plant has run away, so that its episode has no result."""


class StorageError(BayesMpcError):
    """A run folder cannot be read or written."""


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest of the `known` names, or lists them if they are few."""
    names = list(known)
    few = len(names) <= 12
    close = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.6 if few else 0.0)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There are none."
