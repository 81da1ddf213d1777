"""Mints package entries from wheels."""

from __future__ import annotations

import zipfile
from collections import defaultdict
from collections.abc import Sequence

from ..core.listing import Node
from ..core.names import to_text
from ..files.disk import digest_of
from ..git.collisions import screening
from ..lockfile.model import Detail
from ..project.edit import Edit
from .builds import Build, Options, record, unless_known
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
        omits: Omits = {}
        for place in contested & wheel.files.keys():
            with zipfile.ZipFile(path) as archive, archive.open(to_text(wheel.members[place])) as member:
                omits[place] = (digest_of(member, "sha256").hex(),)
        omits |= dict.fromkeys(filter(is_exempt, wheel.files), ())
        build = Build(wheel.name, wheel.version, wheel.platform, id_without(wheel.files, omits), Detail(omits))
        builds.append(unless_known(edit, build, wheel.files))
    return builds
