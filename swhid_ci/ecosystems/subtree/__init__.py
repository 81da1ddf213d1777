"""Folders that `git subtree` imported. Its trailers give a commit, but no address."""
