"""Finds third-party code in a project: what is surely vendored, and what is likely to be."""
