"""Where a copy came from, and the proof of it. The only code that goes online."""
