"""The files that go copies along with a package, from other directories than its own."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

from ...core.names import ancestors, join

_NOTICE = rb"AUTHORS|CONTRIBUTORS|COPYLEFT|COPYING|COPYRIGHT|LEGAL|LICENSE|NOTICE|PATENTS"


def is_notice(name: bytes) -> bool:
    """These are copied from every directory above a package, up to its module's."""
    return bool(re.match(_NOTICE, posixpath.basename(name)))


def embedded_patterns(package: bytes, source: bytes) -> list[bytes]:
    """Those of a Go file, each with its package's directory in front."""
    lines = re.findall(rb"(?m)^[ \t]*//go:embed[ \t](.*)", source)
    words = (word for line in lines for word in re.findall(rb'"[^"]*"|`[^`]*`|\S+', line))
    return [join(package, word.strip(b'"`').removeprefix(b"all:")) for word in words]


def is_matched(name: bytes, patterns: Iterable[bytes]) -> bool:
    """A pattern that matches a directory takes what is in it. A star stops at a slash."""
    by_depth = dict(enumerate([*ancestors(name), name]))
    return any(fnmatchcase(by_depth.get(each.count(b"/"), b""), each.replace(b"[^", b"[!")) for each in patterns)


def is_hidden(name: bytes) -> bool:
    """A pattern that matches a directory passes over these, unless it starts with `all:`."""
    return bool(re.search(rb"(?:\A|/)[._]", name))
