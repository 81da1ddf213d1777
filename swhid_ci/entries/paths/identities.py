"""Works out a library's identity (name, version, licence and so on) when it is locked, offline.

The sources are the user, a manifest, the upstream release, the old lock and the library's own files. A *note* is a file
that describes a hand-copied library, such as README.chromium. A *component* is one library in an entry that holds
several. This module decides what each source can still be trusted for, and `lockfile.precedence.combine` then picks
among them.

A *lead* is a suggested upstream that `prove` can search. Leads and CPE names need lock format 3, and a user may have
corrected or deleted them, so they are looked for only on request (`afresh`) or for a library that is new.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ...core.file_names import is_licence_file
from ...core.names import to_text
from ...detection.naming import FILE, FOLDER, identify
from ...detection.scanner import FileScanner
from ...ecosystem_base.licences import RESTRICTED, declared_or_restricted, from_files
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.survey import NOTES, survey
from ...lockfile.model import Component, Identity, PathEntry
from ...lockfile.precedence import combine, only, without
from .ownership import is_unidentified

_LEAD_FIELDS = ("lead", "lead_ref")
_DETECTED_FIELDS = ("stated_version", "cpe", *_LEAD_FIELDS)  # these come from reading the library's files

# `Identifier` has rules for when these fields change. Any other field of Identity keeps its value from the lock.
_MANAGED_FIELDS = (
    *("name", "version", "purl", "license", "supplier", "origin", "commit", "found_by", "by_hand", "part_of"),
    *_DETECTED_FIELDS,
)
_UNMANAGED_FIELDS = [field for field in Identity._fields if field not in _MANAGED_FIELDS]


def with_unmanaged_fields(new: Identity, old: Identity) -> Identity:
    """Fill in the fields that this module has no rule for from the old identity, so that `lock` does not drop them."""
    for field in _UNMANAGED_FIELDS:
        if not getattr(new, field):
            new = new._replace(**{field: getattr(old, field)})
    return new


class Identifier:
    """Works out the identities of one entry's components.

    `afresh` looks for leads again. `with_leads` is False for an entry that has none yet, so that `lock` alone never
    raises a lock to format 3.
    """

    def __init__(self, directory: Directory, afresh: bool, with_leads: bool) -> None:
        self._directory = directory
        self._afresh = afresh
        self._with_leads = with_leads
        self._scanner = FileScanner(directory)

    def identity_of(self, library: Library, component: Component, old: Component | None) -> Identity:
        """Return the identity of a component. `old` is the same component as the lock has it."""
        if old and self._afresh and is_unidentified(old):
            old = None
        licence = _component_licence(self._directory, library.identity.license, component, old)
        declared = library.identity._replace(purl=library.purl, license=licence)
        if declared.has_manifest or not component.paths:
            identity = self._identify_from_manifest(declared, old)
        else:
            identity = self._identify_hand_copied(declared, component, old)
        if old:
            identity = _keep_version_from_cpe(identity, old.identity, is_proven=old.proof is not None)
        return identity if self._with_leads else identity.in_format_2

    def _may_gain_leads(self, old: Component) -> bool:
        return self._afresh and old.proof is None and old.identity.lead is None

    def _identify_from_manifest(self, manifest: Identity, old: Component | None) -> Identity:
        """Return the identity of a library whose release a manifest states."""
        if old is None:
            return manifest
        user = _fields_from_user(old.identity, manifest)
        release = _fields_from_release(old.identity, manifest)
        if self._may_gain_leads(old):
            return combine(user=user, manifest=manifest, release=release)
        lock = _locked_lead_and_cpe(old.identity, manifest)
        return combine(user=user, manifest=without(manifest, "cpe", *_LEAD_FIELDS), release=release, lock=lock)

    def _identify_hand_copied(self, declared: Identity, component: Component, old: Component | None) -> Identity:
        """Return the identity of a library that was copied by hand.

        `declared` comes from a note, such as README.chromium, or from the directory's name. Either may be out of date.
        """
        manifest = without(declared, "name", *_DETECTED_FIELDS)
        if old is None:
            return combine(manifest=manifest, files=self._identify_from_files(declared, component))

        user = _fields_from_user(old.identity, declared)
        release = _fields_from_release(old.identity, declared)
        # Without a lead, the name is probably just the directory's, so it follows a rename.
        keeps_name = old.paths[:1] == component.paths[:1] or bool(old.identity.lead)
        name = only(old.identity if keeps_name else declared, "name")
        may_gain_leads = self._may_gain_leads(old)
        has_changed = old.swhid != component.swhid
        must_read_files = may_gain_leads or (has_changed and self._with_leads)
        if not must_read_files:
            lock = combine(lock=name, files=only(old.identity, *_DETECTED_FIELDS))
            return combine(user=user, manifest=manifest, release=release, lock=lock)

        if old.proof:  # the licence came from the release, which is more reliable than the catalogue
            release = combine(release=release, lock=only(old.identity, "license"))
        files = without(self._identify_from_files(declared, component), "supplier")
        if not may_gain_leads:
            files = combine(lock=_locked_lead_and_cpe(old.identity, files), files=without(files, "cpe", *_LEAD_FIELDS))
        return combine(user=user, manifest=manifest, release=release, lock=name, files=files)

    def _identify_from_files(self, declared: Identity, component: Component) -> Identity:
        is_from_note = declared.found_by not in (FOLDER, FILE) and not declared.commit
        note = declared if is_from_note else None
        identity = identify(self._scanner, component.paths, sorted(component.files or ()), note)
        return without(identity, "found_by")


def _fields_from_user(old: Identity, manifest: Identity) -> Identity:
    """Return the fields that the user gave. After an upgrade only a CPE name, which has no version, still applies."""
    is_same_commit = bool(manifest.commit) and manifest.commit == old.commit
    is_upgraded = manifest.version not in (None, old.version) and not is_same_commit
    by_hand = tuple(field for field in old.by_hand if field == "cpe" or not is_upgraded)
    fields: list[str] = [field for field in ("license", "cpe") if field in by_hand]
    if "purl" in by_hand:
        fields += ["name", "version", "purl", "supplier"]
    return only(old, *fields)._replace(by_hand=by_hand)


def _fields_from_release(old: Identity, manifest: Identity) -> Identity | None:
    """Return the licence and supplier, which `prove` may have read from the release, if the release is unchanged."""
    if manifest.version and manifest.release == old.release:
        return only(old, "license", "supplier")
    return None


def _locked_lead_and_cpe(old: Identity, detected: Identity) -> Identity:
    """Return the lock's CPE name and lead, which the user may have corrected or deleted.

    The exception is a lead with a ref from a note, which is updated when the note changes.
    """
    lead_source = old
    if old.lead is not None and detected.lead_ref is not None and (old.lead_ref or detected.lead == old.lead):
        lead_source = detected
    return combine(lock=only(old, "cpe"), files=only(lead_source, *_LEAD_FIELDS))


def _keep_version_from_cpe(new: Identity, old: Identity, is_proven: bool) -> Identity:
    """Keep a version that the user gave as part of a CPE name, until another source gives a version."""
    if "cpe" not in old.by_hand or is_proven or new.version or new.stated_version:
        return new
    return combine(user=only(old, "stated_version"), lock=new)


# Libraries that are whole entries


def identities_of(scanner: FileScanner, paths: list[bytes]) -> Iterator[tuple[bytes, Identity]]:
    """Yield each path of one library with the identity for its entry.

    If the library has several entries, only the one whose file states the version gets `stated_version`.
    """
    main_path = paths[0]
    identity = identify(scanner, paths, scanner.files_at(*paths), note_of(scanner.directory.within(main_path)))
    identity = identity._replace(license=from_files(scanner.directory, paths) or identity.license)
    if len(paths) == 1:
        yield main_path, identity
        return

    path_with_version = main_path
    for path in paths:
        if identify(scanner, [path], [path]).stated_version == identity.stated_version:
            path_with_version = path
            break
    identity = identity._replace(part_of=to_text(main_path))
    for path in paths:
        yield path, identity if path == path_with_version else without(identity, "stated_version")


def updated_identity(directory: Directory, entry: PathEntry, swhid: str) -> Identity | None:
    """Return the updated identity of a whole entry, whose files now have this SWHID."""
    old = entry.identity
    if old is None or not directory.files:
        return old
    # In a library of several entries, only the one that states the version is read again.
    can_state_version = bool(old.stated_version) or not old.part_of
    if entry.has_leads and entry.swhid != swhid and can_state_version:
        detected = identify(FileScanner(directory), [b""], sorted(directory.files), note_of(directory))
        files = only(detected, "stated_version")._replace(license=_changed_entry_licence(directory, old, detected))
        lock = combine(lock=without(old, "license", *_DETECTED_FIELDS), files=_locked_lead_and_cpe(old, detected))
        return _keep_version_from_cpe(combine(lock=lock, files=files), old, is_proven=entry.proof is not None)
    if _should_recheck_restriction(old, directory.files):
        return old._replace(license=from_files(directory, [b""]))
    return old


def note_of(directory: Directory) -> Identity | None:
    """Return the identity that a note, such as README.chromium, gives a directory as a whole."""
    for library in survey(directory, NOTES).values():
        if library.paths == (b"",):
            return library.identity
    return None


# Licences. RESTRICTED marks a library whose files restrict its use, whatever licence it declares.


def _should_recheck_restriction(old: Identity, files: Iterable[bytes]) -> bool:
    """Return whether a library with a licence file is marked as restricted, which older versions often got wrong."""
    return old.license == RESTRICTED and "license" not in old.by_hand and any(map(is_licence_file, files))


def _changed_entry_licence(directory: Directory, old: Identity, detected: Identity) -> str | None:
    """Return the licence of a whole entry whose files changed. An upgrade may add or remove a restriction."""
    if old.license is None or "license" in old.by_hand:
        return old.license
    if old.license == RESTRICTED:
        return from_files(directory, [b""]) or detected.license
    return declared_or_restricted(old.license, directory, [b""])


def _component_licence(
    directory: Directory, declared: str | None, component: Component, old: Component | None
) -> str | None:
    """Return a component's licence, given the one that its manifest declares. Unchanged files are not read again."""
    if old is None or old.swhid != component.swhid or "license" in old.identity.by_hand:
        return _read_licence(directory, declared, component.paths)
    if _should_recheck_restriction(old.identity, component.files or ()):
        return _read_licence(directory, declared, component.paths)
    if old.identity.license == RESTRICTED:
        return RESTRICTED
    return declared or old.identity.license


def _read_licence(directory: Directory, declared: str | None, paths: Sequence[bytes]) -> str | None:
    if declared:
        return declared_or_restricted(declared, directory, paths)
    return from_files(directory, paths)
