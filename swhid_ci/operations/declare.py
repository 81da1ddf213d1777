"""`add PATH --purl --license --cpe`: says by hand what a copy is."""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..core.cpes import Cpe
from ..core.listing import below
from ..core.names import ancestors, display, join, to_text
from ..core.purls import Purl
from ..detection.naming import stated_version_of
from ..ecosystem_base.licences import from_files, spdx_expression
from ..ecosystem_base.model import Directory
from ..entries.paths.components import with_copy
from ..entries.paths.locking import require_file_list
from ..errors import SwhidError
from ..lockfile.copies import Copy, assembled, copy_of, owner_finder, unowned_files, with_files
from ..lockfile.model import Component, Identity, Lock, PathEntry
from ..lockfile.precedence import combine
from ..project.contents import contents_of
from ..project.edit import Edit
from ..provenance.upstreams.release_metadata import identity_of_package
from .inventory import item_of
from .known_versions import is_of_release


class Target(NamedTuple):
    """A copy that paths on the command line mean."""

    entry: bytes
    key: str | None


class Declaration(NamedTuple):
    purl: Purl | None
    licence: str | None
    cpe: Cpe | None

    @classmethod
    def parse(cls, purl: str | None, licence: str | None, cpe: str | None) -> Declaration:
        return cls(
            None if purl is None else Purl.parse(purl),
            None if licence is None else _expression(licence),
            None if cpe is None else Cpe.parse(cpe),
        )


def targets(edit: Edit, paths: Sequence[bytes]) -> list[Target]:
    """A path in a split entry means its component. Paths there that none has become one, together."""
    found, loose = [], defaultdict(list)
    for path in paths:
        holder = _split_entry_of(edit.lock, path)
        if holder is None:
            found.append(Target(path, None))
            continue
        name = path.removeprefix(holder).lstrip(b"/")
        key = _component_at(edit.lock.paths[holder], name)
        if key or not name:
            found.append(Target(holder, key))
        else:
            loose[holder].append(name)
    return list(dict.fromkeys(found)) + [_new_component(edit, path, names) for path, names in loose.items()]


def _split_entry_of(lock: Lock, path: bytes) -> bytes | None:
    """The innermost that holds this path. A path with an entry of its own belongs to no other."""
    inside_out = [path] if path in lock.paths else reversed(ancestors(path))
    return next((each for each in inside_out if each in lock.paths and lock.paths[each].split), None)


def _component_at(entry: PathEntry, name: bytes) -> str | None:
    return next((key for key, part in entry.components.items() if name in part.paths), None)


def _new_component(edit: Edit, path: bytes, names: list[bytes]) -> Target:
    entry = edit.lock.paths[path]
    require_file_list(edit.project, path, entry)
    for name in names:
        if not below(entry.files or {}, name):
            raise SwhidError(f"{display(join(path, name))} is not among the locked files; run `swhid-ci lock` first")
    key, stem = to_text(min(names)), to_text(posixpath.splitext(posixpath.basename(min(names)))[0])
    identity = Identity(stem, found_by="folder", by_hand=("paths",))
    components = entry.components | {key: Component(identity, tuple(sorted(names)), None, None, {})}
    owner = owner_finder({each: part.paths for each, part in components.items()})
    files = {name: node for name, node in (entry.files or {}).items() if owner(name) == key}
    components[key] = with_files(components[key], files)
    edit.lock.paths[path] = assembled(entry, unowned_files(entry), components)
    return Target(path, key)


def declare(edit: Edit, copies: Sequence[Target], said: Declaration, keep_proof: bool) -> None:
    for path, key in copies:
        if (entry := edit.lock.paths.get(path)) is None:
            raise SwhidError(f"{display(path)} is a repository, known by its commit; drop --purl, --license and --cpe")
        copy = copy_of(path, entry, key)
        identity = _declared(edit, copy, said)
        edit.lines.append(f"{display(copy.place)} is {display(identity.label)}")
        proof = copy.proof
        if proof and not (keep_proof or proof.doubt) and copy.identity.purl not in (None, identity.purl):
            edit.lines.append(
                f"  dropped the proof of {display(copy.identity.label)}; `swhid-ci prove` makes a new one"
            )
            proof = None
        if said.cpe:
            identity = _with_cpe(edit, copy._replace(identity=identity, proof=proof), said.cpe)
        edit.lock.paths[path] = with_copy(entry, key, identity=identity, proof=proof)


def _expression(licence: str) -> str:
    if licence and (expression := spdx_expression(licence)):
        return expression
    raise SwhidError(f"{display(licence)} is not an SPDX licence expression; write it like MIT or 'MIT OR Apache-2.0'")


def _declared(edit: Edit, copy: Copy, said: Declaration) -> Identity:
    """Return the copy's identity with what the user said. A whole entry with no licence gets the one in its files."""
    identity = copy.identity
    if said.purl:
        identity = combine(user=identity_of_package(said.purl), lock=identity)
    if said.licence:
        return combine(user=Identity("", license=said.licence, by_hand=("license",)), lock=identity)
    if identity.license is not None or copy.key is not None:
        return identity
    with contents_of(edit.project) as contents:
        licence = from_files(Directory(contents, copy.entry, copy.files or {}, []), [b""])
    return combine(lock=identity, files=Identity("", license=licence))


def _with_cpe(edit: Edit, copy: Copy, cpe: Cpe) -> Identity:
    stated = None
    if item_of(copy).release is None:
        with contents_of(edit.project) as contents:
            stated = stated_version_of(copy, contents) or cpe.release
    identity = combine(user=Identity("", by_hand=("cpe",), stated_version=stated, cpe=cpe.in_lock), lock=copy.identity)
    item = item_of(copy._replace(identity=identity))
    if cpe.release and item.release and not is_of_release(cpe, item.release):
        raise SwhidError(
            f"{display(copy.place)} has the version {display(item.release)}, not {display(cpe.release)}; "
            "give the CPE without one, as VENDOR:PRODUCT"
        )
    edit.lines.append(f"  its CPE is {item.cpe}")
    if item.release is None and cpe.release is None:
        edit.warnings.append(
            f"no version of {display(copy.place)} is known, so its CPE stands for every release; "
            f"prove it with --upstream, or give --cpe {cpe.vendor}:{cpe.product}:VERSION"
        )
    return identity
