"""Works out what a copy is, offline: it asks each source what it still knows, and lets `combine` choose."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ...core.file_names import is_licence_file
from ...core.names import to_text
from ...detection.naming import FILE, FOLDER, identify
from ...detection.scanner import FileScanner
from ...ecosystem_base.licences import RESTRICTED, from_files, unless_restricted
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.survey import NOTES, survey
from ...lockfile.model import Component, Identity, PathEntry
from ...lockfile.precedence import combine, only, without
from .ownership import is_a_mere_folder

_LEAD = ("lead", "lead_ref")
_FROM_THE_FILES = ("stated_version", "cpe", *_LEAD)


class Identifier:
    """Identifies the components of one entry.

    `afresh` looks for leads again. `with_leads` is off for an entry that has none yet, so that `lock` alone never
    makes a lock format 3.
    """

    def __init__(self, directory: Directory, afresh: bool, with_leads: bool) -> None:
        self._directory, self._afresh, self._with_leads = directory, afresh, with_leads
        self._evidence = FileScanner(directory)

    def identity_of(self, library: Library, part: Component, old: Component | None) -> Identity:
        """Return the identity of a component. `old` is the same component as the lock has it."""
        if old and self._afresh and is_a_mere_folder(old):
            old = None
        licence = _licence(self._directory, library.identity.license, part, old)
        manifest = library.identity._replace(purl=library.purl, license=licence)
        if manifest.has_manifest or not part.paths:
            identity = self._of_a_pinned_copy(manifest, old)
        else:
            identity = self._of_a_hand_made_copy(manifest, part, old)
        if old:
            identity = _with_version_given_in_cpe(identity, old.identity, old.proof is not None)
        return identity if self._with_leads else identity.in_format_2

    def _may_gain_leads(self, old: Component) -> bool:
        return self._afresh and old.proof is None and old.identity.lead is None

    def _of_a_pinned_copy(self, manifest: Identity, old: Component | None) -> Identity:
        if old is None:
            return manifest
        user, release = _given_by_user(old.identity, manifest), _learnt_from_release(old.identity, manifest)
        if self._may_gain_leads(old):
            return combine(user=user, manifest=manifest, release=release)
        lock = _locked_lead(old.identity, manifest)
        return combine(user=user, manifest=without(manifest, "cpe", *_LEAD), release=release, lock=lock)

    def _of_a_hand_made_copy(self, found: Identity, part: Component, old: Component | None) -> Identity:
        """`found` is from a note or a folder's name, which may lag behind the files."""
        manifest = without(found, "name", *_FROM_THE_FILES)
        if old is None:
            return combine(manifest=manifest, files=self._in_its_files(found, part))
        user, release = _given_by_user(old.identity, found), _learnt_from_release(old.identity, found)
        keeps_name = old.paths[:1] == part.paths[:1] or old.identity.lead
        name = only(old.identity if keeps_name else found, "name")
        if not self._may_gain_leads(old) and (old.swhid == part.swhid or not self._with_leads):
            lock = combine(lock=name, files=only(old.identity, *_FROM_THE_FILES))
            return combine(user=user, manifest=manifest, release=release, lock=lock)
        if old.proof:  # its release knows the licence better than the catalogue does
            release = combine(release=release, lock=only(old.identity, "license"))
        files = without(self._in_its_files(found, part), "supplier")
        if not self._may_gain_leads(old):
            files = combine(lock=_locked_lead(old.identity, files), files=without(files, "cpe", *_LEAD))
        return combine(user=user, manifest=manifest, release=release, lock=name, files=files)

    def _in_its_files(self, found: Identity, part: Component) -> Identity:
        is_noted = found.found_by not in (FOLDER, FILE) and not found.commit
        identity = identify(self._evidence, part.paths, sorted(part.files or ()), found if is_noted else None)
        return without(identity, "found_by")


def _given_by_user(old: Identity, manifest: Identity) -> Identity:
    """Return what the user said of a copy. Only a CPE, which names the product, outlasts a bump of its manifest."""
    is_same_commit = bool(manifest.commit) and manifest.commit == old.commit
    is_bumped = manifest.version not in (None, old.version) and not is_same_commit
    given = tuple(field for field in old.by_hand if field == "cpe" or not is_bumped)
    fields: list[str] = [field for field in ("license", "cpe") if field in given]
    if "purl" in given:
        fields += ["name", "version", "purl", "supplier"]
    return only(old, *fields)._replace(by_hand=given)


def _learnt_from_release(old: Identity, manifest: Identity) -> Identity | None:
    """Return the licence and the supplier that a proof may have recorded, if the release is still the same."""
    if manifest.version and manifest.release == old.release:
        return only(old, "license", "supplier")
    return None


def _locked_lead(old: Identity, found: Identity) -> Identity:
    """Return the lock's CPE and lead, which someone may have corrected or removed. A lead's ref follows its note."""
    follows_a_note = old.lead is not None and found.lead_ref is not None and (old.lead_ref or found.lead == old.lead)
    return combine(lock=only(old, "cpe"), files=only(found if follows_a_note else old, *_LEAD))


def _with_version_given_in_cpe(found: Identity, old: Identity, is_proven: bool) -> Identity:
    """Keep a version that the user gave as part of a CPE, until anything else gives one."""
    if "cpe" not in old.by_hand or is_proven or found.version or found.stated_version:
        return found
    return combine(user=only(old, "stated_version"), lock=found)


def identities_of(evidence: FileScanner, paths: list[bytes]) -> Iterator[tuple[bytes, Identity]]:
    """Yield the identity of each entry of a library. Of several files, the one that states the version has it."""
    found = identify(evidence, paths, evidence.files_at(*paths), note_of(evidence.directory.within(paths[0])))
    whole = found._replace(license=from_files(evidence.directory, paths) or found.license)
    if not paths[1:]:
        yield paths[0], whole
        return
    alone = (path for path in paths if identify(evidence, [path], [path]).stated_version == whole.stated_version)
    stating, part = next(alone, paths[0]), whole._replace(part_of=to_text(paths[0]))
    for path in paths:
        yield path, part if path == stating else without(part, "stated_version")


def identity_now(directory: Directory, entry: PathEntry, swhid: str) -> Identity | None:
    """Return the identity of a whole entry whose files now have this id."""
    old = entry.identity
    if old is None or not directory.files:
        return old
    is_read_again = entry.has_leads and entry.swhid != swhid and bool(old.stated_version or not old.part_of)
    if not is_read_again:
        if _is_own_restriction(old, directory.files):
            return old._replace(license=from_files(directory, [b""]))
        return old
    found = identify(FileScanner(directory), [b""], sorted(directory.files), note_of(directory))
    files = only(found, "stated_version")._replace(license=_entrys_licence(directory, old, found))
    lock = combine(lock=without(old, "license", *_FROM_THE_FILES), files=_locked_lead(old, found))
    return _with_version_given_in_cpe(combine(lock=lock, files=files), old, entry.proof is not None)


def _is_own_restriction(old: Identity, files: Iterable[bytes]) -> bool:
    """Return whether the lock calls a licence file of the copy restricted. Older releases often did so wrongly."""
    return old.license == RESTRICTED and "license" not in old.by_hand and any(map(is_licence_file, files))


def _entrys_licence(directory: Directory, old: Identity, found: Identity) -> str | None:
    """Return the licence of a changed entry. A bump may bring a restriction, or lift one."""
    if old.license is None or "license" in old.by_hand:
        return old.license
    if old.license == RESTRICTED:
        return from_files(directory, [b""]) or found.license
    return unless_restricted(old.license, directory, [b""])


def note_of(directory: Directory) -> Identity | None:
    """Return what a note says of an entry as a whole."""
    noted = (library for library in survey(directory, NOTES).values() if library.paths == (b"",))
    return next((library.identity for library in noted), None)


def _licence(directory: Directory, declared: str | None, part: Component, old: Component | None) -> str | None:
    """Return a component's licence. Files that have not changed are not read again."""
    if old is None or old.swhid != part.swhid or "license" in old.identity.by_hand:
        return _read_licence(directory, declared, part.paths)
    if _is_own_restriction(old.identity, part.files or ()):
        return _read_licence(directory, declared, part.paths)
    return RESTRICTED if old.identity.license == RESTRICTED else declared or old.identity.license


def _read_licence(directory: Directory, declared: str | None, paths: Sequence[bytes]) -> str | None:
    return unless_restricted(declared, directory, paths) if declared else from_files(directory, paths)
