"""Implements `audit`, which downloads each recorded release again and checks everything the lock claims about it.

A *proof* is the lock's record that a library is a certain upstream release plus known changes. `run` checks the proofs,
`version_checks` checks that proven versions still hold, and `coverage` looks for vendored code that no proof covers.
Nothing here changes the lock.
"""
