"""Implements the SWHID standard (ISO/IEC 18670), and the pure helper functions that all other packages share.

A SWHID identifies a file, directory, commit, tag or set of refs by a hash of its content. Start with `identifiers`
(the syntax), `objects` (the hashes) and `listing` (how the rest of the program represents a tree of files).
Nothing in this package does I/O.
"""
