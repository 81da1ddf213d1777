"""Reads, writes and merges swhid.lock.

Start with `model`, which has the types that a lock is read into, and `keys`, which declares each key of the file.
Reading goes from bytes to a tree of YAML values (`syntax` and the two YAML parsers), and then to the model (`reading`).
"""
