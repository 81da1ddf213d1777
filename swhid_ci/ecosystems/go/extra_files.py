"""Recognises the files that go vendors along with a package, from outside the package's own directory.

There are two kinds: legal notices in the directories above the package, and files that its sources embed with a
directive such as `//go:embed templates/*.html`.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

from ...core.names import ancestors, join

_NOTICE_PREFIX = rb"AUTHORS|CONTRIBUTORS|COPYLEFT|COPYING|COPYRIGHT|LEGAL|LICENSE|NOTICE|PATENTS"
_EMBED_DIRECTIVE = rb"(?m)^[ \t]*//go:embed[ \t](.*)"
_EMBED_ARGUMENT = rb'"[^"]*"|`[^`]*`|\S+'  # a pattern in double quotes, in backquotes or bare


def is_notice(name: bytes) -> bool:
    """Return whether a file is a legal notice. go copies these from above a package, up to the module root."""
    return bool(re.match(_NOTICE_PREFIX, posixpath.basename(name)))


def embed_patterns(package: bytes, source: bytes) -> list[bytes]:
    """Return the `//go:embed` patterns in a Go file's source, each prefixed with its package's directory."""
    patterns = []
    for arguments in re.findall(_EMBED_DIRECTIVE, source):
        for argument in re.findall(_EMBED_ARGUMENT, arguments):
            pattern = argument.strip(b'"`').removeprefix(b"all:")
            patterns.append(join(package, pattern))
    return patterns


def matches_embed_pattern(name: bytes, patterns: Iterable[bytes]) -> bool:
    """Return whether any of the patterns matches a file or a directory above it."""
    # In Go, `*` does not match a slash, so a pattern is compared only with the part of the path at its own depth.
    prefix_at_depth = dict(enumerate([*ancestors(name), name]))
    for pattern in patterns:
        prefix = prefix_at_depth.get(pattern.count(b"/"), b"")
        if fnmatchcase(prefix, pattern.replace(b"[^", b"[!")):  # Go's `[^a]` is Python's `[!a]`
            return True
    return False


def is_hidden(name: bytes) -> bool:
    """Return whether part of a path starts with `.` or `_`. Embedding a directory skips such files without `all:`."""
    return bool(re.search(rb"(?:\A|/)[._]", name))
