"""PHP packages that Composer installs."""

from .ecosystem import ECOSYSTEM

__all__ = ["ECOSYSTEM"]
