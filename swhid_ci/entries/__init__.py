"""Checks and locks each kind of entry in the lock.

There is one subpackage for each kind: `paths` for files and directories, `repositories` for submodules and other git
checkouts, and `packages` for installed Python distributions.
"""
