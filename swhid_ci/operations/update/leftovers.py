"""Warns about what an update leaves out of date, and the user must finish by hand.

That is any path with the old version in its name, such as `jquery-1.12.4.min.js`, and any separately locked library
inside the updated one.

A `Build` is the updated copy in memory. Its `release` is the new release, and its `recipe.release` is the old one.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator

from ...core.directories import directories_above
from ...core.listing import sublisting
from ...core.names import display, is_within, join, to_bytes
from ...ecosystem_base.releases import Release, archive_top_directory
from ...lockfile.copies import Copy, copy_of, owner_finder_for
from ...lockfile.model import PathEntry
from ...provenance.recipes.building import Build
from ...provenance.upstreams.release_metadata import declared_version, version_of

_SHORT_COMMIT_LENGTH = 7


def stale_name_warnings(copy: Copy, build: Build) -> Iterator[str]:
    """Yield a warning for each file or directory that the project, not upstream, named after the old version."""
    old_version = _version_of_release(build.recipe.release)
    new_version = _version_of_release(build.release)
    pattern = _version_pattern(old_version)
    if pattern is None:
        return
    for path in sorted(_paths_named_by_project(copy, build)):
        if pattern.search(posixpath.basename(path)):
            yield (
                f"{display(path)} now holds {display(new_version) or 'another release'}, "
                f"but has {display(old_version)} in its name; "
                "rename it, and update any references to it"
            )


def _version_of_release(release: Release) -> str:
    """Return the version that a release was requested by, or else the one that it declares, or else ""."""
    return version_of(release) or declared_version(release) or ""


def _paths_named_by_project(copy: Copy, build: Build) -> list[bytes]:
    """Return the copy's files, and the directories above them, whose names do not come from upstream."""
    sources = {join(copy.root, name): source for name, source in build.sources.items()}
    files = [path for path, source in sources.items() if posixpath.basename(path) != posixpath.basename(source)]

    upstream_names = {posixpath.basename(directory) for directory in directories_above(sources.values())}
    upstream_names -= {
        archive_top_directory(build.release)
    }  # an archive's top directory, such as zlib-1.3, is only packaging
    directories = [path for path in directories_above(sources) if posixpath.basename(path) not in upstream_names]
    return files + directories


def _version_pattern(version: str) -> re.Pattern[bytes] | None:
    """Return a pattern that finds a version in a file name, or None if the version has no digits.

    For 1.2.8, it matches zlib-1.2.8, zlib_1_2_8 and zlib128, but not zlib-1.2.80 or zlib-11.2.8.
    """
    if re.fullmatch("[0-9a-f]{40}", version):
        return re.compile(to_bytes(version[:_SHORT_COMMIT_LENGTH]))
    match = re.search(r"\d{1,30}(?:[._-]\d{1,30}){0,9}", version)  # the "1.2.8" in "v1.2.8-rc"
    if match is None:
        return None

    numbers = [to_bytes(number) for number in re.split("[._-]", match[0])]
    prefix = rb"(?<![\d])(?<!\d\.)"  # not the end of a longer version
    if len(numbers) == 1:
        prefix = rb"(?:[-_@]v?|^v)"  # a single number needs a separator or a "v", so that 1 does not match sha1.c
    suffix = rb"(?:\.0)?(?![._-]?\d)"  # an optional ".0", and then no further number
    return re.compile(prefix + b"[._-]?".join(numbers) + suffix)


def inner_library_warnings(copy: Copy, entry: PathEntry, build: Build) -> Iterator[str]:
    """Yield a warning for each library inside the copy that the new release also changes.

    Upstream may bundle another library, which the project has locked separately. `update` does not touch its files.
    """
    if copy.key is None:
        return
    old_files = sublisting(build.recipe.release.files, build.recipe.place)
    new_files = sublisting(build.release.files, build.place)
    owner_of = owner_finder_for(entry)

    other_keys = set()
    for name in old_files.keys() | new_files.keys():
        if old_files.get(name) != new_files.get(name):
            key = owner_of(join(copy.base, name))
            if key and key != copy.key:
                other_keys.add(key)

    for key in sorted(other_keys):
        inner = copy_of(copy.entry, entry, key)
        if copy.base and is_within(inner.selector_path, copy.root):
            yield (
                f"the new release also changes its own copy of {display(inner.identity.name)}, which is locked "
                f"separately and was not updated; update {display(inner.selector_path)} too"
            )
