"""The types that ecosystems work with, and safe parsers for JSON and TOML manifests.

An ecosystem is the support for one package manager or vendoring tool. It is given a `Directory`, reads the manifests in
it, and returns a `Library` for each library that it finds. Manifests are untrusted. A parser raises `ManifestError` for
an invalid manifest, which becomes a warning.

A *shared manifest* is one file that lists many libraries, such as Go's `vendor/modules.txt`. A `Listing` maps each
file's name to its *node*, which is its git mode and content id.
"""

import re
import sys
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from ..core import limits
from ..core.listing import REGULAR, UNKNOWN_FILE, Listing, mode_of, sublisting
from ..core.names import ancestors, display, escape_controls, join, to_text
from ..lockfile.model import Component, Identity, PathEntry, resolve_in_entry
from ..lockfile.syntax import encoding_of
from ..project.contents import Contents
from . import bounds

REST = ""  # the key for the part of a shared manifest that belongs to no library

# The endings of the warning about a manifest that cannot be parsed.
RELOCK = "its libraries are still locked, but not identified. Correct it, and run `swhid-ci lock`"
RELOCK_AND_UPDATE = RELOCK.removesuffix("`") + " && swhid-ci init --update`"  # `lock` suggests no upstreams
UPDATE = "its libraries were skipped. Correct it, and run `swhid-ci init --update`"

_MAX_PROBLEM_LENGTH = 200
_MAX_AUTHOR_LENGTH = 200
_T = TypeVar("_T")


class BundlingPackage(NamedTuple):
    """A package whose release bundles another package. The fields have the same meaning as in `Library`."""

    purl: str
    hashes: tuple[str, ...]
    source: str | None
    hashes_from: str


class Library(NamedTuple):
    """A library that an ecosystem has found in a directory."""

    key: str  # identifies it within the directory, and stays the same when it is updated
    identity: Identity  # without its package URL, which `purl` computes
    paths: tuple[bytes, ...]  # the files and directories that it owns
    ecosystem: str | None = None  # its package URL type; None if it has no public name, as for a local path or a fork
    package: str | None = None  # its name in the registry, if that differs from the identity's name
    hashes: tuple[str, ...] = ()  # the project's hashes of its release, in the ecosystem's format
    source: str | None = None  # the registry that the project gets it from; never written to the lock
    is_listed: bool = False  # a shared manifest lists it, so it counts even if it has no files
    hashes_from: str = ""  # the name of the file that has the hashes, if the ecosystem has several such files
    carrier: BundlingPackage | None = None  # the package that bundles it, which is then fetched in its place

    @property
    def purl(self) -> str | None:
        """The library's package URL, if it has one."""
        from ..core.purls import purl_of

        if not self.ecosystem:
            return self.identity.purl
        return purl_of(self.ecosystem, self.package or self.identity.name, self.identity.version)


class ManifestSection(NamedTuple):
    """One library's section of a shared manifest, normalised so that reformatting the file does not change it."""

    text: str
    version: str | None = None
    legacy_text: str | None = None  # an older form of `text`, whose digest is also accepted in a lock


class ManifestError(Exception):
    """A manifest cannot be parsed. `Directory.parsed` turns this into a warning that names the file."""

    def __init__(self, line: int, problem: str) -> None:
        self.line = line
        self.problem = problem


class Directory:
    """A directory in which ecosystems look for libraries: an entry of the lock, or the whole project.

    It lists the directory's files, and reads and parses manifests both inside and above the directory. `path` is
    relative to the project. A `name` is relative to this directory, and starts with `../` if it is outside.
    """

    def __init__(self, contents: Contents, path: bytes, files: Listing, warnings: list[str]) -> None:
        self.contents = contents
        self.path = path
        self.files = files
        self.warnings = warnings
        self.shared: list[bytes] = []  # the shared manifests (which list many libraries) that ecosystems have found
        self.locked: Mapping[str, Component] = {}  # the libraries that the lock currently has in this directory
        self.claimed: dict[str, Library] = {}  # the libraries that earlier ecosystems have found
        self.remedy = RELOCK_AND_UPDATE if path else UPDATE  # the advice for a manifest that cannot be parsed
        self._outside_files: dict[bytes, list[bytes]] = {}
        self._results: dict[tuple[bytes, object], Any] = {}
        self._stems: dict[bytes, dict[bytes, list[bytes]]] = {}

    @classmethod
    def as_locked(cls, contents: Contents, path: bytes, entry: PathEntry) -> "Directory":
        """Return an entry's directory with the files that the lock lists for it, including its shared manifests."""
        manifests = {name: UNKNOWN_FILE for name in entry.manifests if not name.startswith(b"../")}
        return cls(contents, path, (entry.files or {}) | manifests, [])

    def read(self, name: bytes) -> bytes | None:
        """Return a file's content, or None if it is missing or is not a regular file."""
        if not name.startswith(b"../") and mode_of(self.files.get(name, b"")) not in REGULAR:
            return None
        node = self.files.get(name)
        if node == UNKNOWN_FILE:
            node = None
        return self.contents.at(resolve_in_entry(self.path, name), node)

    def nearest(self, file_name: bytes) -> bytes | None:
        """Return the closest file called `file_name` above this directory, such as `../go.sum`."""
        names = self.above(b"", file_name)
        return names[0] if names else None

    def above(self, name: bytes, file_name: bytes) -> list[bytes]:
        """Return the files called `file_name` in every directory above `name`, up to the project's, closest first."""
        if file_name not in self._outside_files:
            depth = self.path.count(b"/") + 1 if self.path else 0
            outside = [b"../" * steps + file_name for steps in range(1, depth + 1)]
            self._outside_files[file_name] = [path for path in outside if self.read(path) is not None]
        inside = []
        if name:
            candidates = [join(parent, file_name) for parent in reversed([b"", *ancestors(name)])]
            inside = [path for path in candidates if path in self.files]
        return inside + self._outside_files[file_name]

    def parsed_once(self, name: bytes, parse: Callable[[str], _T]) -> _T | None:
        """Return `parsed(name, parse)` and cache the result, so that any warning is given only once."""
        if (name, parse) not in self._results:
            self._results[name, parse] = self.parsed(name, parse)
        result: _T | None = self._results[name, parse]
        return result

    def cached(self, compute: Callable[["Directory", bytes], _T], name: bytes) -> _T:
        """Return `compute(self, name)` and cache the result, which may depend on a manifest and the files near it."""
        if (name, compute) not in self._results:
            self._results[name, compute] = compute(self, name)
        result: _T = self._results[name, compute]
        return result

    def parsed(self, name: bytes | None, parse: Callable[[str], _T]) -> _T | None:
        """Read a manifest and return the result of `parse` for its text.

        Return None if the file is missing, and also add a warning if it cannot be parsed. Raise FileRefused if it
        exceeds a limit.
        """
        if name is None:
            return None
        data = self.read(name)
        if data is None:
            return None
        try:
            with limits.report_limits_for(resolve_in_entry(self.path, name)):
                return _parse_reporting_conflicts(parse, decode_manifest(data))
        except ManifestError as error:
            self.warn(name, error.line, error.problem)
            return None

    def warn(self, name: bytes, line: int, problem: str) -> None:
        """Add a warning about a line of a manifest."""
        path = display(resolve_in_entry(self.path, name))
        problem = escape_controls(problem[:_MAX_PROBLEM_LENGTH])
        self.warnings.append(f"{path}, line {line}: {problem}; {self.remedy}")

    @cached_property
    def children(self) -> dict[bytes, set[bytes]]:
        """The names of the files and subdirectories in each directory. This directory itself has the empty key."""
        children: dict[bytes, set[bytes]] = {b"": set()}
        for name in self.files:
            while name:
                name, _, child = name.rpartition(b"/")
                is_known = name in children
                children.setdefault(name, set()).add(child)
                if is_known:  # so are all of its ancestors
                    break
        return children

    def directories_containing(self, file_name: bytes) -> list[bytes]:
        """Return the directories that directly contain `file_name`, outermost first."""
        return sorted(parent for parent, names in self.children.items() if file_name in names)

    def by_stem(self, parent: bytes) -> dict[bytes, list[bytes]]:
        """Return the names in a subdirectory, grouped by their part before the first dot, in lower case."""
        if parent not in self._stems:
            stems: dict[bytes, list[bytes]] = {}
            for name in self.children.get(parent, ()):
                stems.setdefault(name.partition(b".")[0].lower(), []).append(name)
            self._stems[parent] = stems
        return self._stems[parent]

    def within(self, name: bytes) -> "Directory":
        """Return a subdirectory as a Directory with its own warnings."""
        return Directory(self.contents, join(self.path, name), sublisting(self.files, name), [])

    def has(self, name: bytes) -> bool:
        """Return whether this directory contains a file or a subdirectory with this name."""
        return name in self.files or name in self.children

    def name_of(self, name: bytes) -> str:
        """Return the last component of a path. For the empty name, that is the name of this directory."""
        return to_text(join(self.path, name).rpartition(b"/")[2])


def decode_manifest(data: bytes) -> str:
    """Decode a manifest, which may have a byte-order mark, be in UTF-16, or have a comment in a legacy code page."""
    bounds.check_size(data)
    try:
        return data.decode(encoding_of(data), "surrogateescape")
    except UnicodeDecodeError:
        raise ManifestError(1, "this is neither UTF-8 nor UTF-16") from None


def _parse_reporting_conflicts(parse: Callable[[str], _T], text: str) -> _T:
    """Parse a manifest. If that fails and it has conflict markers, report the conflict in place of the syntax error.

    Markers are looked for only after a failure, because a valid manifest may quote some in a description.
    """
    try:
        return parse(text)
    except ManifestError:
        check_no_conflict_markers(text)
        raise


def check_no_conflict_markers(text: str) -> None:
    """Raise ManifestError if the text has git's conflict markers.

    A lenient parser must call this itself, or it would silently take one side of the conflict.
    """
    if "\n>>>>>>> " not in text:
        return
    marker = re.search(r"(?m)^<{7} ", text)
    if marker:
        raise ManifestError(text.count("\n", 0, marker.start()) + 1, "this is a merge conflict")


def json_table(text: str) -> dict[str, Any]:
    """Parse an untrusted JSON object, within the limits for manifests. Raise ManifestError if it is invalid."""
    import json

    bounds.check_json(text)
    try:
        document = json.loads(text, parse_int=bounds.json_integer)
    except RecursionError:
        raise limits.DEPTH.error() from None
    except ValueError as error:
        raise ManifestError(getattr(error, "lineno", 1), "this is not valid JSON") from None
    if not isinstance(document, dict):
        raise ManifestError(1, "this is not a JSON object")
    bounds.check_parsed(document)
    return document


def toml_table(text: str) -> dict[str, Any]:
    """Parse untrusted TOML, within the limits for manifests. Raise ManifestError if it is invalid."""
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
        match = re.search(r"line (\d+)", str(error))  # absent if the error is at the end of the document
        line = int(match[1]) if match else text.count("\n") + 1
        raise ManifestError(line, "this is not valid TOML") from None
    bounds.check_parsed(document)
    return document


def validate_identity(identity: Identity) -> Identity:
    """Check that an identity's fields are short enough for the lock and can be encoded, and return the identity."""
    for text in filter(None, (identity.name, identity.version, identity.supplier, identity.origin)):
        limits.IDENTITY_LENGTH.check(len(text))
        if not is_encodable(text):
            raise ManifestError(1, "a name or a version contains invalid Unicode (a lone surrogate)")
    return identity


def is_encodable(text: str) -> bool:
    """Return whether text can be written to a file.

    JSON escapes can produce lone surrogates. Only U+DC80 to U+DCFF are allowed, because they stand for raw bytes.
    """
    return text.isascii() or not re.search("[\ud800-\udc7f\udd00-\udfff]", text)


def field(table: object, kind: type[_T], *keys: str) -> _T:
    """Return a nested value of an untrusted document, or an empty `kind` if it is missing or has another type.

    For example, `field(package, str, "repository", "url")` is always a string.
    """
    for key in keys:
        table = table.get(key) if isinstance(table, dict) else None
    return table if isinstance(table, kind) else kind()


def author_name(text: str) -> str | None:
    """Return the first author's name from a field such as `Jane Doe <jane@example.org> (https://example.org)`."""
    from .encoded_names import decode_name

    name = re.split(r"[<(\n]", decode_name(text), maxsplit=1)[0].strip(" \"',")
    return name[:_MAX_AUTHOR_LENGTH] or None
