"""Directories and files as entries: `check` one, `mint` one, `undo` its drift."""
