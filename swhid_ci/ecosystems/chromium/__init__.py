"""Finds libraries that have a note in the style of Chromium (`README.chromium`) or Android (`METADATA`).

`readme.py` and `metadata.py` parse the two formats, and `ecosystem.py` decides which files each library owns.
"""

from .ecosystem import ECOSYSTEM

__all__ = ["ECOSYSTEM"]
