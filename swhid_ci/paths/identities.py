"""What a component is: what its manifest says, with what the lock knew that no manifest says."""

from __future__ import annotations

from ..lockfile.model import Component, Identity
from ..manifests.licences import from_files
from ..manifests.model import Directory, Library


def identity_of(directory: Directory, library: Library, part: Component, old: Component | None) -> Identity:
    found = library.identity._replace(purl=library.purl)
    if found.license is None:
        found = found._replace(license=_licence_in_files(directory, part, old))
    if old is None:
        return found
    return _with_what_was_said(_with_what_was_learnt(found, old.identity), old.identity)


def _licence_in_files(directory: Directory, part: Component, old: Component | None) -> str | None:
    """Files that have not changed are not read again."""
    if old is None or old.swhid != part.swhid or "license" in old.identity.by_hand:
        return from_files(directory, part.paths)
    return old.identity.license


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
