"""Patterns as .gitignore and .gitattributes have them, on paths as bytes."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cache

from ..errors import SwhidError
from .names import ancestors, display, to_bytes, to_text

_TOKEN = rb"""(?sx)
    (?P<directories> (?<![^/]) \*\*+ / ) | (?P<everything> (?<![^/]) \*\*+ \Z ) | (?P<name> \*+ ) | (?P<one> \? )
    | \[ (?P<negated> [!^]? ) (?P<set> (?: \[:[a-z]+:\] | \\. | [^\\] ) (?: \[:[a-z]+:\] | \\. | [^\]\\] )* ) \]
    | (?P<literal> \\. | [^\[\\] ) | .
"""
_WILDCARDS = {"directories": b"(?:.*/)?", "everything": b".+", "name": b"[^/]*", "one": b"[^/]"}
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


@cache
def matcher(patterns: Sequence[str]) -> Callable[[bytes], bool]:
    """A test of whether ignore patterns exclude a path. A directory is given with a final slash."""
    lines = [pattern for pattern in patterns if pattern.strip(" ") and not pattern.startswith("#")]
    rules = [(compile_pattern(line.removeprefix("!")), not line.startswith("!")) for line in reversed(lines)]

    def decides(path: bytes) -> bool:
        return next((excludes for rule, excludes in rules if rule.fullmatch(path)), False)

    @cache
    def is_in_excluded(directory: bytes) -> bool:
        """As in git, "!" cannot bring back a file whose directory is excluded."""
        return any(decides(each + b"/") for each in ancestors(directory))

    return lambda path: bool(rules and path) and (is_in_excluded(path[: path.rfind(b"/") + 1]) or decides(path))


@cache
def compile_pattern(pattern: str) -> re.Pattern[bytes]:
    """What one pattern matches itself, not counting what lies below a match."""
    glob = re.sub(rb"(?<!\\) +\Z", b"", to_bytes(pattern))
    ending = b"/" if glob.endswith(b"/") else b"/?"
    glob = glob.removesuffix(b"/")
    start = b"" if b"/" in glob else b"(?:.*/)?"
    try:
        body = b"".join(map(_translate, re.finditer(_TOKEN, glob.removeprefix(b"/"))))
        return re.compile(b"%s%s(?<!/)%s" % (start, body, ending), re.DOTALL)
    except (re.error, KeyError):
        raise SwhidError(f"the pattern {display(pattern)} is broken; write it as in .gitignore") from None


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
