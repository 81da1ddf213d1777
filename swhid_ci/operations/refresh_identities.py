"""Detects the name, version and suggested upstream of libraries that are already in the lock, for `init --update`.

An entry lacks these if it was created by a plain `add`, or by an older release. Only this description of an entry, its
identity, changes. Its locked files never do, so `init --update` cannot be used to accept drift. An entry with a proof,
which records the upstream release that it was compared with, is left alone.
"""

from __future__ import annotations

from ..core.file_names import is_source
from ..core.names import display
from ..detection.clusters import UnassignedFiles
from ..detection.file_types import is_often_for_vendoring
from ..detection.naming import identify
from ..detection.scanner import FileScanner
from ..ecosystem_base.licences import from_files
from ..ecosystem_base.model import Directory
from ..ecosystem_base.shared_manifests import locked_digests
from ..entries.paths.identities import identities_of, note_of
from ..entries.paths.locking import PathLocker, Request
from ..entries.paths.proof_updates import with_proofs
from ..errors import SwhidError
from ..lockfile.copies import copies_in
from ..lockfile.model import Identity, Lock, PathEntry
from ..lockfile.precedence import combine, without
from ..project.contents import contents_of
from ..project.edit import Edit
from ..project.events import EntryChange
from ..project.remedies import Commands


def group_separately_locked_files(lock: Lock, scanner: FileScanner) -> dict[bytes, Identity]:
    """Return identities for the unnamed file entries that together form one library, such as `ini.c` and `ini.h`."""
    unnamed = sorted(path for path, entry in lock.paths.items() if not entry.identity and not entry.proof)
    ungrouped = UnassignedFiles(scanner, [path for path in unnamed if path in scanner.directory.files])
    # Each cluster takes its files out of `ungrouped`.
    clusters = ungrouped.take_well_known()
    for file in ungrouped.files:
        if file in ungrouped and is_source(file):
            clusters.append(ungrouped.take_with_related(file))

    identities: dict[bytes, Identity] = {}
    for cluster in clusters:
        if len(cluster.files) > 1:
            identities.update(identities_of(scanner, cluster.files))
    return identities


def refresh_identities(edit: Edit, vendor_directories: list[bytes], grouped_files: dict[bytes, Identity]) -> None:
    """Identify again each entry that has no proof and has not drifted."""
    for path, old in sorted(edit.lock.paths.items()):
        if old.proof is not None:
            continue
        rescanned = _rescan(edit, path, old)
        if rescanned is None:
            edit.warnings.append(f"{display(path)} differs from the lock, so it was left alone; see `swhid-ci verify`")
            continue
        if old.split:
            new = with_proofs(path, rescanned, [old], None)
        elif path in vendor_directories or is_often_for_vendoring(path):
            # It holds several libraries, so one name would be wrong. Splitting it is left to the user.
            commands = Commands(edit.project)
            remedy = commands.swhid_ci("add", "--components", names=[commands.path_argument(path)])
            edit.warnings += [f"{display(path)} is locked whole. To list the libraries in it:", f"  {remedy}"]
            continue
        else:
            new = old._replace(identity=grouped_files.get(path) or _identify_entry(edit, path, old))
        edit.lock.paths[path] = new
        edit.log += _describe_changes(path, old, new)


def _rescan(edit: Edit, path: bytes, old: PathEntry) -> PathEntry | None:
    """Return the entry as `init` would create it now, or None if its files differ from the lock."""
    request = Request.like(old)._replace(afresh=True)
    try:
        new = PathLocker(edit, {path: request}).drafts([path])[path].entry
    except SwhidError:
        return None
    return new if _locked_content(new) == _locked_content(old) else None


def _locked_content(entry: PathEntry) -> object:
    """Return everything in an entry that `verify` compares with the files."""
    manifests = {name: locked_digests(entry, name) for name in entry.manifests}
    return entry.swhid, entry.files, manifests


def _identify_entry(edit: Edit, path: bytes, entry: PathEntry) -> Identity | None:
    """Return the identity of an entry that is a single library. What the lock already records takes precedence."""
    old = entry.identity
    # `add --cpe` makes an entry look identified, although detection never read its files.
    has_only_a_cpe = old is not None and "cpe" in old.by_hand and old.found_by is None
    if entry.files is None or (entry.has_leads and not has_only_a_cpe):
        return old

    with contents_of(edit.project) as contents:
        directory = Directory(contents, path, entry.files, edit.warnings)
        detected = identify(FileScanner(directory), [b""], sorted(entry.files), note_of(directory))
        if detected == detected.in_format_2:  # no stated version, suggested upstream or CPE, so nothing worth adding
            return old
        detected = detected._replace(license=from_files(directory, [b""]) or detected.license)
    if old is None:
        return detected
    if detected.stated_version:
        old = without(old, "stated_version")
    return combine(lock=old, files=without(detected, "supplier"))


def _describe_changes(path: bytes, old: PathEntry, new: PathEntry) -> list[EntryChange]:
    """Return an event for each library in the entry whose identity changed."""
    old_identities = {copy.selector_path: copy.identity for copy in copies_in(path, old)}
    changes = []
    for copy in copies_in(path, new):
        identity = copy.identity
        if old_identities.get(copy.selector_path) == identity:
            continue
        remark = f": {display(identity.label)}"
        if identity.stated_version and not identity.version:
            remark += " (stated)"
        if identity.lead:
            remark += f", perhaps from {display(identity.lead)}"
        changes.append(EntryChange("named", copy.selector_path, remark))
    return changes
