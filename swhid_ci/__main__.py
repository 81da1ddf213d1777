"""Runs the command line, for `python -m swhid_ci`."""

from .cli import program

if __name__ == "__main__":
    raise SystemExit(program())
