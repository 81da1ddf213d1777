"""Locks packages from wheel files, for `add --wheel` and for the wheels that a uv.lock or pylock.toml names.

No environment is needed, so the wheels can be for any platform.

Each wheel gives a build, which is one version for one platform with the SWHID of its files. That id leaves out files
that the user exempted, and shared files, which two packages ship at one path with different contents.
"""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ...core.listing import Node
from ...files.archives import archive_listing
from ...files.disk import open_regular
from ...git.collisions import collision_check
from ...lockfile.model import Lock, WheelDetail
from ...project.edit import Edit
from .builds import Build, Options, record_build, update_id_if_files_unchanged, version_as_locked
from .exemptions import Omits, exemption_matcher, id_without
from .wheels import Wheel, read_wheel


def add_wheels(edit: Edit, paths: Sequence[str], options: Options) -> None:
    """Lock the wheels at these paths."""
    for build in builds_of_wheels(edit, paths, options):
        record_build(edit, build, options)


def builds_of_wheels(edit: Edit, paths: Sequence[str], options: Options) -> list[Build]:
    """Return a build for each wheel, in order. The wheels are read together to find the files that they share."""
    wheels = []
    for path in paths:
        with collision_check() as spool:  # checks the files for SHA-1 collision attacks
            wheels.append(read_wheel(path, spool.keep))
    shared_paths = _shared_in_lock(edit.lock) | _shared_between(wheels)

    builds = []
    for path, wheel in zip(paths, wheels, strict=True):
        is_exempt = exemption_matcher(options.applied_to(edit.lock.packages.get(wheel.name)))
        omits = _shared_file_digests(path, wheel, shared_paths & wheel.files.keys())
        for payload_path in wheel.files:
            if is_exempt(payload_path):
                omits[payload_path] = ()
        version = version_as_locked(edit, wheel.name, wheel.version)
        build = Build(wheel.name, version, wheel.platform, id_without(wheel.files, omits), WheelDetail(omits))
        update_id_if_files_unchanged(edit, build, wheel.files)
        builds.append(build)
    return builds


def _shared_in_lock(lock: Lock) -> set[bytes]:
    """Return the payload paths that the lock already records as shared between packages."""
    shared_paths: set[bytes] = set()
    for entry in lock.packages.values():
        for detail in entry.details.values():
            shared_paths.update(payload_path for payload_path, digests in detail.omits.items() if digests)
    return shared_paths


def _shared_between(wheels: list[Wheel]) -> set[bytes]:
    """Return the payload paths that more than one package ships, and not always with the same contents."""
    package_names: dict[bytes, set[str]] = defaultdict(set)
    contents: dict[bytes, set[Node]] = defaultdict(set)
    for wheel in wheels:
        for payload_path, node in wheel.files.items():
            package_names[payload_path].add(wheel.name)
            contents[payload_path].add(node)
    return {path for path in contents if len(package_names[path]) > 1 and len(contents[path]) > 1}


def _shared_file_digests(wheel_path: str, wheel: Wheel, payload_paths: set[bytes]) -> Omits:
    """Read some of a wheel's files again, and return the SHA-256 of each as its only allowed digest."""
    if not payload_paths:
        return {}
    digests = {}

    def hash_member(member: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
        hasher = hashlib.sha256()
        for chunk in chunks:
            hasher.update(chunk)
            yield chunk
        digests[member] = hasher.hexdigest()

    members = {wheel.members[payload_path] for payload_path in payload_paths}
    with open_regular(wheel_path) as stream:
        archive_listing(stream, wheel_path, hash_member, only=members)
    return {payload_path: (digests[wheel.members[payload_path]],) for payload_path in payload_paths}
