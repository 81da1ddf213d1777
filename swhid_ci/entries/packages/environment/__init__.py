"""Reads a Python environment from the disk, without running anything in it.

`choice` picks the environment, `sites` finds its site-packages directories, `installed` reads the distributions in
them, and `ownership` determines which distribution owns each file. `seeds` and `own_packages` recognise the
distributions that need not be locked.
"""
