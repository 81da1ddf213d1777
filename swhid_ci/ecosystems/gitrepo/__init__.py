"""Folders that git-subrepo keeps."""
