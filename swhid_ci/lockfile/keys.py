"""Declares every key of the lock file, once. docs/reference/lock-format.md says what they mean.

A `Record` lists the keys of one class in `model`. Each `Key` has its name in the file, the field that holds its value,
its type, and the format version that introduced it (`since`).

To add a key:

1. Add a field, with a default, to its class in `model`.
2. Add a `Key` to that class's record below, at the position where it is to be written. Give it the next format
   version, and raise `FORMAT_VERSION` to match, because an older swhid-ci rejects keys that it does not know.
3. Add it to the sample lock in tests/lockfile/test_keys.py, and to the reference page.

The key is then allowed, read, written, and counted by `format_needed`. Checks across keys are in `reading`.

Each entry ends with a required key, so that a lock which is cut off inside an entry is never accepted.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NoReturn

from ..core.listing import FILE, Listing, mode_of
from .blocks import FILE_LIST, REF_LIST
from .copies import unowned_files
from .model import (
    DERIVED_SWHID,
    IMPORTS,
    PATCH_FILE,
    RELATIONS,
    Component,
    EachRule,
    Identity,
    Lock,
    PackageEntry,
    PatchedFile,
    PathEntry,
    Proof,
    RepositoryEntry,
    Resolver,
    Split,
    WheelDetail,
)
from .records import Inline, Key, Record
from .syntax import Value
from .values import (
    DIGEST_BY_FILE,
    DIGESTS_BY_FILE,
    FLAG,
    FLAG_ON_BY_DEFAULT,
    HEX_DIGEST,
    PATH,
    PATH_LINES,
    PATTERN_LIST,
    TEXT,
    TEXT_LINES,
    TEXT_LIST,
    ValueType,
    choice,
    file_mode,
    indented,
    nested,
    nested_under_any_key,
    parse_path,
    parse_path_or_dot,
    path_scalar,
    quoted,
    scalar,
    swhid,
    text_matching,
    write_text,
)

_SOURCE = choice("git", "disk", absent="git")
_FILE_MODES = ("100644", "100755", "120000")
_SUBMODULE_MODE = "160000"


def _read_in_context(value: Value) -> NoReturn:
    """Stand in for the reader of a key that `reading` reads itself, because it needs options or other keys."""
    raise NotImplementedError(value.title)


def _mapping_of(
    record: Record[Any], write_key: Callable[[Any], str], read: Callable[[Value], Any] = _read_in_context
) -> ValueType:
    """Return the type of a mapping whose values are records. It is written sorted by key."""

    def write(name: str, models: dict[Any, Any]) -> list[str]:
        lines = []
        for key, model in sorted(models.items()):
            lines += nested_under_any_key(write_key(key), record.write(model))
        return nested(name, lines)

    return ValueType(read, write, absent={}, format_needed=record.format_needed_by_all)


# A library's identity


IDENTITY = Record(
    Identity,
    Key("name", "name", TEXT, since=2),
    Key("version", "version", TEXT, since=2),
    Key("purl", "purl", TEXT, since=2),
    Key("license", "license", TEXT, since=2),
    Key("supplier", "supplier", TEXT, since=2),
    Key("origin", "origin", TEXT, since=2),
    Key("commit", "commit", TEXT, since=2),
    Key("found-by", "found_by", TEXT, since=2),
    Key("stated-version", "stated_version", TEXT, since=3),
    Key("lead", "lead", TEXT, since=3),
    Key("lead-ref", "lead_ref", TEXT, since=3),
    Key("cpe", "cpe", TEXT, since=3),
    Key("part-of", "part_of", TEXT, since=3),
    Key("by-hand", "by_hand", TEXT_LIST, since=2),
)


# A library's proof


_FILE_SWHID = swhid("cnt", "rev")
_FILE_SWHID_OR_NULL = ValueType(
    read=lambda value: None if value.data is None else _FILE_SWHID.read(value),
    write=lambda name, text: [f"{name}: {text or 'null'}"],
)
_CAUSE = ValueType(Value.text, write_text, format_needed=lambda cause: 2 if cause in (IMPORTS, PATCH_FILE) else 1)

PATCHED_FILE = Record(
    PatchedFile,
    Key("upstream", "upstream", _FILE_SWHID_OR_NULL, since=1, always_written=True),
    Key("mode", "mode", file_mode(*_FILE_MODES, _SUBMODULE_MODE), since=1),
    Key("cause", "cause", _CAUSE, since=1),
    Key("reason", "reason", TEXT, since=1),
)


def _read_patched_files(value: Value) -> dict[bytes, PatchedFile]:
    return {parse_path_or_dot(name, item): PATCHED_FILE.read_mapping(item) for name, item in value.mapping().items()}


# For example swh:1:dir:<hex>;origin=https://github.com/madler/zlib;anchor=swh:1:rel:<hex>;path=/
_QUALIFIED_SWHID = r"swh:1:(dir|cnt):[0-9a-f]{40};origin=[^;\s]+(;(anchor|path|visit)=[^;\s]+)*"
_UPSTREAM = ValueType(
    read=lambda value: value.text(_QUALIFIED_SWHID, "a SWHID with an origin"),
    write=write_text,
    format_needed=lambda upstream: 2 if ";origin=pkg:" in upstream else 1,
)

PROOF = Record(
    Proof,
    Key("upstream", "swhid", _UPSTREAM, since=1),
    Key("ref", "ref", TEXT, since=1),
    Key("ref-commit", "commit", HEX_DIGEST, since=3),
    Key("after", "after", TEXT, since=3),
    Key("traced", "is_traced", FLAG, since=3),
    Key("pinned", "is_pinned", FLAG, since=4),
    Key("approximate", "doubt", text_matching("[a-z-]{1,40}", "a word such as tie"), since=4),
    Key("relation", "relation", choice(*RELATIONS), since=1),
    Key("also-pruned", "is_also_pruned", FLAG, since=3),
    Key("reason", "reason", TEXT, since=1),
    Key("namespace", "namespace", TEXT, since=2),
    Key("patches", "patches", PATH_LINES, since=2),
    Key("patched", "patched", _mapping_of(PATCHED_FILE, path_scalar, _read_patched_files), since=1),
)


# The `paths` section


COMPONENT = Record(
    Component,
    Inline("identity", IDENTITY),
    Key("stanzas", "stanzas", DIGEST_BY_FILE, since=2),
    Key("paths", "paths", PATH_LINES, since=2),
    Key("swhid", "swhid", swhid("dir", "cnt", "rev"), since=2),
    Inline("proof", PROOF),
    Key("files", "files", FILE_LIST, since=2),
)


def _write_components(name: str, split: Split) -> list[str]:
    """Return the lines of an entry's `components` key. A name that equals its component's key is left out."""
    if not split.components:
        return [f"{name}: {{}}"]
    lines = []
    for key, component in sorted(split.components.items()):
        body = COMPONENT.write(component)
        if component.identity.name == key:  # the name defaults to the key
            body.remove(f"name: {scalar(key)}")
        lines += nested_under_any_key(scalar(key), body)
        # git merges two changes only if a line that neither touches is between them.
        lines.append("")
    return nested(name, lines)


def _single_file_mode(entry: PathEntry) -> bytes:
    """Return the mode of an entry that is one file, or the default mode for a directory."""
    if entry.files and b"" in entry.files:
        return mode_of(entry.files[b""])
    return FILE


def _listed_files(entry: PathEntry) -> Listing | None:
    """Return the files to list in the entry itself. A single file has no list, and components list their own."""
    if entry.files and b"" in entry.files:
        return None
    return unowned_files(entry) if entry.split else entry.files


_COMPONENTS = ValueType(
    read=_read_in_context,
    write=_write_components,
    format_needed=lambda split: COMPONENT.format_needed_by_all(split.components),
)

PATH_ENTRY = Record(
    PathEntry,
    Key("swhid", "swhid", swhid("dir", "cnt", absent=DERIVED_SWHID), since=1),  # required unless it has components
    Inline("identity", IDENTITY),
    Key("exclude", "exclude", PATTERN_LIST, since=1),
    Inline("proof", PROOF),
    Key("manifests", "split", DIGEST_BY_FILE, since=2, get=lambda entry: entry.manifests),
    Key("components", "split", _COMPONENTS, since=2),
    Key("mode", "files", file_mode(*_FILE_MODES), since=1, get=_single_file_mode),
    Key("files", "files", FILE_LIST, since=1, get=_listed_files),
    Key("source", "source", _SOURCE, since=1, required=True),
)


# The `each` section


EACH = Record(
    EachRule,
    Key("source", "source", _SOURCE, since=1),
    Key("exclude", "exclude", PATTERN_LIST, since=1),
    Key("files", "list_files", FLAG_ON_BY_DEFAULT, since=1),
    Key("own", "own", PATH_LINES, since=2),
)


def _read_each_section(value: Value) -> dict[bytes, EachRule]:
    """Read a list in which an item is either a path, or a mapping with `path` and the keys of `EACH`."""
    rules = {}
    for item in value.items():
        if isinstance(item.data, dict):
            fields = item.fields(["path"], EACH.allowed)
            path = parse_path(fields["path"].text(), item)
            rules[path] = EACH.read(fields)
        else:
            rules[PATH.read(item)] = EachRule()
    return rules


def _write_each_section(name: str, rules: dict[bytes, EachRule]) -> list[str]:
    """Return the lines of the `each` section. A directory without options is written as a plain path."""
    lines = []
    for path, rule in sorted(rules.items()):
        options = EACH.write(rule)
        if options:
            first, *rest = options + PATH.write("path", path)
            lines += [f"- {first}", *indented(rest)]
        else:
            lines.append(f"- {path_scalar(path)}")
    return nested(name, lines)


_EACH_SECTION = ValueType(_read_each_section, _write_each_section, absent={}, format_needed=EACH.format_needed_by_all)


# The `repositories` section


REPOSITORY_ENTRY = Record(
    RepositoryEntry,
    Key("origin", "origin", TEXT, since=1),
    Key("source", "source", _SOURCE, since=1),
    Key("ref", "ref", TEXT, since=1),
    Key("revision", "revision", swhid("rev"), since=1),
    Key("tree", "tree", swhid("dir"), since=1),
    Key("refs", "branches", REF_LIST, since=1),
    Key("swhid", "swhid", swhid("rev", "rel", "snp"), since=1, required=True),
)


# The `packages`, `package-sources` and `resolver` sections


WHEEL = Record(
    WheelDetail,
    Key("sha256", "sha256", TEXT, since=2),
    Key("omits", "omits", DIGESTS_BY_FILE, since=2),
)


def _read_wheels(value: Value) -> dict[tuple[str, str], WheelDetail]:
    """Read a mapping whose keys are a version and wheel tags, such as "1.0 py3-none-any"."""
    wheels = {}
    for key, item in value.mapping().items():
        version, _, tags = key.rpartition(" ")
        wheels[version, tags] = WHEEL.read_mapping(item)
    return wheels


def _write_wheels(name: str, wheels: dict[tuple[str, str], WheelDetail]) -> list[str]:
    lines = []
    for (version, tags), wheel in sorted(wheels.items()):
        lines += nested(quoted(f"{version} {tags}"), WHEEL.write(wheel))
    return nested(name, lines)


def _read_versions(value: Value) -> dict[str, dict[str, str]]:
    """Read a mapping from version, to wheel tags, to SWHID."""
    versions = {}
    for version, builds in value.mapping().items():
        versions[version] = {tags: _DIRECTORY_SWHID.read(item) for tags, item in builds.mapping().items()}
    return versions


def _write_versions(name: str, versions: dict[str, dict[str, str]]) -> list[str]:
    lines = []
    for version, builds in sorted(versions.items()):
        if builds:
            lines += nested(quoted(version), [f"{scalar(tags)}: {text}" for tags, text in sorted(builds.items())])
        else:
            lines.append(f"{quoted(version)}: {{}}")
    return nested(name, lines)


_DIRECTORY_SWHID = swhid("dir")
_WHEELS = ValueType(_read_wheels, _write_wheels, absent={}, format_needed=WHEEL.format_needed_by_all)
_VERSIONS = ValueType(_read_versions, _write_versions)

# The field `url` is written in the `package-sources` section.
PACKAGE_ENTRY = Record(
    PackageEntry,
    Key("optional", "optional", FLAG, since=1),
    Key("resolved", "is_resolved", FLAG, since=2),
    Key("version-only", "version_only", FLAG, since=2),
    Key("exempt", "exempt", PATTERN_LIST, since=2),
    Key("no-wheel", "unbuilt", TEXT_LIST, since=2),
    Key("wheels", "details", _WHEELS, since=2),
    Key("versions", "versions", _VERSIONS, since=1, required=True),
)


def _package_urls(lock: Lock) -> dict[str, str]:
    return {name: entry.url for name, entry in lock.packages.items() if entry.url}


def _write_package_urls(name: str, urls: dict[str, str]) -> list[str]:
    return nested(name, [f"{scalar(package)}: {quoted(url)}" for package, url in sorted(urls.items())])


_PACKAGE_URLS = ValueType(_read_in_context, _write_package_urls, absent={})

RESOLVER = Record(
    Resolver,
    Key("file", "path", PATH, since=2, required=True),
    Key("platforms", "platforms", TEXT_LIST, since=2, required=True),
    Key("python-versions", "pythons", TEXT_LIST, since=2, required=True),
    Key("unused", "unused", TEXT_LINES, since=2),
)

_RESOLVER_SECTION = ValueType(
    read=RESOLVER.read_mapping,
    write=lambda name, resolver: nested(name, RESOLVER.write(resolver)),
    format_needed=RESOLVER.format_needed,
)


# The top level. Its first key, `version`, is not in the model, because it is computed from all the others.


LOCK = Record(
    Lock,
    Key("all-packages", "all_packages", FLAG, since=1),
    Key("each", "each", _EACH_SECTION, since=1),
    Key("resolver", "resolver", _RESOLVER_SECTION, since=2),
    Key("package-sources", "packages", _PACKAGE_URLS, since=2, get=_package_urls),
    Key("paths", "paths", _mapping_of(PATH_ENTRY, path_scalar), since=1),
    Key("repositories", "repositories", _mapping_of(REPOSITORY_ENTRY, path_scalar), since=1),
    Key("packages", "packages", _mapping_of(PACKAGE_ENTRY, scalar), since=1),
)
