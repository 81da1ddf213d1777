SHAPES: set[str] = set()
