"""Which libraries a directory holds: a module a format, each with `libraries(directory)`. All offline."""
