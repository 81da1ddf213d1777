"""What `go mod vendor` takes of a module: each package that is imported, whole, and nothing else."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Collection, Iterable
from functools import cache

from ...core.directories import directories_above
from ...core.listing import Listing
from ...core.names import ancestors, join
from ...ecosystem_base.ecosystem import ChangeExplainer
from ...ecosystem_base.recipes import (
    BuildView,
    RecipeView,
)
from ...provenance.recipes.model import files_at
from .copying import embedded_patterns, is_hidden, is_matched, is_notice

_CONSTRAINT = re.compile(rb"(?m)^//(go:build| ?\+build) (.*)")
_COMPILED = tuple(b".go .s .S .sx .c .cc .cpp .cxx .m .h .hh .hpp .hxx .f .F .for .f90 .swig .swigcxx .syso".split())
_NOT_COPIED = (b"go.mod", b"go.sum")


def packages_in(files: Iterable[bytes]) -> set[bytes]:
    return {posixpath.dirname(name) for name in files if name.endswith(b".go")}


class GoPackages(ChangeExplainer):
    is_exclusive = True

    def __init__(self, build: BuildView, now: RecipeView, files: Listing) -> None:
        super().__init__(build, now, files)
        self._before, self._now = packages_in(build.recipe.files), packages_in(files)
        self._in_use = {b"", *directories_above(files)}
        self._added = self._now - self._before
        self._above_added = {b"", *directories_above(self._added)} if self._added else set()
        self._embedding = Embedding(build)
        self._theirs = self._embedding.theirs
        self.missing_files = frozenset(self._omitted())

    def explains(self, name: bytes) -> bool:
        """Whether a change in the project's imports, or in upstream's packages, accounts for this difference."""
        step = self.build.step_behind(name)
        if step and step.is_local_patch:
            return False
        if name not in self.files:
            return name not in self.missing_files and (step is None or self._may_go(name))
        is_upstreams = self.files[name] == self.build.release.files.get(join(self.build.place, name))
        return is_upstreams and step is None and (self.build.brings_other_files or self._comes_with_a_package(name))

    def _omitted(self) -> set[bytes]:
        """The files that go would have copied with the packages that are there, and that are not."""
        absent = {name for name in self._theirs.keys() - self.files.keys() if self._is_copied(name)}
        absent = {name for name in absent if not (self._was_shunned(name) or self._is_overwritten(name))}
        sources = self.build.release.contents(
            {join(self.build.place, each) for each in absent if each.endswith(b".go")}
        )
        return {name for name in absent if not _is_ignored(sources.get(join(self.build.place, name), b""))}

    def _is_copied(self, name: bytes) -> bool:
        """And needed by a build. A project's .gitignore may keep any other new file out."""
        if name.endswith(b"_test.go") or posixpath.basename(name) in _NOT_COPIED:
            return False
        if posixpath.dirname(name) in self._now and (name.endswith(_COMPILED) or name in self.build.recipe.files):
            return True
        return not is_hidden(name) and self._embedding.takes(name, self._now, self.files)

    def _was_shunned(self, name: bytes) -> bool:
        """What the base did without stays out."""
        was_left_out = name in self.build.recipe.theirs and name not in self.build.recipe.files
        return was_left_out and _owner(name, self._now) in self._before

    def _may_go(self, name: bytes) -> bool:
        """With its package, or once nothing embeds it. A licence stays while any file is below it."""
        directory = posixpath.dirname(name)
        if self._is_overwritten(name):
            return True
        if directory in self._now:  # upstream now has go ignore it; or it is go.mod, which go 1.17 stopped copying
            return name.endswith(b".go") or posixpath.basename(name) in _NOT_COPIED
        if is_notice(name) and directory in self._in_use:
            return False
        old_name = self.build.old_name_of(name)
        return old_name != name or not self._embedding.takes(name, self._now, self.files)

    def _is_overwritten(self, name: bytes) -> bool:
        """Whether a licence that this module lacks is there all the same, as that of a module inside it."""
        is_shared = b"/" in name and is_notice(name) and not name.endswith(b".go")
        return is_shared and self.now.contents.at(join(self.now.rules.root, name)) is not None

    def _comes_with_a_package(self, name: bytes) -> bool:
        """As part of one that is new, or as a licence above it."""
        directory = posixpath.dirname(name)
        if directory in self._added:
            return not name.endswith(b"_test.go")
        if directory in self._above_added and is_notice(name):
            return True
        return _owner(name, self._now) in self._added and self._embedding.takes(name, self._now, self._theirs)


class Embedding:
    """What the packages of a build's release embed."""

    def __init__(self, build: BuildView) -> None:
        self._build, self.theirs = build, files_at(build.release, build.place)
        self._patterns = cache(self._read)

    def takes(self, name: bytes, packages: set[bytes], sources: Collection[bytes]) -> bool:
        """Whether a file is embedded by one of these sources, in one of these packages above it."""
        above = (self._patterns(package) for package in packages.intersection([b"", *ancestors(name)]))
        return any(is_matched(name, found) for each in above for source, found in each.items() if source in sources)

    def _read(self, package: bytes) -> dict[bytes, list[bytes]]:
        """Upstream's Go files in a package, each with the patterns that it embeds."""
        names = (name for name in self.theirs if name.endswith(b".go") and posixpath.dirname(name) == package)
        paths = {name: join(self._build.place, name) for name in names}
        sources = self._build.release.contents(set(paths.values()))
        return {name: embedded_patterns(package, sources.get(path, b"")) for name, path in paths.items()}


def _owner(name: bytes, packages: set[bytes]) -> bytes | None:
    return next((each for each in reversed([b"", *ancestors(name)]) if each in packages), None)


def _is_ignored(source: bytes) -> bool:
    """Whether each alternative of a build constraint asks for the tag `ignore`."""
    constraints = _CONSTRAINT.findall(source.partition(b"\npackage ")[0])
    alternatives = (text.split(b"||") if kind == b"go:build" else text.split() for kind, text in constraints)
    return any(all(re.search(rb"(?<![!\w])ignore\b", each) for each in terms) for terms in alternatives if terms)
