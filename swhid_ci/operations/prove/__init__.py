"""`prove`: compares each copy with its release, and accepts it as far as that proves it."""
