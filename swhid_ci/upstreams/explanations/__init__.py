"""The ways in which a project adapts upstream's files. Each must reproduce a file's bytes exactly."""
