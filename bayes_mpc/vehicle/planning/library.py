"""The planner's C, built once. Everything that differs between vehicles and places is data."""

import ctypes
import functools
from ctypes import c_double, c_int, c_int64, c_void_p
from pathlib import Path

from bayes_mpc.native.cache import load_library

_PARTS = "sides", "motion", "flood", "band", "refine", "tree", "search"  # each uses those before
_SIGNATURES = {
    "build_tree": (None, c_void_p, c_void_p, c_int64, c_int64, c_int64),
    "point_gaps": (None, c_void_p, c_void_p, c_int64, c_double, c_void_p),
    "state_gaps": (None, c_void_p, c_void_p, c_void_p, c_int64, c_double, c_void_p),
    "start_search": (c_void_p, c_void_p, c_int64),
    "advance": (c_int, c_void_p, c_int64),
    "route_size": (c_int64, c_void_p),
    "write_route": (None, c_void_p, c_void_p),
    "end_search": (None, c_void_p),
}


@functools.cache
def library() -> ctypes.CDLL:
    source = "\n".join((Path(__file__).parent / "c" / f"{part}.c").read_text() for part in _PARTS)
    loaded = load_library("the route planner", source, lambda: source)
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(loaded, name)
        function.restype, function.argtypes = result, arguments
    return loaded
