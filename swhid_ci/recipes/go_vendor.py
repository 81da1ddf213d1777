"""What `go mod vendor` takes of a module: each package that is imported, whole, and nothing else."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable

from ..core.directories import directories_above
from ..core.listing import Listing
from ..core.names import ancestors, join
from .building import Build
from .model import files_at

_IGNORED = re.compile(rb"(?m)^//(?:go:build| ?\+build) .*\bignore\b")
# go copies these from every directory above a package.
_NOTICE = re.compile(rb"AUTHORS|CONTRIBUTORS|COPYLEFT|COPYING|COPYRIGHT|LEGAL|LICENSE|NOTICE|PATENTS")
_NOT_COPIED = (b"go.mod", b"go.sum")


def packages_in(files: Iterable[bytes]) -> set[bytes]:
    return {posixpath.dirname(name) for name in files if name.endswith(b".go")}


class GoPackages:
    def __init__(self, build: Build, files: Listing) -> None:
        self._build, self._files = build, files
        self._before, self._now = packages_in(build.recipe.files), packages_in(files)
        self._in_use = {b"", *directories_above(files)}
        self._added = self._now - self._before
        self._above_added = {b"", *directories_above(self._added)} if self._added else set()
        self.omitted = self._omitted()

    def explains(self, name: bytes) -> bool:
        """Whether a change in the project's imports, or in upstream's packages, accounts for this difference."""
        step = self._build.step_behind(name)
        if step and step.is_local_patch:
            return False
        if name not in self._files:
            return name not in self.omitted and (step is None or self._may_go(name))
        is_upstreams = self._files[name] == self._build.release.files.get(join(self._build.place, name))
        return is_upstreams and step is None and (self._build.is_bump or self._comes_with_a_package(name))

    def _omitted(self) -> set[bytes]:
        """The files that go would have copied with the packages that are there, and that are not."""
        theirs = files_at(self._build.release, self._build.place)
        absent = {name for name in theirs.keys() - self._files.keys() if posixpath.dirname(name) in self._now}
        absent = set(filter(self._is_copied, absent))
        sources = self._build.release.contents(
            {join(self._build.place, each) for each in absent if each.endswith(b".go")}
        )
        return {name for name in absent if not _is_ignored(sources.get(join(self._build.place, name), b""))}

    def _is_copied(self, name: bytes) -> bool:
        """What the base did without stays out: a project's .gitignore may keep it so."""
        is_of_a_known_kind = name.endswith((b".go", b".s", b".c", b".h")) or name in self._build.recipe.files
        was_shunned = name in self._build.recipe.theirs and name not in self._build.recipe.files
        is_special = name.endswith(b"_test.go") or posixpath.basename(name) in _NOT_COPIED
        return is_of_a_known_kind and not is_special and not (was_shunned and posixpath.dirname(name) in self._before)

    def _may_go(self, name: bytes) -> bool:
        """With its package, which for embedded data is the one above it. A licence stays while any file is below it."""
        directory = posixpath.dirname(name)
        if directory in self._now:
            return name.endswith(b".go")  # upstream now has go ignore it
        if _NOTICE.match(posixpath.basename(name)) and directory in self._in_use:
            return False
        old_name = self._build.layout.slots[name].old_name
        return old_name != name or _owner(name, self._before) not in self._now

    def _comes_with_a_package(self, name: bytes) -> bool:
        """As part of one that is new, or as a licence above it."""
        is_above_one = posixpath.dirname(name) in self._above_added
        return _owner(name, self._now) in self._added or (
            is_above_one and bool(_NOTICE.match(posixpath.basename(name)))
        )


def _owner(name: bytes, packages: set[bytes]) -> bytes | None:
    return next((each for each in reversed([b"", *ancestors(name)]) if each in packages), None)


def _is_ignored(source: bytes) -> bool:
    return bool(_IGNORED.search(source.partition(b"\npackage ")[0]))
