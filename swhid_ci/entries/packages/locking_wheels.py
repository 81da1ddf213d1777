"""Mints package entries from wheels."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ...core.listing import Node
from ...files.archives import archive_listing
from ...files.disk import open_regular
from ...git.collisions import screening
from ...lockfile.model import Detail
from ...project.edit import Edit
from .builds import Build, Options, locked_spelling, record, unless_known
from .exemptions import Omits, exempt_test, id_without
from .wheels import read_wheel


def add_wheels(edit: Edit, paths: Sequence[str], options: Options) -> None:
    for build in builds_of_wheels(edit, paths, options):
        record(edit, build, options)


def builds_of_wheels(edit: Edit, paths: Sequence[str], options: Options) -> list[Build]:
    wheels = []
    for path in paths:
        with screening() as spool:
            wheels.append(read_wheel(path, spool.keep))
    shipped: dict[bytes, set[tuple[str, Node]]] = defaultdict(set)
    for wheel in wheels:
        for place, entry in wheel.files.items():
            shipped[place].add((wheel.name, entry))
    details = (detail for entry in edit.lock.packages.values() for detail in entry.details.values())
    contested = {place for detail in details for place, digests in detail.omits.items() if digests}
    contested |= {
        place for place, found in shipped.items() if all(len(set(each)) > 1 for each in zip(*found, strict=True))
    }
    builds = []
    for path, wheel in zip(paths, wheels, strict=True):
        is_exempt = exempt_test(options.applied_to(edit.lock.packages.get(wheel.name)))
        shared = contested & wheel.files.keys()
        digests = _digests(path, {wheel.members[place] for place in shared}) if shared else {}
        omits: Omits = {place: (digests[wheel.members[place]],) for place in shared}
        omits |= dict.fromkeys(filter(is_exempt, wheel.files), ())
        version = locked_spelling(edit, wheel.name, wheel.version)
        build = Build(wheel.name, version, wheel.platform, id_without(wheel.files, omits), Detail(omits))
        builds.append(unless_known(edit, build, wheel.files))
    return builds


def _digests(wheel: str, members: set[bytes]) -> dict[bytes, str]:
    found = {}

    def note(member: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
        digest = hashlib.sha256()
        for chunk in chunks:
            digest.update(chunk)
            yield chunk
        found[member] = digest.hexdigest()

    with open_regular(wheel) as stream:
        archive_listing(stream, wheel, note, only=members)
    return found
