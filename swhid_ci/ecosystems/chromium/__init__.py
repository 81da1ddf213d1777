"""Finds libraries that have a hand-written description in Chromium's `README.chromium` or Android's `METADATA`.

`readme.py` and `metadata.py` parse the two formats, and `ecosystem.py` decides which files each library owns.
"""

from .ecosystem import ECOSYSTEM

__all__ = ["ECOSYSTEM"]
