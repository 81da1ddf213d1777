"""A Python environment, read from its layout: its sites, its distributions and who owns each file."""
