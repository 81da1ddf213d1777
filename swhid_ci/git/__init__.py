"""Running git: the index, trees, history and conversions."""
