"""`update`: builds a copy's recipe on another release, and writes the result."""
