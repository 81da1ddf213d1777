"""`swhid-ci identify`: prints the SWHID of files, directories, archives, repositories or origin URLs.

It takes the options of Software Heritage's `swh identify` and prints the same lines, so it can replace that command.
"""

from __future__ import annotations

import argparse
import os
import re
import sys

from ..core.names import display
from ..errors import SwhidError
from ..operations.identify import TYPES, directory_listing, identify_as_text, identify_stream, walk_objects
from .console import print_lines, warn

_URL_SCHEME = "[A-Za-z][A-Za-z0-9+.-]+:"  # "https:", but not a Windows drive such as "C:"


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci identify`."""
    switch = argparse.BooleanOptionalAction
    parser.add_argument("objects", nargs="+", metavar="OBJECT", help="a path, a project's URL, or - for standard input")
    parser.add_argument(
        "-t", "--type", choices=[*TYPES, "origin"], default="auto", help="what to identify OBJECT as (default: auto)"
    )
    parser.add_argument(
        "-x", "--exclude", action="append", default=[], metavar="PATTERN", help="skip paths that match a shell pattern"
    )
    parser.add_argument("-v", "--verify", metavar="SWHID", help="compare with this SWHID, and exit 1 if it differs")
    parser.add_argument("-r", "--recursive", action="store_true", help="also print everything inside a directory")
    parser.add_argument("--filename", action=switch, default=True, help="print each name after its SWHID")
    parser.add_argument("--dereference", action=switch, default=True, help="follow a symlink given as OBJECT")
    parser.add_argument(
        "--ref", help="the commit or tag to identify (default: HEAD); with --qualify, the one to use as the anchor"
    )
    parser.add_argument(
        "--qualify",
        action="store_true",
        help="add the repository's URL, the commit and the path, for use in a citation",
    )
    fragment = parser.add_mutually_exclusive_group()
    fragment.add_argument("--lines", metavar="N[-M]", help="refer to these lines of the file, counted from 1")
    fragment.add_argument("--bytes", metavar="N[-M]", help="refer to these bytes of the file, counted from 0")
    parser.add_argument("--detect-collisions", action="store_true", help="use git to detect SHA-1 collision attacks")


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci identify`, and return its exit code."""
    _check_options(arguments)
    if arguments.verify is not None:
        return _compare(arguments)
    for name in arguments.objects:
        path = os.fsencode(name)
        if arguments.recursive and os.path.isdir(path):
            listing = directory_listing(path, arguments.exclude, arguments.detect_collisions)
            objects = walk_objects(path, listing)
        else:
            objects = iter([(_identify(name, arguments), path)])
        for swhid, object_path in objects:
            print_lines(f"{swhid}\t{display(object_path)}" if arguments.filename else swhid)
    return 0


def _check_options(arguments: argparse.Namespace) -> None:
    """Raise SwhidError if the options conflict, or if collisions are to be detected and cannot be."""
    if arguments.verify is not None and (len(arguments.objects) > 1 or arguments.recursive):
        raise SwhidError("--verify compares one object; give one, without --recursive")
    if arguments.recursive and (arguments.type not in ("auto", "directory") or arguments.qualify):
        raise SwhidError("--recursive lists plain directories; drop --type and --qualify")
    if arguments.qualify and arguments.exclude:
        raise SwhidError("--qualify cites a path exactly as it is committed; drop --exclude")
    if arguments.detect_collisions:
        from ..git.collisions import collision_detection_problem

        if reason := collision_detection_problem():
            raise SwhidError(f"cannot detect collisions: {reason}; install a standard git, or drop --detect-collisions")


def _compare(arguments: argparse.Namespace) -> int:
    """Compare the object with the SWHID given to --verify, ignoring qualifiers, and return the exit code."""
    from .parse import read_swhid

    expected = str(read_swhid(arguments.verify).core)
    actual = _identify(arguments.objects[0], arguments).partition(";")[0]
    if actual != expected:
        print_lines(f"SWHID mismatch: {expected} != {actual}")
        return 1
    print_lines(f"SWHID match: {actual}")
    return 0


def _identify(name: str, arguments: argparse.Namespace) -> str:
    """Return the SWHID of one OBJECT, with the qualifiers that the options ask for."""
    path = os.fsencode(name)
    kind = arguments.type
    if kind == "auto" and not os.path.lexists(path) and re.match(_URL_SCHEME, name):
        kind = "origin"
    if kind == "origin":
        from ..core.objects import origin_id

        return origin_id(name)

    if name == "-":
        swhid = identify_stream(sys.stdin.buffer, kind, arguments.detect_collisions, warn)
    else:
        ref_is_anchor = arguments.qualify and kind not in ("revision", "release")
        ref = None if ref_is_anchor else arguments.ref
        swhid = identify_as_text(
            path, kind, ref, arguments.exclude, arguments.dereference, arguments.detect_collisions, warn
        )
    if arguments.qualify or arguments.lines is not None or arguments.bytes is not None:
        return _add_qualifiers(swhid, None if name == "-" else path, arguments)
    return swhid


def _add_qualifiers(core: str, path: bytes | None, arguments: argparse.Namespace) -> str:
    """Return the SWHID with its context and its line or byte range. `path` is None for standard input."""
    from ..core.identifiers import Swhid, parse_range
    from ..files.disk import resolve_parent
    from ..operations.cite import qualify, with_fragment

    line_range = None if arguments.lines is None else parse_range("lines", arguments.lines)
    byte_range = None if arguments.bytes is None else parse_range("bytes", arguments.bytes)
    swhid = Swhid.parse(core)
    if arguments.qualify and path is not None:
        real_path = os.path.realpath(path) if arguments.dereference else resolve_parent(path)
        swhid = qualify(swhid, real_path, arguments.type, arguments.ref, warn)
    return str(with_fragment(swhid, path, line_range, byte_range))
