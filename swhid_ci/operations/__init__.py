"""Implements the tasks that the command line, the hooks and the pytest plugin run, each in its own module."""
