"""Checks and locks each kind of entry in the lock.

An entry is one item of third-party code that swhid.lock records. There is one subpackage for each kind: `paths` for
files and directories, `repositories` for submodules and other git checkouts, and `packages` for installed Python
distributions.
"""
