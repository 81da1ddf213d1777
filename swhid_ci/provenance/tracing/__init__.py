"""Which release a hand-made copy is, told by its content."""
