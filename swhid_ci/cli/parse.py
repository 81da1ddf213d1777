"""`swhid-ci parse`: validates a SWHID and prints its canonical form, or compares two SWHIDs."""

from __future__ import annotations

import argparse
import sys

from ..core.identifiers import Swhid, clean_pasted_swhid
from ..core.names import to_text
from .console import print_lines, warn

_MAX_INPUT_BYTES = 1 << 16


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci parse`."""
    add_swhid_argument(parser)
    parser.add_argument("--equals", metavar="SWHID", help="exit 1 unless this SWHID is equivalent to the first")


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci parse`, and return its exit code."""
    swhid = read_swhid(arguments.swhid)
    is_different = arguments.equals is not None and read_swhid(arguments.equals) != swhid
    print_lines(str(swhid))
    return 1 if is_different else 0


def add_swhid_argument(parser: argparse.ArgumentParser) -> None:
    """Declare the positional SWHID argument."""
    parser.add_argument("swhid", metavar="SWHID", help="a SWHID, a URL that ends in one, or - for standard input")


def read_swhid(argument: str) -> Swhid:
    """Parse a SWHID as a user may have pasted it, with a warning for each thing that had to be corrected."""
    text = to_text(sys.stdin.buffer.read(_MAX_INPUT_BYTES)) if argument == "-" else argument
    return Swhid.parse(clean_pasted_swhid(text, warn), warn)
