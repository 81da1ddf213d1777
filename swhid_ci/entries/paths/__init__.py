"""Checks and locks path entries, which are files and directories.

`check` compares entries with the files, and `drift` describes those that differ, with the commands from `undo` and
`accept`. `locking` creates and updates entries, using `components` to divide a directory into libraries.
"""
