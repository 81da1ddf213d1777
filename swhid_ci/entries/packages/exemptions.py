"""Handles the files that are left out of a package's id.

There are two kinds. An exempt file was named with `--exempt`, and is not checked at all. A shared file is one that two
wheels ship at the same path with different contents, so that the order of installation decides which is on disk. It is
checked separately, against the SHA-256 digests that the lock has for its owners.

The id is the SWHID of a package's payload, which is the files that its wheel ships. A payload path is a file's name in
a form that does not depend on the installer.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterable

from ...core.listing import Change, Listing, swhid_of
from ...core.names import display, list_some, to_bytes, to_text
from ...core.patterns import exclusion_matcher
from ...files.disk import digest_of, open_regular
from ...lockfile.model import Lock, PackageEntry
from ...project.remedies import MAX_NAMED_FILES
from .environment.installed import Distribution
from .environment.ownership import Inventory, is_runnable
from .payload import matching_version

# The files that an id leaves out, by payload path. A shared file maps to its allowed digests, an exempt file to ().
Omits = dict[bytes, tuple[str, ...]]

# Matches an exemption that may cover code though it has no Python suffix: `bin/tool`, `pkg/*`, `pkg/` or `libz.so.1`.
_MAY_COVER_CODE = r"(^|/)(bin|Scripts)/|[*?/]$|\.so\."


def exemption_matcher(entry: PackageEntry) -> Callable[[bytes], bool]:
    """Return a function that tests whether a path from site-packages, or a payload path, is exempt."""
    # As in .gitignore, a pattern with no inner slash would match at any depth, so anchor it.
    patterns = tuple(pattern if "/" in pattern.rstrip("/") else f"/{pattern}" for pattern in entry.exempt)
    matches_pattern = exclusion_matcher(patterns)
    return lambda path: to_text(path) in entry.exempt or bool(matches_pattern(path))


def id_without(files: Listing, omitted: Collection[bytes]) -> str:
    """Return the SWHID of a payload with some files left out."""
    if omitted:
        files = {payload_path: node for payload_path, node in files.items() if payload_path not in omitted}
    return swhid_of(files)


def files_to_omit(
    inventory: Inventory, distribution: Distribution, entry: PackageEntry, names_being_locked: Collection[str]
) -> Omits:
    """Return the shared and exempt files of an installed distribution.

    A shared file is allowed this distribution's digest, and those of the other owners that are not being locked. An
    owner that is being locked records its digest in its own entry.
    """
    is_exempt = exemption_matcher(entry)
    omits: Omits = {}
    for path, other_owners in inventory.conflicts(distribution).items():
        owners = [distribution]
        owners += [owner for owner in other_owners if owner.name not in names_being_locked]
        digests = {owner.recorded_sha256(path) for owner in owners}
        omits[distribution.payload[path]] = tuple(sorted(digest for digest in digests if digest))
    if entry.exempt:
        for path, payload_path in distribution.payload.items():
            if is_exempt(path) or is_exempt(payload_path):
                omits[payload_path] = ()
    return omits


def changed_shared_files(inventory: Inventory, distribution: Distribution, omits: Omits, lock: Lock) -> list[Change]:
    """Return the shared files of a distribution that are missing, or that match none of their owners' digests."""
    if not omits:
        return []
    installed_paths = {payload_path: path for path, payload_path in distribution.payload.items()}
    changes = []
    for payload_path, own_digests in omits.items():
        if not own_digests:  # the file is exempt
            continue
        path = installed_paths.get(payload_path, payload_path)
        if not os.path.isfile(distribution.on_disk(path)):
            changes.append(Change(to_text(path), "removed"))
            continue
        digest = _sha256_on_disk(distribution, path)
        allowed_digests = set(own_digests) | _locked_digests(inventory, lock, path)
        if digest not in allowed_digests:
            changes.append(Change(to_text(path), "modified"))
    return changes


def _locked_digests(inventory: Inventory, lock: Lock, path: bytes) -> set[str]:
    """Return the digests that the lock allows for a shared file, over all of its installed owners."""
    digests: set[str] = set()
    for owner in inventory.distributions:
        if owner.name in lock.packages and path in owner.record:
            entry = lock.packages[owner.name]
            omits = entry.omits(matching_version(entry.versions, owner.version), owner.platform)
            payload_path = owner.payload.get(path, path)
            digests.update(omits.get(payload_path, ()))
    return digests


def was_overwritten_by_other_owner(
    distribution: Distribution, conflicts: dict[bytes, list[Distribution]], change: Change
) -> bool:
    """Return whether a file that differs from this distribution's RECORD matches the RECORD of another owner."""
    path = to_bytes(change.path)
    if change.change != "modified" or path not in conflicts:
        return False
    return _sha256_on_disk(distribution, path) in {owner.recorded_sha256(path) for owner in conflicts[path]}


def _sha256_on_disk(distribution: Distribution, path: bytes) -> str:
    with open_regular(distribution.on_disk(path)) as stream:
        return digest_of(stream, "sha256").hex()


def exemption_notes(entry: PackageEntry) -> list[str]:
    """Return a note for each way in which a package is not fully checked. Every report shows these."""
    notes = []
    if entry.version_only:
        notes.append("exempt: only its version is checked")
    for version in entry.unbuilt:
        notes.append(f"exempt where it has no wheel: only the version ({display(version)}) is checked")
    if entry.exempt:
        notes.append(f"exempt: {list_some(list(entry.exempt), MAX_NAMED_FILES)}")
    return notes


def exemption_warning(patterns: Iterable[str]) -> str | None:
    """Return a warning if exempting these paths or patterns would leave code unchecked."""
    risky = [pattern for pattern in patterns if is_runnable(to_bytes(pattern)) or re.search(_MAY_COVER_CODE, pattern)]
    if not risky:
        return None
    return f"Python would run {list_some(risky)}. Exempt files are not checked, whatever code they contain."
