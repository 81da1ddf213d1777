from __future__ import annotations

import argparse
import os
import re
import sys

from ..core.names import display
from ..errors import SwhidError
from ..operations.identify import TYPES, directory_listing, every_object, identify_as_text, identify_stream
from .console import say, warn


def configure(parser: argparse.ArgumentParser) -> None:
    switch = argparse.BooleanOptionalAction
    parser.add_argument("objects", nargs="+", metavar="OBJECT", help="a path, an origin's URL, or - for standard input")
    parser.add_argument("-t", "--type", choices=[*TYPES, "origin"], default="auto")
    parser.add_argument(
        "-x", "--exclude", action="append", default=[], metavar="PATTERN", help="a shell pattern to leave out"
    )
    parser.add_argument("-v", "--verify", metavar="SWHID", help="compare with this id; exit 1 if it differs")
    parser.add_argument("-r", "--recursive", action="store_true", help="print every object in a directory")
    parser.add_argument("--filename", action=switch, default=True, help="print each name after its id")
    parser.add_argument("--dereference", action=switch, default=True, help="follow a symlink given as OBJECT")
    parser.add_argument("--ref", help="the revision or release (default: HEAD); with --qualify, the anchor")
    parser.add_argument("--qualify", action="store_true", help="add origin, anchor and path, for citing")
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--lines", metavar="N[-M]", help="point at these lines, counted from 1")
    part.add_argument("--bytes", metavar="N[-M]", help="point at these bytes, counted from 0")
    parser.add_argument("--detect-collisions", action="store_true", help="have git look for SHA-1 collision attacks")


def run(arguments: argparse.Namespace) -> int:
    if arguments.verify is not None and (arguments.objects[1:] or arguments.recursive):
        raise SwhidError("--verify compares one object; give one, without --recursive")
    if arguments.recursive and (arguments.type not in ("auto", "directory") or arguments.qualify):
        raise SwhidError("--recursive lists plain directories; drop --type and --qualify")
    if arguments.qualify and arguments.exclude:
        raise SwhidError("--qualify cites what is committed, whole; drop --exclude")
    if arguments.detect_collisions:
        from ..git.collisions import why_undetected

        if reason := why_undetected():
            raise SwhidError(f"cannot detect collisions: {reason}; install a standard git, or drop --detect-collisions")
    if arguments.verify is not None:
        return _compare(arguments)
    for name in arguments.objects:
        path = os.fsencode(name)
        if arguments.recursive and os.path.isdir(path):
            found = every_object(path, directory_listing(path, arguments.exclude, arguments.detect_collisions))
        else:
            found = iter([(_identify(name, arguments), path)])
        for swhid, shown in found:
            say(f"{swhid}\t{display(shown)}" if arguments.filename else swhid)
    return 0


def _compare(arguments: argparse.Namespace) -> int:
    from .parse import read_swhid

    expected = str(read_swhid(arguments.verify).core)
    actual = _identify(arguments.objects[0], arguments).partition(";")[0]
    say(f"SWHID match: {actual}" if actual == expected else f"SWHID mismatch: {expected} != {actual}")
    return int(actual != expected)


def _identify(name: str, arguments: argparse.Namespace) -> str:
    path, kind = os.fsencode(name), arguments.type
    if kind == "origin" or (
        kind == "auto" and not os.path.lexists(path) and re.match("[A-Za-z][A-Za-z0-9+.-]+:", name)
    ):
        from ..core.objects import origin_id

        return origin_id(name)
    if name == "-":
        swhid = identify_stream(sys.stdin.buffer, kind, arguments.detect_collisions, warn)
    else:
        ref = None if arguments.qualify and kind not in ("revision", "release") else arguments.ref
        swhid = identify_as_text(
            path, kind, ref, arguments.exclude, arguments.dereference, arguments.detect_collisions, warn
        )
    if arguments.qualify or arguments.lines is not None or arguments.bytes is not None:
        return _cite(swhid, None if name == "-" else path, arguments)
    return swhid


def _cite(core: str, path: bytes | None, arguments: argparse.Namespace) -> str:
    from ..core.identifiers import Swhid, parse_range
    from ..files.disk import resolve_parent
    from ..operations.cite import qualify, with_fragment

    lines = None if arguments.lines is None else parse_range("lines", arguments.lines)
    byte_range = None if arguments.bytes is None else parse_range("bytes", arguments.bytes)
    swhid = Swhid.parse(core)
    if arguments.qualify and path is not None:
        real = os.path.realpath(path) if arguments.dereference else resolve_parent(path)
        swhid = qualify(swhid, real, arguments.type, arguments.ref, warn)
    return str(with_fragment(swhid, path, lines, byte_range))
