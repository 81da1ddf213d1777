"""Ruby gems that Bundler installs or caches, or that were unpacked by hand."""

from .ecosystem import ECOSYSTEM

__all__ = ["ECOSYSTEM"]
