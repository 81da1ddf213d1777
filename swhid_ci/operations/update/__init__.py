"""Implements `swhid-ci update`, which moves a vendored library to another upstream release.

A library's recipe says how its copy was made from its release: which files were taken, where they were put, and how
they were patched. Applying that recipe to the new release gives a "build", the new copy in memory. The build is
checked, written to the work tree and recorded in the lock. Start with `run`.
"""
