"""Finds the files and folders that still have the old version in their names."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator

from ...core.directories import directories_above
from ...core.names import display, join, to_bytes
from ...ecosystem_base.releases import top_folder
from ...lockfile.copies import Copy
from ...provenance.recipes.building import Build
from ...provenance.upstreams.release_metadata import version_in, version_of


def stale_names(copy: Copy, build: Build) -> Iterator[str]:
    """A warning for each file or folder that the project, and not upstream, named after the old version."""
    old_version, new_version = (
        version_of(each) or version_in(each) or "" for each in (build.recipe.release, build.release)
    )
    if (mention := _mention_of(old_version)) is None:
        return
    for path in sorted(path for path in _named_by_the_project(copy, build) if mention.search(posixpath.basename(path))):
        yield (
            f"{display(path)} now holds {display(new_version) or 'another release'}, but has {display(old_version)} in "
            "its name; rename it with `git mv`, mend what refers to it, and run `swhid-ci lock`"
        )


def _named_by_the_project(copy: Copy, build: Build) -> list[bytes]:
    files = {join(copy.root, name): source for name, source in build.sources.items()}
    upstreams = set(map(posixpath.basename, directories_above(files.values()))) - {top_folder(build.release)}
    renamed = [path for path, source in files.items() if posixpath.basename(path) != posixpath.basename(source)]
    return renamed + [path for path in directories_above(files) if posixpath.basename(path) not in upstreams]


def _mention_of(version: str) -> re.Pattern[bytes] | None:
    """1.2.8 as in zlib-1.2.8, zlib_1_2_8 or zlib128; a lone number only after a separator, as sha1.c has one too."""
    if re.fullmatch("[0-9a-f]{40}", version):
        return re.compile(to_bytes(version[:7]))
    if not (found := re.search(r"\d{1,30}(?:[._-]\d{1,30}){0,9}", version)):
        return None
    first, *others = map(to_bytes, re.split("[._-]", found[0]))
    start = rb"(?<![\d])(?<!\d\.)" if others else rb"(?:[-_@]v?|^v)"
    return re.compile(start + b"[._-]?".join([first, *others]) + rb"(?:\.0)?(?![._-]?\d)")
