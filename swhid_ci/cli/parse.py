from __future__ import annotations

import argparse
import sys

from ..core.identifiers import Swhid, tidy_pasted
from ..core.names import to_text
from .console import say, warn

_LONGEST_INPUT = 1 << 16


def configure(parser: argparse.ArgumentParser) -> None:
    add_swhid_argument(parser)
    parser.add_argument("--equals", metavar="SWHID", help="exit 1 unless this one means the same")


def run(arguments: argparse.Namespace) -> int:
    swhid = read_swhid(arguments.swhid)
    other = swhid if arguments.equals is None else read_swhid(arguments.equals)
    say(str(swhid))
    return int(swhid != other)


def add_swhid_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("swhid", metavar="SWHID", help="a SWHID, a resolver's URL for one, or - for standard input")


def read_swhid(argument: str) -> Swhid:
    text = to_text(sys.stdin.buffer.read(_LONGEST_INPUT)) if argument == "-" else argument
    return Swhid.parse(tidy_pasted(text, warn), warn)
