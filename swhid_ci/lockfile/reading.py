"""Turns a lock's text into its model, and rejects anything unexpected with its line number.

The declarations in `keys` say how each key is read. What is left here involves several keys: which ones may appear
together, and whether each file list hashes to the SWHID that is recorded with it.

A path entry may be split into *components*, one for each library in it. An entry or a component may have a *proof*,
which records the upstream release that it came from. `model` defines these types.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

from ..core.limits import report_limits_for
from ..core.listing import SUBMODULE, TREE, Listing, core_of, hex_of, node, swhid_at, swhid_of, type_of
from ..core.names import display, to_text
from ..errors import SwhidError
from . import syntax
from .blocks import read_files
from .fast_yaml import Block, parse_fast
from .keys import COMPONENT, IDENTITY, LOCK, PACKAGE_ENTRY, PATH_ENTRY, PROOF, REPOSITORY_ENTRY
from .model import (
    DERIVED_SWHID,
    FORMAT_VERSION,
    IDENTICAL,
    PACKAGE_NAME,
    PATCHED,
    PRUNED,
    Component,
    Identity,
    Lock,
    PackageEntry,
    PathEntry,
    Proof,
    RepositoryEntry,
    Split,
    path_problem,
    resolve_in_entry,
)
from .syntax import Malformed, Value
from .values import parse_path

CONFLICT_MARKER = r"(?m)^(<{7,}|\|{7,}|={7,}|>{7,})(?: .*)?$"

_ENTRY_SECTIONS = ("paths", "repositories", "packages")
_WRONG_HASH = "does not hash to {}'s swhid, so the lock is corrupt or was edited"


class Listener(Protocol):
    """A listener receives parts of a lock as they are read, so that work on them can start early.

    The lock may still be rejected afterwards.
    """

    def on_paths(self, paths: list[bytes]) -> None:
        """Receive every path that the lock names, before any file list is read."""

    def on_files(self, path: bytes, files: Listing) -> None:
        """Receive some of an entry's files, before their list is checked against its SWHID."""


class _Options(NamedTuple):
    """How thoroughly the file lists of one entry or component are read."""

    check_hashes: bool
    outline: bool  # a directory's SWHID may stand in for its file list
    on_files: Callable[[Listing], None] | None  # is called with the files as they are read


def decode_lock(data: bytes, label: str) -> str:
    """Return the text of a lock file's bytes. `label` names the file in errors."""
    try:
        with report_limits_for(label, syntax.TOO_LARGE_REMEDY):
            return syntax.decode(data)
    except Malformed as error:
        raise error.in_file(label) from None


def parse_lock(
    text: str,
    label: str,
    check_folds: bool = True,
    outline: bool = False,
    listener: Listener | None = None,
) -> Lock:
    """Return the model of a lock's text. `label` names the file in errors.

    `check_folds` checks that each file list hashes to its SWHID. Turn it off only for one side of a merge conflict.
    `outline` skips each file list that git's own tree can stand in for, as `project/shortcut.py` explains. An outline
    is incomplete, and must not be written.
    """
    try:
        with report_limits_for(label, syntax.TOO_LARGE_REMEDY):
            return _read_lock(_parse_yaml(text), check_folds, outline, listener)
    except Malformed as error:
        marker = re.search(CONFLICT_MARKER, text)
        if marker:
            line = text.count("\n", 0, marker.start()) + 1
            remedy = "run `swhid-ci lock` to repair it, keeping both sides' entries"
            raise Malformed(line, "a merge left conflict markers", remedy).in_file(label) from None
        raise error.in_file(label) from None


def require_entries(lock: Lock, label: str) -> Lock:
    """Return the lock, or raise an error if it is empty."""
    if not lock:
        raise SwhidError(f"{label} is empty, so nothing would be checked; lock something with `swhid-ci add PATH`")
    return lock


def _parse_yaml(text: str) -> Value:
    """Parse with the fast parser if it accepts the text, and otherwise with PyYAML, which is slow to import."""
    root = parse_fast(text)
    if root is not None:
        return root
    from .full_yaml import parse_yaml

    return parse_yaml(text)


def _section(fields: dict[str, Value], name: str) -> dict[str, Value]:
    """Return the mapping below a key, which is empty if the key is absent."""
    return fields[name].mapping() if name in fields else {}


# The top level


def _read_lock(root: Value, check_hashes: bool, outline: bool, listener: Listener | None) -> Lock:
    """Build a lock from the root of its YAML, and notify `listener` of paths and file lists as they are read."""
    lock = Lock()
    if root.data is None:
        return lock
    # The version comes first, so that a newer lock is not reported as having unknown keys.
    _check_version(root)
    fields = root.fields(["version"], LOCK.allowed)
    for key in LOCK.keys.values():
        if key.name in fields and key.field not in _ENTRY_SECTIONS:
            setattr(lock, key.field, key.type.read(fields[key.name]))

    if listener:
        paths = list(lock.each)
        for section in ("paths", "repositories"):
            paths += [parse_path(name, value) for name, value in _section(fields, section).items()]
        listener.on_paths(paths)

    for name, value in _section(fields, "paths").items():
        path = _new_entry_path(name, value, lock)
        on_files = partial(listener.on_files, path) if listener else None
        lock.paths[path] = _read_path_entry(path, value, _Options(check_hashes, outline, on_files))
    for name, value in _section(fields, "repositories").items():
        entry = _read_repository_entry(value, check_hashes)
        lock.repositories[_new_entry_path(name, value, lock)] = entry
    if "packages" in fields or "resolver" in fields:
        lock.packages = _read_packages(fields)
    return lock


def _check_version(root: Value) -> None:
    version = root.mapping().get("version")
    if version is None:
        return
    number = int(version.text("[1-9][0-9]{0,8}", "a whole number, from 1"))
    if number > FORMAT_VERSION:
        problem = f"format version {number} is newer than this swhid-ci, which reads {FORMAT_VERSION}"
        raise Malformed(version.line, problem, "upgrade swhid-ci")


def _new_entry_path(name: str, value: Value, lock: Lock) -> bytes:
    """Return an entry's path, after checking that the lock has no entry there yet."""
    path = parse_path(name, value)
    if path in lock.paths or path in lock.repositories:
        raise Malformed(value.line, f"duplicate entry {display(path)}", "keep one")
    return path


# Path entries


def _read_path_entry(path: bytes, value: Value, options: _Options) -> PathEntry:
    """Read and validate one entry of the `paths` section."""
    has_components = "components" in value.mapping()
    required = PATH_ENTRY.required if has_components else ["swhid", *PATH_ENTRY.required]
    fields = value.fields(required, PATH_ENTRY.allowed)
    swhid = PATH_ENTRY.read_key(fields, "swhid")
    _check_keys_apply(fields, swhid)

    # git's tree can stand in for a file list only if the entry is exactly what git tracks.
    outline = options.outline and PATH_ENTRY.read_key(fields, "source") == "git" and "exclude" not in fields
    if outline and not has_components and _can_skip_file_list(fields):
        return PATH_ENTRY.read(fields, swhid=swhid, files={}, proof=_read_proof(value, swhid, {}))

    files = _read_entry_files(fields, swhid, options)
    split = None
    if has_components:
        split = _read_split(path, fields, files, options._replace(outline=outline and swhid == DERIVED_SWHID))
    if options.check_hashes and swhid != DERIVED_SWHID and files is not None and swhid_of(files) != swhid:
        raise fields["files"].error(_WRONG_HASH.format("the entry"))
    identity = None
    if not IDENTITY.allowed.isdisjoint(fields):
        identity = _read_identity(fields, to_text(path))
    proof = _read_proof(value, swhid, files)
    return PATH_ENTRY.read(fields, swhid=swhid, files=files, split=split, identity=identity, proof=proof)


def _check_keys_apply(fields: dict[str, Value], swhid: str) -> None:
    """Reject keys that do not apply to this kind of path entry."""
    if type_of(swhid) == "cnt":
        for name in ("files", "components"):
            if name in fields:
                raise fields[name].error("does not apply to a file")
    elif "mode" in fields:
        raise fields["mode"].error("does not apply to a directory")
    if "manifests" in fields and swhid != DERIVED_SWHID:
        raise fields["manifests"].error("needs components with file lists")


def _can_skip_file_list(fields: dict[str, Value]) -> bool:
    """Return whether an outline may skip a file list. A list with a submodule is needed, to check its checkout."""
    if "swhid" not in fields or type_of(fields["swhid"].text()) != "dir":
        return False
    block = fields.get("files")
    return isinstance(block, Block) and not block.contains(f" {SUBMODULE.decode()} ")


def _read_entry_files(fields: dict[str, Value], swhid: str, options: _Options) -> Listing | None:
    """Return the files that an entry lists outside its components, or None if it was locked with --no-files."""
    if type_of(swhid) == "cnt":
        return {b"": node(PATH_ENTRY.read_key(fields, "mode"), hex_of(swhid))}
    if "files" in fields:
        return read_files(fields["files"], options.on_files)
    return {} if swhid == DERIVED_SWHID else None


def _read_split(path: bytes, fields: dict[str, Value], entry_files: Listing | None, options: _Options) -> Split:
    """Read an entry's shared manifests and components, and add the components' files to `entry_files`."""
    manifests = PATH_ENTRY.read_key(fields, "manifests")
    for name in manifests:
        problem = path_problem(resolve_in_entry(path, name))
        if problem:
            raise Malformed(fields["manifests"].line, f"the manifest {display(name[:200])} {problem}")

    components = {}
    for key, value in _section(fields, "components").items():
        component = _read_component(key, value, entry_files is not None, options)
        if options.check_hashes:
            _check_component_fits(value, component, manifests, entry_files or {})
        if entry_files is not None and component.files:
            entry_files |= component.files
        components[key] = component
    return Split(components, manifests)


def _read_component(key: str, value: Value, has_file_lists: bool, options: _Options) -> Component:
    """Read and validate one library under an entry's `components` key."""
    paths = COMPONENT.read_key(value.mapping(), "paths")
    fields = _component_fields(value, has_file_lists)
    swhid = COMPONENT.read_key(fields, "swhid") if paths else None

    is_one_subdirectory = len(paths) == 1 and paths[0] != b""
    files: Listing | None
    needs_hash_check = False
    if "files" not in fields:
        files = {} if has_file_lists else None
    elif options.outline and is_one_subdirectory and _can_skip_file_list(fields):
        files = {paths[0] + b"/": node(TREE, hex_of(swhid or ""))}
    else:
        files = read_files(fields["files"], options.on_files)
        needs_hash_check = options.check_hashes

    proof = _read_proof(value, swhid or "", files)
    identity = _read_identity(fields, key)
    component = COMPONENT.read(fields, identity=identity, paths=paths, swhid=swhid, files=files, proof=proof)
    if needs_hash_check and files and swhid_at(files, component.base) != swhid:
        raise fields["files"].error(_WRONG_HASH.format("the library"))
    return component


def _component_fields(value: Value, has_file_lists: bool) -> dict[str, Value]:
    """Check a component's keys.

    A vendored component has `paths`, `swhid` and, if its entry has file lists, `files`. A component that is only named
    in a manifest has none of them, and no proof.
    """
    if has_file_lists:
        fields = COMPONENT.fields(value)
        required = ["paths", "swhid", "files"]
    else:
        fields = value.fields(COMPONENT.required, COMPONENT.allowed - {"files"})
        required = ["paths", "swhid"]
    if "upstream" in fields or not fields.keys().isdisjoint(required):
        value.require(required)
    return fields


def _check_component_fits(value: Value, component: Component, manifests: dict[bytes, str], files: Listing) -> None:
    """Check a component against its entry's manifests, and against the files that have been read so far."""
    if not component.stanzas.keys() <= manifests.keys():
        raise value.error("has a digest under stanzas for a file that is not in its entry's manifests")
    repeated = files.keys() & (component.files or {}).keys()
    if repeated:
        raise value.error(f"repeats {display(min(repeated))}")


def _read_identity(fields: dict[str, Value], default_name: str) -> Identity:
    return IDENTITY.read(fields, name=IDENTITY.read_key(fields, "name") or default_name)


def _read_proof(value: Value, swhid: str, files: Listing | None) -> Proof | None:
    """Read the proof of the entry or component that has this SWHID and these files, if it has a proof."""
    fields = value.mapping()
    if "upstream" not in fields:
        for name in fields:
            if name in PROOF.allowed:
                raise fields[name].error("needs an upstream")
        return None
    if files is None:
        raise value.error("has an upstream but no files")
    proof = PROOF.read(fields)
    if proof.doubt and proof.is_pinned:
        raise fields["pinned"].error("cannot be used together with approximate")
    if "relation" not in fields:
        return proof._replace(relation=_implied_relation(proof, swhid))
    return proof


def _implied_relation(proof: Proof, swhid: str) -> str:
    if proof.patched:
        return PATCHED
    return IDENTICAL if core_of(proof.swhid) == swhid else PRUNED


# Repository and package entries


def _read_repository_entry(value: Value, check_hashes: bool) -> RepositoryEntry:
    """Read and validate one entry of the `repositories` section."""
    entry = REPOSITORY_ENTRY.read_mapping(value)
    if type_of(entry.swhid) == "rel" and entry.ref is None:
        raise value.error("pins a release but has no ref")
    if entry.branches is not None and check_hashes:
        from ..core.snapshots import snapshot_of

        if snapshot_of(entry.branches) != entry.swhid:
            raise value.mapping()["refs"].error(_WRONG_HASH.format("the entry"))
    return entry


def _read_packages(fields: dict[str, Value]) -> dict[str, PackageEntry]:
    """Read the `packages` section, and add the URLs from `package-sources`."""
    packages = {}
    for name, value in _section(fields, "packages").items():
        if not re.fullmatch(PACKAGE_NAME, name):
            raise value.error("must be a normalised package name, such as typing-extensions")
        packages[name] = PACKAGE_ENTRY.read_mapping(value)
        if not _has_required_builds(packages[name]):
            raise value.error("needs a version with a platform")
    for name, value in _section(fields, "package-sources").items():
        if name in packages:  # a merge can keep the source of a package that it drops
            packages[name] = packages[name]._replace(url=value.text(r"[a-z+]+:\S*", "a URL"))
    return packages


def _has_required_builds(entry: PackageEntry) -> bool:
    """Return whether a package has a version, and a SWHID for each version that is not exempt from having one."""
    if not entry.versions:
        return False
    if entry.version_only:
        return True
    return all(builds or version in entry.unbuilt for version, builds in entry.versions.items())
