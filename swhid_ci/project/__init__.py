"""A lock in its place, the three views of its files, and what a check says of them."""
