"""Recognises source files and licence files by their names.

The code that detects vendored libraries, and the code that compares them with upstream, share these tests.
"""

import re

# The patterns are compiled on first use, because the commit hook imports this module and rarely calls it.
_SOURCE_EXTENSION = (
    rb"[ch]|cc|[ch]pp|[ch]xx|hh|in[cl]|ipp|mm?|s|asm|pyx?|[mc]?js|ts|s?css|less|go|rs|java|kt|cs|rb|php|lua|p[lm]|sh"
    rb"|swift|zig|f|f90|tcl|el|vim|erl|ex|dart"
)
# Matches LICENSE, UNLICENSE, COPYING.LIB and zlib-licence.txt, but not licensed.txt.
_LICENCE_NAME = rb"(?:[^/]*[._-])?(?:(?:un)?licen[cs]e|copying)(?:[._-][^/]*)?"


def is_source(path: bytes) -> bool:
    """Return whether the file's extension is that of a programming or style sheet language."""
    name = path.rpartition(b"/")[2]
    stem, _, extension = name.rpartition(b".")
    if not stem.strip(b"."):  # `Makefile` and `.sh` have no extension
        return False
    return bool(re.fullmatch(_SOURCE_EXTENSION, extension, re.IGNORECASE))


def is_licence_file(path: bytes) -> bool:
    """Return whether the file is named like a licence text, such as `COPYING` or `zlib-LICENSE.txt`.

    A file that a program would run or load, such as `license_key.py` or `license.json`, is not one.
    """
    name = path.rpartition(b"/")[2]
    if not re.fullmatch(_LICENCE_NAME, name, re.IGNORECASE):
        return False
    return not is_source(name) and not name.lower().endswith((b".json", b".cmake"))
