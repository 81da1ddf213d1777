"""Records what the user says that a library is, for `add PATH --purl --license --cpe`.

The values go into the library's `Identity`, which is the lock's description of it. Its `by_hand` field lists what the
user gave, so that detection never overwrites it later. A library is either a whole lock entry or a component, which is
one library's part of an entry such as `vendor/`.
"""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..core.cpes import Cpe
from ..core.listing import sublisting
from ..core.names import ancestors, display, join, list_some, to_text
from ..core.purls import Purl
from ..detection.naming import stated_version_of
from ..ecosystem_base.licences import from_files, spdx_expression
from ..ecosystem_base.model import Directory
from ..entries.paths.components import with_copy_fields
from ..entries.paths.locking import require_file_list
from ..errors import SwhidError
from ..lockfile.copies import Copy, assemble_entry, copy_of, owner_finder, unowned_files, with_files
from ..lockfile.model import Component, Identity, Lock, PathEntry
from ..lockfile.precedence import combine
from ..project.contents import contents_of
from ..project.edit import Edit
from ..project.events import Note
from ..project.remedies import Commands
from ..provenance.upstreams.release_metadata import identity_of_package
from .inventory import item_of
from .known_versions import cpe_has_release


class Target(NamedTuple):
    """The library that a path on the command line refers to: a whole entry, or one component of an entry."""

    entry: bytes
    key: str | None  # the component's key, or None for the whole entry


class Declaration(NamedTuple):
    """The validated values of --purl, --license and --cpe. None means that the option was not given."""

    purl: Purl | None
    licence: str | None
    cpe: Cpe | None

    @classmethod
    def parse(cls, purl: str | None, licence: str | None, cpe: str | None) -> Declaration:
        """Parse the values of `--purl`, `--license` and `--cpe`, each of which may be None."""
        return cls(
            None if purl is None else Purl.parse(purl),
            None if licence is None else _parse_licence(licence),
            None if cpe is None else Cpe.parse(cpe),
        )


def _parse_licence(licence: str) -> str:
    expression = spdx_expression(licence) if licence else None
    if not expression:
        raise SwhidError(
            f"{display(licence)} is not an SPDX licence expression; write it like MIT or 'MIT OR Apache-2.0'"
        )
    return expression


def find_targets(edit: Edit, paths: Sequence[bytes]) -> list[Target]:
    """Return the libraries that these paths refer to.

    A path inside an entry with components refers to the component at that path. If some paths in such an entry are
    not a component yet, they are added to the lock as one new component.
    """
    targets = []
    unassigned = defaultdict(list)
    for path in paths:
        entry_path = _enclosing_split_entry(edit.lock, path)
        if entry_path is None:
            targets.append(Target(path, None))
            continue
        inner_path = path.removeprefix(entry_path).lstrip(b"/")
        key = _component_at(edit.lock.paths[entry_path], inner_path)
        if key or not inner_path:
            targets.append(Target(entry_path, key))
        else:
            unassigned[entry_path].append(inner_path)
    targets = list(dict.fromkeys(targets))
    for entry_path, inner_paths in unassigned.items():
        targets.append(_add_component(edit, entry_path, inner_paths))
    return targets


def _enclosing_split_entry(lock: Lock, path: bytes) -> bytes | None:
    """Return the innermost entry with components that holds this path. A path with its own entry is in no other."""
    candidates = [path] if path in lock.paths else reversed(ancestors(path))
    for candidate in candidates:
        if candidate in lock.paths and lock.paths[candidate].split:
            return candidate
    return None


def _component_at(entry: PathEntry, inner_path: bytes) -> str | None:
    for key, component in entry.components.items():
        if inner_path in component.paths:
            return key
    return None


def _add_component(edit: Edit, entry_path: bytes, inner_paths: list[bytes]) -> Target:
    """Make a new component of these already locked paths, named after the first of them."""
    entry = edit.lock.paths[entry_path]
    require_file_list(edit.project, entry_path, entry)
    locked_files = entry.files or {}
    for inner_path in inner_paths:
        if not sublisting(locked_files, inner_path):
            path = display(join(entry_path, inner_path))
            lock_command = Commands(edit.project).swhid_ci("lock")
            raise SwhidError(f"{path} is not among the locked files. First run:").then_run(lock_command)

    first_path = min(inner_paths)
    key = to_text(first_path)
    name = to_text(posixpath.splitext(posixpath.basename(first_path))[0])
    identity = Identity(name, found_by="folder", by_hand=("paths",))
    components = entry.components | {key: Component(identity, tuple(sorted(inner_paths)), None, None, {})}
    # A file belongs to the innermost component, so one that is nested in these paths keeps its files.
    owner_of = owner_finder({other_key: component.paths for other_key, component in components.items()})
    files = {file: node for file, node in locked_files.items() if owner_of(file) == key}
    components[key] = with_files(components[key], files)
    edit.lock.paths[entry_path] = assemble_entry(entry, unowned_files(entry), components)
    return Target(entry_path, key)


def declare(edit: Edit, targets: Sequence[Target], declaration: Declaration, keep_proof: bool) -> None:
    """Record the declaration for each target. Unless `keep_proof`, a proof against another package is dropped."""
    paths_by_message = defaultdict(list)  # the files of one library are reported together
    for path, key in targets:
        entry = edit.lock.paths.get(path)
        if entry is None:
            raise SwhidError(f"{display(path)} is a repository, pinned by its commit; drop --purl, --license and --cpe")
        copy = copy_of(path, entry, key)
        identity = _declared_identity(edit, copy, declaration)
        message = [display(identity.label)]

        proof = copy.proof
        is_another_package = copy.identity.purl not in (None, identity.purl)
        # An approximate base claims no version, so the declaration cannot contradict it.
        if proof and not proof.doubt and is_another_package and not keep_proof:
            message.append(f"  dropped the proof of {display(copy.identity.label)}; `swhid-ci prove` makes a new one")
            proof = None
        if declaration.cpe:
            identity = _with_cpe(edit, copy._replace(identity=identity, proof=proof), declaration.cpe)
            message.append(f"  its CPE is {item_of(copy._replace(identity=identity, proof=proof)).cpe}")
        edit.lock.paths[path] = with_copy_fields(entry, key, identity=identity, proof=proof)
        paths_by_message[tuple(message)].append(copy.selector_path)

    for (label, *details), paths in paths_by_message.items():
        verb = "is" if len(paths) == 1 else "are"
        edit.log.append(Note(f"{list_some(paths, 3)} {verb} {label}", details))


def _declared_identity(edit: Edit, copy: Copy, declaration: Declaration) -> Identity:
    """Return the copy's identity with the declared package URL and licence."""
    identity = copy.identity
    if declaration.purl:
        identity = combine(user=identity_of_package(declaration.purl), lock=identity)
    if declaration.licence:
        return combine(user=Identity("", license=declaration.licence, by_hand=("license",)), lock=identity)
    if identity.license is not None or copy.key is not None:
        return identity
    # A plain `add` does not look for a whole entry's licence, so do that now.
    with contents_of(edit.project) as contents:
        licence = from_files(Directory(contents, copy.entry, copy.files or {}, []), [b""])
    return combine(lock=identity, files=Identity("", license=licence))


def _with_cpe(edit: Edit, copy: Copy, cpe: Cpe) -> Identity:
    """Return the copy's identity with this CPE. A version in the CPE must agree with the library's."""
    stated_version = None
    if item_of(copy).release is None:  # a CPE without a version would match every advisory, so look for one
        with contents_of(edit.project) as contents:
            stated_version = stated_version_of(copy, contents) or cpe.release
    declared = Identity("", by_hand=("cpe",), stated_version=stated_version, cpe=cpe.lock_form)
    identity = combine(user=declared, lock=copy.identity)

    release = item_of(copy._replace(identity=identity)).release
    if cpe.release and release and not cpe_has_release(cpe, release):
        raise SwhidError(
            f"{display(copy.selector_path)} has the version {display(release)}, not {display(cpe.release)}; "
            "give the CPE without one, as VENDOR:PRODUCT"
        )
    if release is None and cpe.release is None:
        edit.warnings.append(
            f"no version of {display(copy.selector_path)} is known, so its CPE matches every release; "
            f"prove it with --upstream, or give --cpe {cpe.vendor}:{cpe.product}:VERSION"
        )
    return identity
