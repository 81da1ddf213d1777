"""The standard, and pure functions over it. Nothing here does I/O."""
