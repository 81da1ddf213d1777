"""Reduces a text file to normalised lines, so that vendored code can be compared with upstream despite reformatting.

Line endings, white space, line wrapping, quote style and expanded keywords such as `$Id$` make no difference to the
result. For example, `if (a) {\\n  f('x', 1);\\n}` becomes the two lines `if(a)` and `f("x",1)`.

This is used only to find which release a file is from. It never excuses a difference, because white space can change
a program. The module also recognises lines that state a version, and prefixes that were added to symbols.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

# `$Id: file.c 17 2010-03-24 someone $`, or Subversion's fixed-width `$Rev:: 17   $`.
_EXPANDED_KEYWORD = re.compile(rb"\$([A-Z][A-Za-z]{1,24})::? [^$\n]{0,300}\$")
# The parts of C-like code in which line breaks matter: `/* ... */`, `// ...` and `#define ...`.
# An unclosed comment runs to the end of the file, which keeps matching linear.
_COMMENT_OR_DIRECTIVE = re.compile(rb"(/\*.*?(?:\*/|\Z)|//[^\n]*|\n[ \t]*#[^\n]*)", re.DOTALL)
_UTF8_BOM = b"\xef\xbb\xbf"
_SPACES = b" \t\r\f\v"
# Starts a new line at each semicolon and brace, and turns single quotes into double quotes.
_SEPARATORS_AND_QUOTES = bytes.maketrans(b";{}'", b'\n\n\n"')
# Replacements that undo what formatters do to long argument lists.
_UNWRAP_LINES = ((b",\n", b","), (b"(\n", b"("), (b"[\n", b"["), (b"\n)", b")"), (b"\n]", b"]"))
_DROP_TRAILING_COMMAS = ((b",)", b")"), (b",]", b"]"), (b",\n", b"\n"))

_COMMENT_MARK = b"//"  # starts each normalised line that came from a comment
_MAX_LINES_PER_SEMICOLON = 8  # in C-like code
_MAX_COMMENT_LOOKUPS = 2000  # each of which scans all of a file's comments
_MAX_LINE_LENGTH = 400  # bytes; a longer line is usually a table, and is split at its commas


def without_keywords(data: bytes) -> bytes:
    """Collapse `$Id: file.c 17 ... $` to `$Id$`, which is how CVS, Subversion and git's `ident` store it."""
    if b"$" not in data:
        return data
    return _EXPANDED_KEYWORD.sub(rb"$\1$", data)


def has_statements(data: bytes) -> bool:
    """Return whether a text ends its statements with semicolons, so that its line breaks mean little."""
    return data.count(b";") * _MAX_LINES_PER_SEMICOLON > data.count(b"\n")


def normalised_lines(data: bytes, by_statement: bool) -> list[bytes]:
    """Return a text's non-empty lines without white space. With `by_statement`, each statement is one line.

    Two texts can be compared only if both are split in the same way, so the caller chooses `by_statement` for both.
    """
    text = without_keywords(data).removeprefix(_UTF8_BOM)
    text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    text = text.replace(b"\\\n", b"")  # joins continued lines
    if by_statement:
        text = _split_by_statement(text)
    else:
        text = text.translate(None, _SPACES)
        text = _replace_all(text, _UNWRAP_LINES)
        text = text.translate(_SEPARATORS_AND_QUOTES)
    text = _replace_all(text, _DROP_TRAILING_COMMAS)

    # This runs for every upstream version of every file, so the common case has no loop in Python.
    lines = list(filter(None, text.split(b"\n")))
    if max(map(len, lines), default=0) > _MAX_LINE_LENGTH:
        return list(_split_long_lines(lines))
    return lines


def _split_by_statement(text: bytes) -> bytes:
    """Return C-like code with one statement on each line, followed by its directives and then its comments.

    Comments and directives are taken out first, because they can be in the middle of a statement.
    """
    parts = _COMMENT_OR_DIRECTIVE.split(b"\n" + text)
    code = b"".join(parts[0::2]).replace(b"\n", b"")
    comments_and_directives = parts[1::2]
    directives = b"".join(part for part in comments_and_directives if part.startswith(b"\n"))
    comments = b"\n".join(part for part in comments_and_directives if part.startswith(b"/"))

    statements = (code + directives).translate(_SEPARATORS_AND_QUOTES, _SPACES)
    statements = statements.replace(b'""', b"")  # a formatter may split a long string in two
    comment_lines = comments.translate(_SEPARATORS_AND_QUOTES, _SPACES + b"/*").split(b"\n")
    return statements + b"".join(b"\n" + _COMMENT_MARK + line for line in comment_lines if line)


def _replace_all(text: bytes, replacements: Iterable[tuple[bytes, bytes]]) -> bytes:
    for old, new in replacements:
        text = text.replace(old, new)
    return text


def _split_long_lines(lines: list[bytes]) -> Iterator[bytes]:
    for line in lines:
        if len(line) > _MAX_LINE_LENGTH:
            yield from filter(None, line.split(b","))
        else:
            yield line


class Text:
    """A file's normalised lines, both in order and as a set."""

    def __init__(self, in_order: list[bytes]) -> None:
        self.in_order = in_order
        self.lines = frozenset(in_order)

    def absent(self, lines: Iterable[bytes]) -> set[bytes]:
        """Return those of `lines` that this text lacks. A comment that was only wrapped differently is not absent."""
        missing = {line for line in lines if line not in self.lines}
        comments = [line for line in missing if line.startswith(_COMMENT_MARK)]
        if len(comments) > _MAX_COMMENT_LOOKUPS:
            return missing
        rewrapped = {line for line in comments if line.removeprefix(_COMMENT_MARK) in self._joined_comments}
        return missing - rewrapped

    def split_differently_in(self, other: Text) -> set[bytes]:
        """Return the lines of this text that `other` has too, but split in two or joined with the next line.

        Normalising cannot undo every change of style: `if (a) f();` is one line, but with braces it is two.
        """
        lines: set[bytes] = set()
        for first, second in pairwise(self.in_order):
            if first + second in other.lines:
                lines.update((first, second))
        for first, second in pairwise(other.in_order):
            if first + second in self.lines:
                lines.add(first + second)
        return lines

    @cached_property
    def _joined_comments(self) -> bytes:
        """All comments, joined into one line."""
        return b"".join(line.removeprefix(_COMMENT_MARK) for line in self.in_order if line.startswith(_COMMENT_MARK))


class LineChanges(NamedTuple):
    """The normalised lines that only one of two texts has."""

    removed: set[bytes]
    added: set[bytes]

    @classmethod
    def between(cls, old: bytes, new: bytes) -> LineChanges:
        """Normalise two texts and compare them."""
        by_statement = has_statements(new)
        old_lines = set(normalised_lines(old, by_statement))
        new_lines = set(normalised_lines(new, by_statement))
        return cls(old_lines - new_lines, new_lines - old_lines)


# Recognising lines that state a version. These patterns apply to normalised lines, which have no spaces.

_NUMBER = re.compile(rb"\d+(?:\.\d+)*(?:[-.]?(?:alpha|beta|rc|pre|dev|post)[-.]?\d*|[a-z](?![a-z]))?")  # 7, 1.2-rc1
_HEX_NUMBER = re.compile(rb"0x[\dA-Fa-f]+")
_VERSION_WORD = re.compile(rb"(?i)version|vernum|_ver(?![a-z])|release|major|minor|patch|micro|revision|\bv\d+\.\d")
# The end of a line that defines one number of a version: `#defineFROB_MINOR_VERSION(4)`, `PATCHLEVEL=2`.
_VERSION_PART = re.compile(rb"(?i)(major|minor|patch|micro|release|revision)(?:_?level|_?version)?_*=?\(?(\d+)\)?$")
_MAX_VERSION_PART_LENGTH = 60  # bytes at the end of a line that are searched for that
_PART_NAMES = ((b"major",), (b"minor",), (b"patch", b"micro", b"release", b"revision"))
# `#defineFROB_VERSION"1.2.3"`, `__version__="1.2.3"`
_VERSION_DEFINITION = re.compile(rb'(?:#define\w{1,60}VERSION(?:_STR(?:ING)?)?|__version__=)"v?\d+\.\d[\w.+-]{0,30}"')
# A line that starts like this tests the version of something else, such as a compiler.
_CONDITION = re.compile(rb"#(?:if|elif)|(?:else|el)?if|assert|cmake_")


def without_numbers(line: bytes) -> bytes:
    """Replace each number or version in a line with 0, so that two lines that differ only in those become equal."""
    return _NUMBER.sub(b"0", _HEX_NUMBER.sub(b"0", line))


def is_version_line(line: bytes, version: bytes | None = None) -> bool:
    """Return whether a line seems to state a version: it has `version`, or a number and a word such as "release"."""
    if version and b"." in version and mentions_version(line, version):
        return True
    return bool(_VERSION_WORD.search(line) and _NUMBER.search(line)) and not _CONDITION.match(line)


def defines_version(line: bytes) -> bool:
    """Return whether a line sets a macro or a variable such as FROB_VERSION to a dotted version."""
    return bool(_VERSION_DEFINITION.fullmatch(line))


def mentions_version(line: bytes, version: bytes) -> bool:
    """Return whether a line has exactly this version. For example, 1.2.3 and 11.2 do not mention 1.2."""
    if version not in line:
        return False
    return bool(re.search(rb"(?<![\d.])%s(?!\.?\d)" % re.escape(version), line))


def gives_version_in_parts(lines: Iterable[bytes], version: bytes) -> bool:
    """Return whether some lines define each number of a version, as FROB_VERSION_MAJOR and FROB_VERSION_MINOR do."""
    numbers = version.split(b".")
    if not 2 <= len(numbers) <= len(_PART_NAMES):
        return False
    defined = set()
    for line in lines:
        match = _VERSION_PART.search(line[-_MAX_VERSION_PART_LENGTH:])
        if match:
            defined.add((match[1].lower(), match[2]))
    for names, number in zip(_PART_NAMES, numbers, strict=False):
        if not any((name, number) in defined for name in names):
            return False
    return True


def changed_version_lines(changes: LineChanges, version: bytes | None = None) -> list[bytes]:
    """Return the added lines that replace a version line and state another version. `version` is the old one."""
    templates = {without_numbers(line) for line in changes.removed if is_version_line(line, version)}
    if not templates:
        return []
    lines = [line for line in changes.added if without_numbers(line) in templates]
    if version and b"." in version:
        # A line that still has the old version has changed in some other number.
        lines = [line for line in lines if not mentions_version(line, version)]
        if not lines:
            lines = _lines_with_new_version(changes, version)
    return sorted(lines)


def _lines_with_new_version(changes: LineChanges, version: bytes) -> list[bytes]:
    """Return the added lines that have a new version with the same major number, if the old version is gone.

    This finds a version line in which more than the numbers changed, such as a date or a commit id beside the version.
    """
    removed_text = b"\n".join(changes.removed)
    added_text = b"\n".join(changes.added)
    if version.count(b".") < 2:  # a version such as 1.2 looks like any decimal number
        return []
    if not mentions_version(removed_text, version) or mentions_version(added_text, version):
        return []
    major = version.partition(b".")[0]
    same_major = re.compile(rb"(?<![\d.])%s(?:\.\d+){2,}" % re.escape(major))
    old_versions = set(same_major.findall(removed_text))
    return [line for line in changes.added if not old_versions.issuperset(same_major.findall(line))]


# Recognising prefixes that a project adds to a library's symbols, so that they cannot clash with another copy's.

_IDENTIFIER = re.compile(rb"[A-Za-z_]\w{2,80}")
_FIRST_WORD = re.compile(rb"_*[A-Za-z0-9]+_|[a-z]+(?=[A-Z])")  # the `frob_` of frob_open, the `frob` of frobOpen
_MAX_PREFIX_LENGTH = 24
_MIN_STEM_LENGTH = 3  # of a symbol without its prefix
_MIN_RENAMED_SYMBOLS = 4  # for a prefix to be more than a coincidence


class Prefix(NamedTuple):
    """A change to the start of some symbols."""

    local: bytes
    upstream: bytes  # the prefix that `local` replaces; empty if `local` was only added


class Renaming(NamedTuple):
    """The prefixes that a copy has given to upstream's symbols. The default is no renaming."""

    prefixes: tuple[Prefix, ...] = ()  # in the order in which to try them
    upstream_names: frozenset[bytes] = frozenset()

    @classmethod
    def between(cls, upstream_names: set[bytes], local_names: set[bytes]) -> Renaming:
        """Infer the renaming from the identifiers in upstream's files and in the copy."""
        votes = _count_prefix_votes(upstream_names, local_names)
        # The upper-case form of a common prefix counts too, even if only a few macros use it.
        common = {_lower_case(prefix) for prefix, symbols in votes.items() if symbols >= _MIN_RENAMED_SYMBOLS}
        prefixes = [prefix for prefix in votes if _lower_case(prefix) in common]
        if not prefixes:
            return cls()
        prefixes.sort(key=lambda prefix: (-len(prefix.local), -votes[prefix], prefix))
        return cls(tuple(prefixes), frozenset(upstream_names))

    def undo(self, data: bytes) -> bytes:
        """Return the text with upstream's names for its symbols."""
        if not self.prefixes:
            return data
        return _IDENTIFIER.sub(lambda match: self._original_name(match[0]), data)

    def _original_name(self, name: bytes) -> bytes:
        """Return upstream's name for a symbol. If several prefixes fit, prefer a result that upstream really has."""
        if name in self.upstream_names:  # upstream's own symbols may happen to start with a prefix
            return name
        guesses = []
        for prefix in self.prefixes:
            if name.startswith(prefix.local):
                guess = prefix.upstream + name.removeprefix(prefix.local)
                if guess in self.upstream_names:
                    return guess
                guesses.append(guess)
        return guesses[0] if guesses else name


def identifiers_in(data: bytes) -> set[bytes]:
    """Return the words in a text that could be symbols."""
    return set(_IDENTIFIER.findall(data))


def _lower_case(prefix: Prefix) -> Prefix:
    return Prefix(prefix.local.lower(), prefix.upstream.lower())


def _count_prefix_votes(upstream_names: Collection[bytes], local_names: set[bytes]) -> Counter[Prefix]:
    """Count, for each change of prefix, the local symbols that it would make from an upstream symbol that is gone."""
    # Index each missing symbol by its whole name and by its name without the first word: frob_open and open.
    prefixes_by_stem: dict[bytes, list[bytes]] = defaultdict(list)
    for name in upstream_names:
        if name in local_names:
            continue
        prefixes_by_stem[name].append(b"")
        first_word = _FIRST_WORD.match(name)
        if first_word:
            prefixes_by_stem[name[first_word.end() :]].append(first_word[0])

    # Each new symbol votes for the shortest prefix that leaves one of those stems.
    votes: Counter[Prefix] = Counter()
    for name in local_names.difference(upstream_names):
        max_length = min(_MAX_PREFIX_LENGTH, len(name) - _MIN_STEM_LENGTH)
        for length in range(1, max_length + 1):
            stem = name[length:]
            if stem in prefixes_by_stem:
                votes.update(Prefix(name[:length], old_prefix) for old_prefix in prefixes_by_stem[stem])
                break
    return votes
