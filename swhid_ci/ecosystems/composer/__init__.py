"""Support for PHP packages that Composer installed in a project."""

from .ecosystem import ECOSYSTEM

__all__ = ["ECOSYSTEM"]
