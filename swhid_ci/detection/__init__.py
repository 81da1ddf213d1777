"""Finds and names vendored libraries from the files of a project, without going online."""
