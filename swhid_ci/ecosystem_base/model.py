"""What every kind of manifest is given, and gives."""

import re
import sys
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from ..core import limits
from ..core.listing import REGULAR, UNKNOWN_FILE, Listing, below, mode_of
from ..core.names import ancestors, display, escape_controls, join, to_text
from ..lockfile.model import Component, Identity, PathEntry, beside
from ..lockfile.syntax import encoding_of
from ..project.contents import Contents
from . import bounds

REST = ""  # the key of what a shared manifest says of no one library
RELOCK = "what it lists is still locked, but not identified. Correct it, and run `swhid-ci lock`"
RELOCK_AND_UPDATE = RELOCK.removesuffix("`") + " && swhid-ci init --update`"  # `lock` alone adds no leads
UPDATE = "what it lists was not looked for. Correct it, and run `swhid-ci init --update`"
_T = TypeVar("_T")


class Carrier(NamedTuple):
    """The package in whose release another came. The rest is as for a library."""

    purl: str
    hashes: tuple[str, ...]
    source: str | None
    hashes_from: str


class Library(NamedTuple):
    key: str  # stays the same over a bump
    identity: Identity  # without its package URL
    paths: tuple[bytes, ...]
    ecosystem: str | None = None  # None for a path, a fork or anything else with no public name
    package: str | None = None  # its name there, if that is another
    hashes: tuple[str, ...] = ()  # that the project has for its release, as the ecosystem writes them
    source: str | None = None  # the registry that the project takes it from; never recorded
    is_listed: bool = False  # in a shared manifest, so it counts even with no files
    hashes_from: str = ""  # the name of the file that has them, where an ecosystem has several
    carrier: Carrier | None = None  # its own name is then never asked for

    @property
    def purl(self) -> str | None:
        from ..core.purls import purl_of

        name, version = self.package or self.identity.name, self.identity.version
        return purl_of(self.ecosystem, name, version) if self.ecosystem else self.identity.purl


class Statement(NamedTuple):
    """What a shared manifest says of one library, in a form that no editor or formatter changes."""

    text: str
    version: str | None = None
    looser: str | None = None  # a form of it whose digest a lock may hold instead


class Unreadable(Exception):
    def __init__(self, line: int, problem: str) -> None:
        self.line, self.problem = line, problem


class Directory:
    """An entry's listing, and the means to read its files and those of the project around it."""

    def __init__(self, contents: Contents, path: bytes, files: Listing, warnings: list[str]) -> None:
        self.contents, self.path, self.files, self.warnings = contents, path, files, warnings
        self.shared: list[bytes] = []  # the manifests that list many libraries, as the ecosystems find them
        self.locked: Mapping[str, Component] = {}  # what the lock has had in it until now
        self.claimed: dict[str, Library] = {}  # by the ecosystems that were asked so far
        self.remedy = RELOCK_AND_UPDATE if path else UPDATE  # for a manifest that cannot be read
        self._outside: dict[bytes, list[bytes]] = {}
        self._parsed: dict[tuple[bytes, object], Any] = {}
        self._stems: dict[bytes, dict[bytes, list[bytes]]] = {}

    @classmethod
    def as_locked(cls, contents: Contents, path: bytes, entry: PathEntry) -> "Directory":
        manifests = {name: UNKNOWN_FILE for name in entry.manifests if not name.startswith(b"../")}
        return cls(contents, path, (entry.files or {}) | manifests, [])

    def read(self, name: bytes) -> bytes | None:
        """A name outside the entry starts with `../`."""
        is_readable = name.startswith(b"../") or mode_of(self.files.get(name, b"")) in REGULAR
        node = None if self.files.get(name) == UNKNOWN_FILE else self.files.get(name)
        return self.contents.at(beside(self.path, name), node) if is_readable else None

    def nearest(self, file_name: bytes) -> bytes | None:
        """The closest file of that name above the entry, such as go.sum."""
        return next(iter(self.above(b"", file_name)), None)

    def above(self, place: bytes, file_name: bytes) -> list[bytes]:
        """The files of that name in the directories above a place, inside the entry and out. The closest is first."""
        if file_name not in self._outside:
            depth = self.path.count(b"/") + 1 if self.path else 0
            names = (b"../" * steps + file_name for steps in range(1, depth + 1))
            self._outside[file_name] = [name for name in names if self.read(name) is not None]
        inside = (join(folder, file_name) for folder in reversed([b"", *ancestors(place)])) if place else ()
        return [*filter(self.files.__contains__, inside), *self._outside[file_name]]

    def parsed_once(self, name: bytes, parse: Callable[[str], _T]) -> _T | None:
        """For a manifest that is asked about many places."""
        if (name, parse) not in self._parsed:
            self._parsed[name, parse] = self.parsed(name, parse)
        found: _T | None = self._parsed[name, parse]
        return found

    def once(self, work_out: Callable[["Directory", bytes], _T], name: bytes) -> _T:
        """For what follows from a manifest and the files around it, and is asked for many places."""
        if (name, work_out) not in self._parsed:
            self._parsed[name, work_out] = work_out(self, name)
        found: _T = self._parsed[name, work_out]
        return found

    def parsed(self, name: bytes | None, parse: Callable[[str], _T]) -> _T | None:
        """None, with a warning, where a manifest cannot be understood. One that is past a limit is refused."""
        if name is None or (data := self.read(name)) is None:
            return None
        try:
            with limits.naming(beside(self.path, name)):
                return _naming_conflicts(parse, text_from(data))
        except Unreadable as error:
            self.warn(name, error.line, error.problem)
            return None

    def warn(self, name: bytes, line: int, problem: str) -> None:
        self.warnings.append(
            f"{display(beside(self.path, name))}, line {line}: {escape_controls(problem[:200])}; {self.remedy}"
        )

    @cached_property
    def children(self) -> dict[bytes, set[bytes]]:
        """Each directory, the entry itself included → the names in it."""
        found: dict[bytes, set[bytes]] = {b"": set()}
        for name in self.files:
            while name:
                name, _, child = name.rpartition(b"/")
                is_known = name in found
                found.setdefault(name, set()).add(child)
                if is_known:
                    break
        return found

    def holding(self, file_name: bytes) -> list[bytes]:
        """The directories with that file in them, outermost first."""
        return sorted(folder for folder, names in self.children.items() if file_name in names)

    def by_stem(self, folder: bytes) -> dict[bytes, list[bytes]]:
        """The names in a directory, by their lower-case part before the first dot."""
        if folder not in self._stems:
            stems = self._stems[folder] = {}
            for name in self.children.get(folder, ()):
                stems.setdefault(name.partition(b".")[0].lower(), []).append(name)
        return self._stems[folder]

    def within(self, folder: bytes) -> "Directory":
        return Directory(self.contents, join(self.path, folder), below(self.files, folder), [])

    def has(self, name: bytes) -> bool:
        return name in self.files or name in self.children

    def name_of(self, folder: bytes) -> str:
        return to_text(join(self.path, folder).rpartition(b"/")[2])


def text_from(data: bytes) -> str:
    """As people save text: with a byte-order mark, in UTF-16, or with a comment in a legacy code page."""
    bounds.check_size(data)
    try:
        return data.decode(encoding_of(data), "surrogateescape")
    except UnicodeDecodeError:
        raise Unreadable(1, "this is neither UTF-8 nor UTF-16") from None


def _naming_conflicts(parse: Callable[[str], _T], text: str) -> _T:
    """Markers are no fault where the format allows them, as in a description that shows some."""
    try:
        return parse(text)
    except Unreadable:
        check_unconflicted(text)
        raise


def check_unconflicted(text: str) -> None:
    """For a lenient reader too, which would take one side of a conflict, and say nothing."""
    if "\n>>>>>>> " in text and (marker := re.search(r"(?m)^<{7} ", text)):
        raise Unreadable(text.count("\n", 0, marker.start()) + 1, "this is a merge conflict")


def json_table(text: str) -> dict[str, Any]:
    import json

    bounds.check_json(text)
    try:
        document = json.loads(text, parse_int=bounds.json_integer)
    except RecursionError:
        raise limits.DEPTH.error() from None
    except ValueError as error:
        raise Unreadable(getattr(error, "lineno", 1), "this is not valid JSON") from None
    if not isinstance(document, dict):
        raise Unreadable(1, "this is not a JSON object")
    bounds.check_parsed(document)
    return document


def toml_table(text: str) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    bounds.check_toml(text)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise limits.DEPTH.error() from None
    except ValueError as error:
        line = re.search(r"line (\d+)", str(error))
        raise Unreadable(int(line[1]) if line else text.count("\n") + 1, "this is not valid TOML") from None
    bounds.check_parsed(document)
    return document


def checked(identity: Identity) -> Identity:
    """What goes into the lock must be short, and be text that a file can hold."""
    for text in filter(None, (identity.name, identity.version, identity.supplier, identity.origin)):
        limits.IDENTITY_LENGTH.check(len(text))
        if not is_encodable(text):
            raise Unreadable(1, "a name or a version in it holds half of a surrogate pair")
    return identity


def is_encodable(text: str) -> bool:
    """JSON can spell characters that do not exist."""
    return text.isascii() or not re.search("[\ud800-\udc7f\udd00-\udfff]", text)


def field(table: object, kind: type[_T], *keys: str) -> _T:
    """A nested value; an empty one where it is absent or of another kind, as it may be in a stranger's file."""
    for key in keys:
        table = table.get(key) if isinstance(table, dict) else None
    return table if isinstance(table, kind) else kind()


def person(text: str) -> str | None:
    """The first name in an author field, without an address."""
    from .encoded_names import decoded

    return re.split(r"[<(\n]", decoded(text), maxsplit=1)[0].strip(" \"',")[:200] or None
