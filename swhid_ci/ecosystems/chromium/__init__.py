"""Folders with a note as Chromium and Android keep them."""

from .ecosystem import ECOSYSTEM

__all__ = ["ECOSYSTEM"]
