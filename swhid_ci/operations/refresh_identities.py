"""`init --update`: brings names and leads to the entries that a lock has, and changes nothing that they hold."""

from __future__ import annotations

from ..core.file_names import is_source
from ..core.names import display
from ..detection import file_types
from ..detection.clusters import Loose
from ..detection.naming import identify
from ..detection.scanner import FileScanner
from ..ecosystem_base.licences import from_files
from ..ecosystem_base.model import Directory
from ..ecosystem_base.stanzas import locked_digests
from ..entries.paths.identities import identities_of, note_of
from ..entries.paths.locking import PathLocker, Request
from ..entries.paths.proof_updates import with_proofs
from ..errors import SwhidError
from ..lockfile.copies import copies_in
from ..lockfile.model import Identity, Lock, PathEntry
from ..lockfile.precedence import combine, without
from ..project.contents import contents_of
from ..project.edit import Edit
from ..project.remedies import Commands


def libraries_locked_apart(lock: Lock, evidence: FileScanner) -> dict[bytes, Identity]:
    """The files that `add` locked one by one and that are one library, as a source and its header are."""
    unnamed = [path for path, entry in lock.paths.items() if not (entry.identity or entry.proof)]
    loose = Loose(evidence, filter(evidence.directory.files.__contains__, sorted(unnamed)))
    clusters = loose.well_known()
    clusters += (loose.around(name) for name in loose.files if name in loose and is_source(name))
    return dict(each for cluster in clusters if cluster.files[1:] for each in identities_of(evidence, cluster.files))


def bring_leads(edit: Edit, holders: list[bytes], locked_apart: dict[bytes, Identity]) -> None:
    """`holders` are the directories that were found to hold libraries."""
    for path, old in sorted(edit.lock.paths.items()):
        if old.proof is not None or (new := _read_afresh(edit, path, old)) is None:
            continue
        if not old.split and (path in holders or file_types.is_often_for_vendoring(path)):
            command = Commands(edit.project).ours("add", "--components", names=[Commands(edit.project).here(path)])
            edit.warnings.append(f"{display(path)} is locked whole; `{command}` lists the libraries in it")
            continue
        if old.split:
            new = with_proofs(path, new, [old], None)
        else:
            new = old._replace(identity=locked_apart.get(path) or _identified(edit, path, old))
        edit.lock.paths[path] = new
        edit.lines += _news(path, old, new)


def _read_afresh(edit: Edit, path: bytes, old: PathEntry) -> PathEntry | None:
    """None for an entry that has drifted: to accept that is for `lock` or `prove`."""
    try:
        new = PathLocker(edit, {path: Request.like(old)._replace(afresh=True)}).drafts([path])[path].entry
    except SwhidError:
        new = None
    if new is None or _guarded(new) != _guarded(old):
        edit.warnings.append(f"{display(path)} is not as locked, so it was left alone; see `swhid-ci verify`")
        return None
    return new


def _guarded(entry: PathEntry) -> object:
    return entry.swhid, entry.files, {name: locked_digests(entry, name) for name in entry.manifests}


def _identified(edit: Edit, path: bytes, entry: PathEntry) -> Identity | None:
    """Of a whole entry. What the lock says of it stays, and so does its name unless there is something to add."""
    old = entry.identity
    is_named_by_its_cpe_alone = old is not None and "cpe" in old.by_hand and old.found_by is None
    if entry.files is None or (entry.has_leads and not is_named_by_its_cpe_alone):
        return old
    with contents_of(edit.project) as contents:
        directory = Directory(contents, path, entry.files, edit.warnings)
        found = identify(FileScanner(directory), [b""], sorted(entry.files), note_of(directory))
        if found == found.in_format_2:
            return old
        found = found._replace(license=from_files(directory, [b""]) or found.license)
    if old is None:
        return found
    lock = without(old, "stated_version") if found.stated_version else old
    return combine(lock=lock, files=without(found, "supplier"))


def _news(path: bytes, old: PathEntry, new: PathEntry) -> list[str]:
    before = {copy.place: copy.identity for copy in copies_in(path, old)}
    learnt = (copy for copy in copies_in(path, new) if before.get(copy.place) != copy.identity)
    return [f"named {display(copy.place)}: {described(copy.identity)}" for copy in learnt]


def described(identity: Identity) -> str:
    return display(identity.label) + (f", perhaps from {display(identity.lead)}" if identity.lead else "")
