"""Zstandard, from where rosbags takes it, so that nothing more need be installed."""

import sys

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["zstd"]
