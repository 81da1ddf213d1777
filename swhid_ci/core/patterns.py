"""Matches paths against patterns in the syntax of .gitignore and .gitattributes.

Each pattern is translated to a regular expression over bytes. The rules are git's:

- `*`, `?` and `[a-z]` match within one name, and `**` matches across directories.
- A pattern with a slash at its start or in its middle is anchored. Any other pattern matches at every depth.
- A pattern that ends in a slash matches only directories.
- In a list, the last matching pattern wins, and `!` re-includes what an earlier pattern excluded.

Patterns can come from an untrusted lock, so the expressions are built to avoid exponential backtracking.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import count

from ..errors import SwhidError
from . import limits
from .directories import outermost_ancestor_finder
from .names import display, to_bytes, to_text

# Matches one token of a pattern. `(?<![^/])` means "at the start or after a slash".
_TOKEN = rb"""(?sx)
      (?P<any_directories> (?<![^/]) \*\*+ / )     # **/
    | (?P<everything> (?<![^/]) \*\*+ \Z )         # ** at the end
    | (?P<any_name> \*+ )                          # *
    | (?P<any_character> \? )                      # ?
    | \[ (?P<negated> [!^]? )                      # [a-z] or [![:digit:]]; the first member may be a ]
         (?P<set> (?: \[:[a-z]+:\] | \\. | [^\\] ) (?: \[:[a-z]+:\] | \\. | [^\]\\] )* ) \]
    | (?P<literal> \\. | [^\[\\] )                 # an ordinary or an escaped character
    | .                                            # invalid: an unclosed bracket or a final backslash
"""
# Matches one member of a bracket expression: a class such as [:digit:], a range such as a-z, or a character.
_SET_MEMBER = rb"(?s)\[:([a-z]+):\]|(\\?.)(?:-(\\?.))?"

# The regular expressions that the tokens translate to.
_SIMPLE_WILDCARDS = {"everything": b".+", "any_character": b"[^/]"}
_ANY_DIRECTORIES = b"(?:.*/)?"
_ANY_NAME = b"[^/]*"
_NON_GREEDY = {_ANY_DIRECTORIES: b"(?:.*?/)??", _ANY_NAME: b"[^/]*?"}
_POSIX_CLASSES = {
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
    """Raise LimitExceeded if there are too many patterns, or if they are too long."""
    limits.PATTERNS.check(len(patterns))
    limits.PATTERNS_SIZE.check(sum(map(len, patterns)))
    limits.PATTERN_LENGTH.check(max(map(len, patterns), default=0))


@lru_cache(maxsize=256)
def exclusion_matcher(patterns: Sequence[str]) -> Callable[[bytes], bool]:
    """Return a function that tests whether these ignore patterns exclude a path.

    Pass that function a directory with a trailing slash. `patterns` must be hashable, because the result is cached.
    """
    with limits.report_limits_for(
        "a list of patterns to exclude", "match the same files with fewer and shorter patterns"
    ):
        check_patterns(patterns)
    rules = []
    for pattern in reversed(patterns):  # the last matching pattern wins
        if not pattern.strip(" ") or pattern.startswith("#"):
            continue
        excludes = not pattern.startswith("!")
        rules.append((compile_pattern(pattern.removeprefix("!")), excludes))

    def is_excluded_directly(path: bytes) -> bool:
        for regex, excludes in rules:
            if regex.fullmatch(path):
                return excludes
        return False

    find_excluded_ancestor = outermost_ancestor_finder(lambda directory: is_excluded_directly(directory + b"/"))

    def is_excluded(path: bytes) -> bool:
        if not rules or not path:
            return False
        # As in git, "!" cannot re-include a file whose directory is excluded.
        return find_excluded_ancestor(path) is not None or is_excluded_directly(path)

    return is_excluded


@lru_cache(maxsize=256)
def compile_pattern(pattern: str) -> re.Pattern[bytes]:
    """Compile one pattern, for use with `fullmatch`. Matching a directory does not imply matching the files in it."""
    glob = _strip_trailing_spaces(to_bytes(pattern))
    suffix = b"/" if glob.endswith(b"/") else b"/?"
    glob = glob.removesuffix(b"/")
    is_anchored = b"/" in glob
    prefix = b"" if is_anchored else _ANY_DIRECTORIES
    try:
        body = _translate_glob(glob.removeprefix(b"/"))
        return re.compile(b"%s%s(?<!/)%s" % (prefix, body, suffix), re.DOTALL)
    except (re.error, KeyError):
        raise SwhidError(f"the pattern {display(pattern)} is broken; use the syntax of .gitignore") from None


def _strip_trailing_spaces(glob: bytes) -> bytes:
    """Remove trailing spaces, except for a space that is escaped with a backslash."""
    stripped = glob.rstrip(b" ")
    if stripped != glob and stripped.endswith(b"\\"):
        return stripped + b" "
    return stripped


def _translate_glob(glob: bytes) -> bytes:
    """Return the regular expression for a glob."""
    # Split the glob into segments at each `**/`, and each segment into runs of translated tokens at each `*`.
    segments: list[list[list[bytes]]] = [[[]]]
    for token in re.finditer(_TOKEN, glob):
        runs = segments[-1]
        if token["any_directories"]:
            segments.append([[]])
        elif token["any_name"]:
            runs.append([])
        else:
            runs[-1].append(_translate_token(token))

    group_numbers = count()
    segment_regexes = []
    for runs in segments:
        run_regexes = [b"".join(run) for run in runs]
        segment_regexes.append(_join_with_wildcard(run_regexes, _ANY_NAME, group_numbers))
    return _join_with_wildcard(segment_regexes, _ANY_DIRECTORIES, group_numbers)


def _join_with_wildcard(parts: list[bytes], wildcard: bytes, group_numbers: Iterator[int]) -> bytes:
    """Join regular expressions with a wildcard, in a way that cannot backtrack exponentially.

    The earliest match of a middle part leaves the most text for the later parts, so no other match needs to be tried.
    Python 3.10 has no atomic groups to express that, so `(?=(?P<g>…))(?P=g)` stands in for them: the engine never
    backtracks into a lookahead, and the backreference then consumes what the lookahead matched.
    """
    if len(parts) == 1:
        return parts[0]
    first, *middle, last = parts
    pieces = [first]
    for part in middle:
        number = next(group_numbers)
        pieces.append(b"(?=(?P<g%d>%s%s))(?P=g%d)" % (number, _NON_GREEDY[wildcard], part, number))
    pieces += [wildcard, last]
    return b"".join(pieces)


def _translate_token(token: re.Match[bytes]) -> bytes:
    """Return the regular expression for any token other than `*` and `**/`.

    Raises KeyError for an unclosed bracket, a final backslash or an unknown character class.
    """
    if token["literal"]:
        return _translate_character(token["literal"])
    if not token["set"]:
        return _SIMPLE_WILDCARDS[token.lastgroup or ""]
    members = []
    for class_name, first, last in re.findall(_SET_MEMBER, token["set"]):
        if class_name:
            members.append(_POSIX_CLASSES[class_name])
        elif last:
            members.append(_translate_character(first) + b"-" + _translate_character(last))
        else:
            members.append(_translate_character(first))
    negation = b"^" if token["negated"] else b""
    return b"(?!/)[%s%s]" % (negation, b"".join(members))


def _translate_character(character: bytes) -> bytes:
    """Return the regular expression for one character, which may have a backslash before it."""
    return re.escape(character[-1:])


def literal_pattern(path: bytes) -> str:
    """Return a pattern that matches only this path, by anchoring it and escaping its special characters."""
    return "/" + re.sub(r"[\\*?\[ ]", r"\\\g<0>", to_text(path))
