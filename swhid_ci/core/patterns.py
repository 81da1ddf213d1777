"""Patterns as .gitignore and .gitattributes have them, on paths as bytes."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import count

from ..errors import SwhidError
from . import limits
from .directories import outermost_finder
from .names import display, to_bytes, to_text

_TOKEN = rb"""(?sx)
    (?P<directories> (?<![^/]) \*\*+ / ) | (?P<everything> (?<![^/]) \*\*+ \Z ) | (?P<name> \*+ ) | (?P<one> \? )
    | \[ (?P<negated> [!^]? ) (?P<set> (?: \[:[a-z]+:\] | \\. | [^\\] ) (?: \[:[a-z]+:\] | \\. | [^\]\\] )* ) \]
    | (?P<literal> \\. | [^\[\\] ) | .
"""
_WILDCARDS = {"everything": b".+", "one": b"[^/]"}
_ANY_DIRECTORIES, _ANY_NAME = b"(?:.*/)?", b"[^/]*"
_SHORTEST = {_ANY_DIRECTORIES: b"(?:.*?/)??", _ANY_NAME: b"[^/]*?"}
_FEWER_PATTERNS = "cover the same files with fewer and shorter patterns"
_CLASSES = {
    b"alnum": b"0-9A-Za-z",
    b"alpha": b"A-Za-z",
    b"digit": b"0-9",
    b"xdigit": b"0-9A-Fa-f",
    b"lower": b"a-z",
    b"upper": b"A-Z",
    b"blank": rb" \t",
    b"space": rb" \t\n\r",
    b"cntrl": rb"\0-\x1f\x7f",
    b"graph": b"!-~",
    b"print": b" -~",
    b"punct": rb"!-/:-@\[-`{-~",
}


def check_patterns(patterns: Sequence[str]) -> None:
    """Raises PastLimit."""
    limits.PATTERNS.check(len(patterns))
    limits.PATTERNS_SIZE.check(sum(map(len, patterns)))
    limits.PATTERN_LENGTH.check(max(map(len, patterns), default=0))


@lru_cache(maxsize=256)
def matcher(patterns: Sequence[str]) -> Callable[[bytes], bool]:
    """A test of whether ignore patterns exclude a path. A directory is given with a final slash."""
    with limits.naming("a list of patterns to exclude", _FEWER_PATTERNS):
        check_patterns(patterns)
    lines = [pattern for pattern in patterns if pattern.strip(" ") and not pattern.startswith("#")]
    rules = [(compile_pattern(line.removeprefix("!")), not line.startswith("!")) for line in reversed(lines)]

    def decides(path: bytes) -> bool:
        return next((excludes for rule, excludes in rules if rule.fullmatch(path)), False)

    # As in git, "!" cannot bring back a file whose directory is excluded.
    excluded_around = outermost_finder(lambda directory: decides(directory + b"/"))
    return lambda path: bool(rules and path) and (excluded_around(path) is not None or decides(path))


@lru_cache(maxsize=256)
def compile_pattern(pattern: str) -> re.Pattern[bytes]:
    """What one pattern matches itself, not counting what lies below a match."""
    glob = _without_final_spaces(to_bytes(pattern))
    ending = b"/" if glob.endswith(b"/") else b"/?"
    glob = glob.removesuffix(b"/")
    start = b"" if b"/" in glob else _ANY_DIRECTORIES
    try:
        body = _expression(glob.removeprefix(b"/"))
        return re.compile(b"%s%s(?<!/)%s" % (start, body, ending), re.DOTALL)
    except (re.error, KeyError):
        raise SwhidError(f"the pattern {display(pattern)} is broken; write it as in .gitignore") from None


def _without_final_spaces(glob: bytes) -> bytes:
    bare = glob.rstrip(b" ")
    return bare + b" " if bare != glob and bare.endswith(b"\\") else bare


def _expression(glob: bytes) -> bytes:
    blocks: list[list[list[bytes]]] = [[[]]]  # what lies between `**/`, and in each what lies between `*`
    for token in re.finditer(_TOKEN, glob):
        if token["directories"]:
            blocks.append([[]])
        elif token["name"]:
            blocks[-1].append([])
        else:
            blocks[-1][-1].append(_translate(token))
    groups = count()
    expressions = [_joined([b"".join(run) for run in block], _ANY_NAME, groups) for block in blocks]
    return _joined(expressions, _ANY_DIRECTORIES, groups)


def _joined(parts: list[bytes], wildcard: bytes, groups: Iterator[int]) -> bytes:
    """The parts with a wildcard between each two.

    The earliest place for a middle part leaves the most for the rest, so no other is tried: trying all would take
    exponential time. A lookahead is never entered again, and a backreference then takes what it matched.
    """
    if len(parts) == 1:
        return parts[0]
    first, *middle, last = parts
    settled = (
        b"(?=(?P<g%d>%s%s))(?P=g%d)" % (group, _SHORTEST[wildcard], part, group)
        for part, group in zip(middle, groups, strict=False)
    )
    return b"".join([first, *settled, wildcard, last])


def _translate(token: re.Match[bytes]) -> bytes:
    """Raises KeyError on an unclosed bracket, a lone backslash or an unknown class."""
    if token["literal"]:
        return re.escape(token["literal"][-1:])
    if not token["set"]:
        return _WILDCARDS[token.lastgroup or ""]
    members = [
        _CLASSES[name] if name else re.escape(first[-1:]) + (b"-" + re.escape(last[-1:]) if last else b"")
        for name, first, last in re.findall(rb"(?s)\[:([a-z]+):\]|(\\?.)(?:-(\\?.))?", token["set"])
    ]
    return b"(?!/)[%s%s]" % (b"^" if token["negated"] else b"", b"".join(members))


def literal_pattern(path: bytes) -> str:
    """A pattern for this path and no other."""
    return "/" + re.sub(r"[\\*?\[ ]", r"\\\g<0>", to_text(path))
