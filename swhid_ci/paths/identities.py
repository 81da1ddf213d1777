"""What a component is: what its manifest or its files say, with what the lock knew beside."""

from __future__ import annotations

from collections.abc import Iterator

from ..core.names import to_text
from ..lockfile.model import Component, Identity, PathEntry
from ..manifests.licences import RESTRICTED, from_files, unless_restricted
from ..manifests.model import Directory, Library
from ..manifests.survey import NOTES, survey
from ..recognition.evidence import Evidence
from ..recognition.naming import FILE, FOLDER, identify
from .ownership import is_a_mere_folder


class Identifier:
    """`with_leads` is off for an entry that has none yet, so that `lock` alone never makes a lock format 3."""

    def __init__(self, directory: Directory, afresh: bool, with_leads: bool) -> None:
        self._directory, self._afresh, self._with_leads = directory, afresh, with_leads
        self._evidence = Evidence(directory)

    def identity_of(self, library: Library, part: Component, old: Component | None) -> Identity:
        if old and self._afresh and is_a_mere_folder(old):
            old = None
        identity = _as_its_manifest_says(self._directory, library, part, old)
        if identity.has_manifest or not part.paths:
            identity = with_leads_of(old.identity, identity) if old and not self._may_gain_leads(old) else identity
        else:
            identity = self._as_its_files_say(identity, library, part, old)
        if old and "cpe" in old.identity.by_hand:
            identity = _with_given_cpe(identity, old.identity, is_proven=old.proof is not None)
        return identity if self._with_leads else identity.in_format_2

    def _may_gain_leads(self, old: Component) -> bool:
        return self._afresh and old.proof is None and old.identity.lead is None

    def _as_its_files_say(
        self, identity: Identity, library: Library, part: Component, old: Component | None
    ) -> Identity:
        is_open = old is None or self._may_gain_leads(old)
        if old and not is_open and (old.swhid == part.swhid or not self._with_leads):
            return _with_stated(identity._replace(name=_kept_name(identity, part, old)), old.identity)
        noted = None if library.identity.found_by in (FOLDER, FILE) or library.identity.commit else library.identity
        found = identify(self._evidence, part.paths, sorted(part.files or ()), noted)
        if old is None:
            licence, supplier = identity.license or found.license, identity.supplier or found.supplier
            return _with_stated(identity._replace(name=found.name, license=licence, supplier=supplier), found)
        learnt = old.identity.license if old.proof else None  # from its release, which knows better than the catalogue
        licence = identity.license or learnt or found.license
        identity = identity._replace(name=_kept_name(identity, part, old), license=licence)
        return _with_stated(identity, found if is_open else with_leads_of(old.identity, found))


def _kept_name(identity: Identity, part: Component, old: Component) -> str:
    return old.identity.name if old.paths[:1] == part.paths[:1] or old.identity.lead else identity.name


def _with_stated(identity: Identity, said: Identity) -> Identity:
    return identity._replace(stated_version=said.stated_version, lead=said.lead, lead_ref=said.lead_ref, cpe=said.cpe)


def _with_given_cpe(found: Identity, old: Identity, is_proven: bool) -> Identity:
    """It names the product, so it outlasts a bump. A version given with it holds until anything else tells one."""
    found = found._replace(cpe=old.cpe, by_hand=tuple(sorted({*found.by_hand, "cpe"})))
    if is_proven or found.version or found.stated_version:
        return found
    return found._replace(stated_version=old.stated_version)


def with_leads_of(old: Identity, found: Identity) -> Identity:
    """A lead that someone has corrected or taken out stays so. One with a ref follows the note that gives it."""
    follows_a_note = old.lead is not None and found.lead_ref is not None and (old.lead_ref or found.lead == old.lead)
    said = found if follows_a_note else old
    return found._replace(lead=said.lead, lead_ref=said.lead_ref, cpe=old.cpe)


def identities_of(evidence: Evidence, paths: list[bytes]) -> Iterator[tuple[bytes, Identity]]:
    """A library of several files has an entry for each. The one that states its version has that too."""
    whole = identify(evidence, paths, evidence.files_at(*paths), note_of(evidence.directory.within(paths[0])))
    whole = whole._replace(license=from_files(evidence.directory, paths) or whole.license)
    if not paths[1:]:
        yield paths[0], whole
        return
    alone = (path for path in paths if identify(evidence, [path], [path]).stated_version == whole.stated_version)
    stating, part = next(alone, paths[0]), whole._replace(part_of=to_text(paths[0]))
    yield from ((path, part if path == stating else part._replace(stated_version=None)) for path in paths)


def identity_now(directory: Directory, old: PathEntry, swhid: str) -> Identity | None:
    """Of a whole entry that now has this id. Of a library's several entries, one has its version."""
    identity = old.identity
    if identity is None or old.swhid == swhid or not (old.has_leads and directory.files):
        return identity
    if identity.part_of and not identity.stated_version:
        return identity
    found = identify(Evidence(directory), [b""], sorted(directory.files), note_of(directory))
    now = _with_stated(identity, with_leads_of(identity, found))
    now = now._replace(license=_entrys_licence(directory, identity, found))
    return _with_given_cpe(now, identity, is_proven=old.proof is not None) if "cpe" in identity.by_hand else now


def _entrys_licence(directory: Directory, old: Identity, found: Identity) -> str | None:
    """A bump may bring a restriction, or lift one."""
    if old.license is None or "license" in old.by_hand:
        return old.license
    if old.license == RESTRICTED:
        return from_files(directory, [b""]) or found.license
    return unless_restricted(old.license, directory, [b""])


def note_of(directory: Directory) -> Identity | None:
    """What a note says of an entry as a whole, as one may of a single file."""
    noted = (library for library in survey(directory, NOTES).values() if library.paths == (b"",))
    return next((library.identity for library in noted), None)


def _as_its_manifest_says(directory: Directory, library: Library, part: Component, old: Component | None) -> Identity:
    found = library.identity._replace(
        purl=library.purl, license=_licence(directory, library.identity.license, part, old)
    )
    if old is None:
        return found
    return _with_what_was_said(_with_what_was_learnt(found, old.identity), old.identity)


def _licence(directory: Directory, declared: str | None, part: Component, old: Component | None) -> str | None:
    """Files that have not changed are not read again."""
    if old is None or old.swhid != part.swhid or "license" in old.identity.by_hand:
        return unless_restricted(declared, directory, part.paths) if declared else from_files(directory, part.paths)
    return RESTRICTED if old.identity.license == RESTRICTED else declared or old.identity.license


def _with_what_was_learnt(found: Identity, old: Identity) -> Identity:
    """A proof may have learnt the licence and the supplier of this release."""
    if not found.version or found.release != old.release:
        return found
    return found._replace(license=found.license or old.license, supplier=found.supplier or old.supplier)


def _with_what_was_said(found: Identity, old: Identity) -> Identity:
    """What was given by hand holds until a manifest names another version."""
    is_same_commit = bool(found.commit) and found.commit == old.commit
    if found.version not in (None, old.version) and not is_same_commit:
        return found
    if "purl" in old.by_hand:
        found = found._replace(name=old.name, version=old.version, purl=old.purl, supplier=old.supplier)
    if "license" in old.by_hand:
        found = found._replace(license=old.license)
    return found._replace(by_hand=old.by_hand)
