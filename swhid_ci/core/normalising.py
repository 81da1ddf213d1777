"""Reduces a text file to the lines by which it is compared, undoing what copying does to it.

Line endings, white space, line wrapping, quote style and expanded keywords such as `$Id$` make no difference.
This only tells which release a file is from. It never excuses a difference: white space can change a program.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

_KEYWORD = re.compile(rb"\$([A-Z][A-Za-z]{1,24})::? [^$\n]{0,300}\$")
# The parts of C-like code that a line ending closes. An unclosed comment runs to the end, which keeps this linear.
_COMMENT_OR_DIRECTIVE = re.compile(rb"(/\*.*?(?:\*/|\Z)|//[^\n]*|\n[ \t]*#[^\n]*)", re.DOTALL)
_SPACES = b" \t\r\f\v"
_SEPARATORS_AND_QUOTES = bytes.maketrans(b";{}'", b'\n\n\n"')
_WRAPPED = ((b",\n", b","), (b"(\n", b"("), (b"[\n", b"["), (b"\n)", b")"), (b"\n]", b"]"))
_TRAILING_COMMAS = ((b",)", b")"), (b",]", b"]"), (b",\n", b"\n"))
_LINES_PER_SEMICOLON = 8  # at most, in C-like code
_COMMENT_MARK = b"//"
_MOST_UNWRAPPED = 2000  # lines, each of which is looked for in all of the comments
_LONGEST_LINE = 400  # bytes; a longer one is usually a table, and is cut at its commas


def without_keywords(data: bytes) -> bytes:
    """Collapse `$Id: file.c 17 ... $` to `$Id$`, as CVS, Subversion and git's `ident` store it."""
    return _KEYWORD.sub(rb"$\1$", data) if b"$" in data else data


def has_statements(data: bytes) -> bool:
    """Return whether a text ends its statements with semicolons, so that line breaks mean little."""
    return data.count(b";") * _LINES_PER_SEMICOLON > data.count(b"\n")


def normalised_lines(data: bytes, by_statement: bool) -> list[bytes]:
    """Return a text's lines without white space. With `by_statement`, each statement is one line.

    Two texts can be compared only if both are split in the same way, so the caller decides that once.
    """
    text = without_keywords(data).removeprefix(b"\xef\xbb\xbf")
    text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n").replace(b"\\\n", b"")
    if by_statement:
        text = _one_statement_a_line(text)
    else:
        text = _replaced(text.translate(None, _SPACES), _WRAPPED).translate(_SEPARATORS_AND_QUOTES)
    text = _replaced(text, _TRAILING_COMMAS)
    lines = list(filter(None, text.split(b"\n")))
    if max(map(len, lines), default=0) > _LONGEST_LINE:
        return list(_with_long_lines_cut(lines))
    return lines


def _one_statement_a_line(text: bytes) -> bytes:
    """Return the code, then the directives, then the comments, with a mark before each line of those."""
    parts = _COMMENT_OR_DIRECTIVE.split(b"\n" + text)
    code = b"".join(parts[0::2]).replace(b"\n", b"")
    directives = b"".join(part for part in parts[1::2] if part.startswith(b"\n"))
    comments = b"\n".join(part for part in parts[1::2] if part.startswith(b"/"))
    comment_lines = comments.translate(_SEPARATORS_AND_QUOTES, _SPACES + b"/*").split(b"\n")
    marked = b"".join(b"\n" + _COMMENT_MARK + line for line in comment_lines if line)
    statements = (code + directives).translate(_SEPARATORS_AND_QUOTES, _SPACES)
    return statements.replace(b'""', b"") + marked  # a formatter splits a long string in two


def _replaced(text: bytes, replacements: Iterable[tuple[bytes, bytes]]) -> bytes:
    for old, new in replacements:
        text = text.replace(old, new)
    return text


def _with_long_lines_cut(lines: list[bytes]) -> Iterator[bytes]:
    for line in lines:
        if len(line) > _LONGEST_LINE:
            yield from filter(None, line.split(b","))
        else:
            yield line


class Text:
    """A file's normalised lines."""

    def __init__(self, in_order: list[bytes]) -> None:
        self.in_order, self.lines = in_order, frozenset(in_order)

    def absent(self, lines: Iterable[bytes]) -> set[bytes]:
        """Return those of some lines that it lacks. A formatter may have wrapped a comment in other places."""
        missing = {line for line in lines if line not in self.lines}
        comments = [line for line in missing if line.startswith(_COMMENT_MARK)]
        if len(comments) > _MOST_UNWRAPPED:
            return missing
        return missing.difference(line for line in comments if line.removeprefix(_COMMENT_MARK) in self._comments)

    @cached_property
    def _comments(self) -> bytes:
        """All of its comments, as one line."""
        return b"".join(line.removeprefix(_COMMENT_MARK) for line in self.in_order if line.startswith(_COMMENT_MARK))


class LineChanges(NamedTuple):
    """The normalised lines that only one of two texts has."""

    removed: set[bytes]
    added: set[bytes]

    @classmethod
    def between(cls, old: bytes, new: bytes) -> LineChanges:
        by_statement = has_statements(new)
        old_lines = set(normalised_lines(old, by_statement))
        new_lines = set(normalised_lines(new, by_statement))
        return cls(old_lines - new_lines, new_lines - old_lines)


# Lines that give a version.

_NUMBER = re.compile(rb"\d+(?:\.\d+)*(?:[-.]?(?:alpha|beta|rc|pre|dev|post)[-.]?\d*|[a-z](?![a-z]))?")
_VERSION_WORD = re.compile(rb"(?i)version|vernum|_ver(?![a-z])|release|major|minor|patch|micro|revision|\bv\d+\.\d")
_VERSION_PART = re.compile(rb"(?i)(major|minor|patch|micro|release|revision)(?:_?level|_?version)?_*=?\(?(\d+)\)?$")
_PART_NAMES = ((b"major",), (b"minor",), (b"patch", b"micro", b"release", b"revision"))
_VERSION_DEFINITION = re.compile(rb'(?:#define\w{1,60}VERSION(?:_STR(?:ING)?)?|__version__=)"v?\d+\.\d[\w.+-]{0,30}"')
_CONDITION = re.compile(rb"#(?:if|elif)|(?:else|el)?if|assert|cmake_")


def without_numbers(line: bytes) -> bytes:
    """Replace each number or version in a line with 0, so that two lines that differ only in those are equal."""
    return _NUMBER.sub(b"0", re.sub(rb"0x[\dA-Fa-f]+", b"0", line))


def is_version_line(line: bytes, version: bytes | None = None) -> bool:
    """Return whether a normalised line seems to state a version: it has that `version`, or a word for one."""
    if version and b"." in version and mentions_version(line, version):
        return True
    return bool(_VERSION_WORD.search(line) and _NUMBER.search(line)) and not _CONDITION.match(line)


def defines_version(line: bytes) -> bool:
    """Return whether a normalised line sets a macro or a variable such as FROB_VERSION to a dotted version."""
    return bool(_VERSION_DEFINITION.fullmatch(line))


def mentions_version(line: bytes, version: bytes) -> bool:
    """Return whether a line has this version, and not merely a longer one that contains it."""
    return version in line and bool(re.search(rb"(?<![\d.])%s(?!\.?\d)" % re.escape(version), line))


def gives_version_in_parts(lines: Iterable[bytes], version: bytes) -> bool:
    """Return whether some lines define each number of a version, as FROB_VERSION_MAJOR and its like do."""
    numbers = version.split(b".")
    defined = {(found[1].lower(), found[2]) for line in lines if (found := _VERSION_PART.search(line[-60:]))}
    parts = zip(_PART_NAMES, numbers, strict=False)
    has_each = all(any((name, number) in defined for name in names) for names, number in parts)
    return 2 <= len(numbers) <= len(_PART_NAMES) and has_each


def changed_version_lines(changes: LineChanges, version: bytes | None = None) -> list[bytes]:
    """Return the added lines that replace a version line, and give another version."""
    replaced = {without_numbers(line) for line in changes.removed if is_version_line(line, version)}
    if not replaced:
        return []
    found = [line for line in changes.added if without_numbers(line) in replaced]
    if version and b"." in version:
        # A long line that keeps the version has changed in some other number.
        found = [line for line in found if not mentions_version(line, version)]
        return sorted(found or _lines_with_a_new_version(changes, version))
    return sorted(found)


def _lines_with_a_new_version(changes: LineChanges, version: bytes) -> list[bytes]:
    """Return the added lines with a version like this one, if it is gone. A date or a hash beside it may differ too."""
    old, new = b"\n".join(changes.removed), b"\n".join(changes.added)
    if version.count(b".") < 2 or not mentions_version(old, version) or mentions_version(new, version):
        return []
    similar = re.compile(rb"(?<![\d.])%s(?:\.\d+){2,}" % re.escape(version.partition(b".")[0]))
    known = set(similar.findall(old))
    return [line for line in changes.added if not known.issuperset(similar.findall(line))]


# Prefixes that a project gives a library's symbols, so that they cannot clash with those of another copy.

_IDENTIFIER = re.compile(rb"[A-Za-z_]\w{2,80}")
_LONGEST_PREFIX = 24
_SHORTEST_STEM = 3
_FEWEST_RENAMED = 4  # symbols


class Prefix(NamedTuple):
    ours: bytes
    theirs: bytes  # what it replaces; empty if it was only added


class Renaming(NamedTuple):
    """The prefixes that a copy has given to upstream's symbols."""

    prefixes: tuple[Prefix, ...] = ()
    untouched: frozenset[bytes] = frozenset()  # upstream's own symbols, which may start in the same way

    @classmethod
    def between(cls, theirs: set[bytes], ours: set[bytes]) -> Renaming:
        """Infer it from the identifiers of upstream's files and of the copy's."""
        votes = _prefix_votes(theirs, ours)
        common = {prefix for prefix, number in votes.items() if number >= _FEWEST_RENAMED}
        # A prefix's upper-case form may be used by too few macros to count by itself.
        spellings = {(prefix.ours.lower(), prefix.theirs.lower()) for prefix in common}
        found = [prefix for prefix in votes if (prefix.ours.lower(), prefix.theirs.lower()) in spellings]
        found.sort(key=lambda prefix: (-len(prefix.ours), -votes[prefix], prefix))
        return cls(tuple(found), frozenset(theirs)) if found else cls()

    def undone(self, data: bytes) -> bytes:
        """Return the text with upstream's names for its symbols."""
        if not self.prefixes:
            return data
        return _IDENTIFIER.sub(lambda found: self._original_name(found[0]), data)

    def _original_name(self, name: bytes) -> bytes:
        if name in self.untouched:
            return name
        originals = [each.theirs + name[len(each.ours) :] for each in self.prefixes if name.startswith(each.ours)]
        known = [each for each in originals if each in self.untouched]
        return (known or originals or [name])[0]


def identifiers_in(data: bytes) -> set[bytes]:
    return set(_IDENTIFIER.findall(data))


def _prefix_votes(theirs: Collection[bytes], ours: set[bytes]) -> Counter[Prefix]:
    """Count, for each change of prefix, the symbols of ours that it would make from one that we lack."""
    missing: dict[bytes, list[bytes]] = defaultdict(list)  # the end of a missing symbol → what comes before it
    for name in theirs:
        if name not in ours:
            missing[name].append(b"")
            if first_word := re.match(rb"_*[A-Za-z0-9]+_|[a-z]+(?=[A-Z])", name):
                missing[name[first_word.end() :]].append(first_word[0])
    votes: Counter[Prefix] = Counter()
    for name in ours.difference(theirs):
        for length in range(1, min(_LONGEST_PREFIX, len(name) - _SHORTEST_STEM) + 1):
            if name[length:] in missing:
                votes.update(Prefix(name[:length], old) for old in missing[name[length:]])
                break
    return votes
