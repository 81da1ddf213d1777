"""Pinned repositories as entries: `check` one, `mint` one."""
