"""What a package's id leaves out: files that are exempt, and files that another wheel ships too."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterable

from ...core.listing import Change, Listing, swhid_of
from ...core.names import display, list_some, to_bytes, to_text
from ...core.patterns import matcher
from ...files.disk import digest_of, open_regular
from ...lockfile.model import Lock, PackageEntry
from ...project.remedies import MOST_NAMED
from .environment.installed import Distribution
from .environment.ownership import Inventory, is_runnable
from .payload import spelled_as_in

Omits = dict[bytes, tuple[str, ...]]  # by place in the payload, as `Detail` has them


def exempt_test(entry: PackageEntry | None) -> Callable[[bytes], bool]:
    """For a path from site-packages, or a place in the payload."""
    excluded = matcher(tuple(each if "/" in each.rstrip("/") else f"/{each}" for each in entry.exempt) if entry else ())
    return lambda path: bool(entry and (to_text(path) in entry.exempt or excluded(path)))


def id_without(files: Listing, omits: Collection[bytes]) -> str:
    return swhid_of({place: node for place, node in files.items() if place not in omits} if omits else files)


def omits_of(
    inventory: Inventory, distribution: Distribution, entry: PackageEntry | None, locked: Collection[str]
) -> Omits:
    """Of an installed distribution. A rival that is being locked answers for its own bytes."""
    is_exempt, omits = exempt_test(entry), {}
    for path, rivals in inventory.contested(distribution).items():
        owners = [distribution, *(each for each in rivals if each.name not in locked)]
        omits[distribution.payload[path]] = tuple(sorted(filter(None, {each.recorded_sha256(path) for each in owners})))
    if entry and entry.exempt:
        omits |= {place: () for path, place in distribution.payload.items() if is_exempt(path) or is_exempt(place)}
    return omits


def wrong_shared_files(inventory: Inventory, distribution: Distribution, omits: Omits, lock: Lock) -> list[Change]:
    """Either owner's bytes are right, and no others."""
    paths, changes = {place: path for path, place in distribution.payload.items()} if omits else {}, []
    for place, own in ((place, own) for place, own in omits.items() if own):
        path = paths.get(place, place)
        rivals = (each for each in inventory.distributions if each.name in lock.packages and path in each.record)
        theirs = (
            _locked_omits(lock.packages[each.name], each).get(each.payload.get(path, path), ()) for each in rivals
        )
        if not os.path.isfile(distribution.on_disk(path)):
            changes.append(Change(to_text(path), "removed"))
            continue
        with open_regular(distribution.on_disk(path)) as stream:
            if digest_of(stream, "sha256").hex() not in set(own).union(*theirs):
                changes.append(Change(to_text(path), "modified"))
    return changes


def _locked_omits(entry: PackageEntry, distribution: Distribution) -> Omits:
    return entry.omits(spelled_as_in(entry.versions, distribution.version), distribution.platform)


def exemption_notes(entry: PackageEntry) -> list[str]:
    notes = ["exempt: only its version is checked"] if entry.version_only else []
    notes += [
        f"exempt where it has no wheel and is built: only the version {display(each)} is checked"
        for each in entry.unbuilt
    ]
    return notes + ([f"exempt: {list_some(list(entry.exempt), MOST_NAMED)}"] if entry.exempt else [])


def danger_of_exempting(paths: Iterable[str]) -> list[str]:
    runnable = [
        path for path in paths if is_runnable(to_bytes(path)) or re.search(r"(^|/)(bin|Scripts)/|[*?/]$|\.so\.", path)
    ]
    return [f"Warning: Python would run {list_some(runnable)}. Once exempt, any code there passes."] if runnable else []


def is_rivals(distribution: Distribution, contested: dict[bytes, list[Distribution]], change: Change) -> bool:
    """Whether a file that is not as this RECORD says is as the RECORD of its other owner says."""
    path = to_bytes(change.path)
    if change.change != "modified" or path not in contested:
        return False
    with open_regular(distribution.on_disk(path)) as stream:
        return digest_of(stream, "sha256").hex() in {rival.recorded_sha256(path) for rival in contested[path]}
