"""Finds which upstream release a library that was vendored by hand is, by comparing their files.

A search has three steps:

1. `git_search` or `registry_search` lists the candidates (tags, commits or package versions), and `distances` measures
   how far the vendored copy is from them.
2. `search` chooses the closest candidate, which is called the base.
3. `evidence` compares the base with the releases around it, and `basis` decides whether that proves the version.

`batch` runs many searches at once, and `confirming` uses them to check a release that the lock already records.
"""
