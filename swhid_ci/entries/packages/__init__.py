"""Python distributions as entries: `check` one, `mint` one, `undo` its drift."""
