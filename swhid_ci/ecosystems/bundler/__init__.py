"""Support for Ruby gems that Bundler installed or cached in a project, or that were unpacked there by hand."""

from .ecosystem import ECOSYSTEM

__all__ = ["ECOSYSTEM"]
