"""Checks and locks each kind of lock entry: paths, git repositories and Python packages."""
