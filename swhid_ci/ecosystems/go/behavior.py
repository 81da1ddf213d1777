"""Decides whether a change to a vendor directory is one that `go mod vendor` would have made.

go copies each package that the project imports, whole and unchanged, except for tests. It adds the legal notices above
the package and the files that the package embeds, and nothing else. So files come and go when the project's imports
change, even if the module's version does not. The first half of this module checks those files, and the second half
checks the module's section of modules.txt.

A package is identified here by its directory inside the module, which is empty for the module's root.

A *recipe* records how a vendored module (the *copy*) is made from its release, with one *step* for each file. `current`
is the recipe of the changed copy, and `build` is the expected result, which is the old recipe applied to the new
release. Its `place` is the directory of the release that was copied.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Collection, Iterable
from functools import cache
from typing import NamedTuple

from ...core.directories import directories_above
from ...core.listing import Listing
from ...core.names import ancestors, join, to_bytes, to_text
from ...ecosystem_base.ecosystem import ChangeExplainer, ToolBehavior
from ...ecosystem_base.recipes import BuildView, ManifestChange, RecipeView
from ...project.contents import Contents
from ...provenance.recipes.model import files_at
from .extra_files import embed_patterns, is_hidden, is_notice, matches_embed_pattern
from .go_mod import GoProject, ModFile
from .modules_txt import Record, active_records, all_records

# For example, `//go:build linux || ignore`, or in the old syntax `// +build linux ignore`.
_BUILD_CONSTRAINT = re.compile(rb"(?m)^//(go:build| ?\+build) (.*)")
_IGNORE_TAG = rb"(?<![!\w])ignore\b"  # but not `!ignore`
_SOURCE_SUFFIXES = tuple(
    b".go .s .S .sx .c .cc .cpp .cxx .m .h .hh .hpp .hxx .f .F .for .f90 .swig .swigcxx .syso".split()
)
_MODULE_FILES = (b"go.mod", b"go.sum")  # go 1.17 stopped copying these


class GoChangeExplainer(ChangeExplainer):
    """Explains the files that were added or removed because the set of vendored packages changed."""

    is_exclusive = True

    def __init__(self, build: BuildView, current: RecipeView, files: Listing) -> None:
        super().__init__(build, current, files)
        self._old_packages = _packages_in(build.recipe.files)
        self._packages = _packages_in(files)
        self._directories = {b"", *directories_above(files)}
        self._added_packages = self._packages - self._old_packages
        self._above_added_packages: set[bytes] = set()
        if self._added_packages:
            self._above_added_packages = {b"", *directories_above(self._added_packages)}
        self._embeds = _EmbedIndex(build)
        self._upstream_files = self._embeds.upstream_files
        self.missing_files = frozenset(self._find_missing_files())

    def explains(self, name: bytes) -> bool:
        """Return whether a change in the project's imports, or in upstream's packages, accounts for a difference."""
        old_step = self.build.old_step_of(name)
        if old_step and old_step.is_local_patch:
            return False
        is_new_file = old_step is None
        if name not in self.files:
            if name in self.missing_files:
                return False
            return is_new_file or self._may_be_removed(name)

        matches_upstream = self.files[name] == self.build.release.files.get(self._release_path(name))
        if not (is_new_file and matches_upstream):
            return False
        return self.build.changes_upstream_files or self._comes_with_added_package(name)

    def _release_path(self, name: bytes) -> bytes:
        return join(self.build.place, name)

    def _find_missing_files(self) -> set[bytes]:
        """Return the files that go would have copied with the vendored packages, but that the copy lacks."""
        absent = set()
        for name in self._upstream_files.keys() - self.files.keys():
            if self._is_required(name) and not self._was_already_omitted(name) and not self._is_overwritten(name):
                absent.add(name)
        # go does not copy a source file that has the build tag `ignore`.
        sources = self.build.release.contents({self._release_path(name) for name in absent if name.endswith(b".go")})
        return {name for name in absent if not _is_ignored_source(sources.get(self._release_path(name), b""))}

    def _is_required(self, name: bytes) -> bool:
        """Return whether go copies a file, and either a build needs it or the old copy had it.

        Any other new file may be absent, because the project's .gitignore may exclude it.
        """
        if name.endswith(b"_test.go") or posixpath.basename(name) in _MODULE_FILES:
            return False
        is_in_package = posixpath.dirname(name) in self._packages
        if is_in_package and (name.endswith(_SOURCE_SUFFIXES) or name in self.build.recipe.files):
            return True
        return not is_hidden(name) and self._embeds.is_embedded(name, self._packages, self.files)

    def _was_already_omitted(self, name: bytes) -> bool:
        """Return whether the old copy had a file's package but not the file, although the old release had it."""
        old = self.build.recipe
        was_omitted = name in old.upstream_files and name not in old.files
        return was_omitted and _closest_package(name, self._packages) in self._old_packages

    def _may_be_removed(self, name: bytes) -> bool:
        """Return whether go would remove a file, as it does once its package is unused or nothing embeds it."""
        directory = posixpath.dirname(name)
        if self._is_overwritten(name):
            return True
        if directory in self._packages:
            # A Go file that is not among the missing files is one that upstream now tells go to ignore.
            return name.endswith(b".go") or posixpath.basename(name) in _MODULE_FILES
        if is_notice(name) and directory in self._directories:
            return False  # a notice stays for as long as any file is below it
        if self.build.old_name_of(name) != name:
            return True
        return not self._embeds.is_embedded(name, self._packages, self.files)

    def _is_overwritten(self, name: bytes) -> bool:
        """Return whether a notice that this copy lacks exists anyway, because a nested module has one at that path."""
        may_be_shared = b"/" in name and is_notice(name) and not name.endswith(b".go")
        return may_be_shared and self.current.contents.at(join(self.current.rules.root, name)) is not None

    def _comes_with_added_package(self, name: bytes) -> bool:
        """Return whether a file is in a newly vendored package, is a notice above it, or is embedded by it."""
        directory = posixpath.dirname(name)
        if directory in self._added_packages:
            return not name.endswith(b"_test.go")
        if directory in self._above_added_packages and is_notice(name):
            return True
        if _closest_package(name, self._packages) not in self._added_packages:
            return False
        return self._embeds.is_embedded(name, self._packages, self._upstream_files)


class _EmbedIndex:
    """Knows which files the packages of a build's release embed. It reads each package's sources on first use."""

    def __init__(self, build: BuildView) -> None:
        self._build = build
        self.upstream_files = files_at(build.release, build.place)
        self._patterns_by_source = cache(self._read_patterns)

    def is_embedded(self, name: bytes, packages: set[bytes], sources: Collection[bytes]) -> bool:
        """Return whether a file is embedded by one of the Go files `sources` that is in one of `packages`."""
        for package in packages.intersection([b"", *ancestors(name)]):
            for source, patterns in self._patterns_by_source(package).items():
                if source in sources and matches_embed_pattern(name, patterns):
                    return True
        return False

    def _read_patterns(self, package: bytes) -> dict[bytes, list[bytes]]:
        """Return the embed patterns of each of upstream's Go files in a package."""
        release_paths = {}
        for name in self.upstream_files:
            if name.endswith(b".go") and posixpath.dirname(name) == package:
                release_paths[name] = join(self._build.place, name)
        sources = self._build.release.contents(set(release_paths.values()))
        return {name: embed_patterns(package, sources.get(path, b"")) for name, path in release_paths.items()}


def _packages_in(files: Iterable[bytes]) -> set[bytes]:
    return {posixpath.dirname(name) for name in files if name.endswith(b".go")}


def _closest_package(name: bytes, packages: set[bytes]) -> bytes | None:
    """Return the innermost of the packages that contains a file, or None if none does."""
    for directory in reversed([b"", *ancestors(name)]):
        if directory in packages:
            return directory
    return None


def _is_ignored_source(source: bytes) -> bool:
    """Return whether a Go file has a build constraint in which every alternative needs the tag `ignore`."""
    header = source.partition(b"\npackage ")[0]
    for syntax, constraint in _BUILD_CONSTRAINT.findall(header):
        alternatives = constraint.split(b"||") if syntax == b"go:build" else constraint.split()
        if alternatives and all(re.search(_IGNORE_TAG, alternative) for alternative in alternatives):
            return True
    return False


class _Section(NamedTuple):
    """Everything that modules.txt states about one module."""

    active: Record  # the record of the version that is vendored; blank if the module is not listed
    records: list[Record]

    @classmethod
    def parse(cls, text: str) -> _Section:
        """Parse one module's lines of modules.txt, which may be empty."""
        records = all_records(text)
        if not records:
            return cls(Record("", None, None, set(), []), records)
        return cls(active_records(records)[records[0].module], records)

    @property
    def packages(self) -> set[bytes]:
        """The directories of the listed packages, inside the module."""
        directories = set()
        for record in self.records:
            for import_path in record.packages:
                directories.add(to_bytes(import_path.removeprefix(self.active.module).lstrip("/")))
        return directories

    @property
    def replacements(self) -> set[str]:
        """The replacements that the module's records specify."""
        return {record.replacement for record in self.records if record.replacement}

    @property
    def versions(self) -> set[str]:
        """The listed versions, except those that appear only because a `replace` directive names them."""
        versions = set()
        for record in self.records:
            is_only_replaced = record.replacement and not record.annotations and not record.packages
            if record.version and not is_only_replaced:
                versions.add(record.version)
        return versions


class GoBehavior(ToolBehavior):
    """Describes what `go mod vendor` and `go work vendor` do."""

    explainer = GoChangeExplainer

    def check_manifest_change(self, change: ManifestChange) -> str | None:
        """Return why go would not have written a module's new section of modules.txt, or None if it would have.

        Mistakes that the old section already had are not reported.
        """
        project = GoProject.of_vendor_directory(change.new.entry, change.branch)
        build = change.build
        old = _Section.parse(change.before)
        new = _Section.parse(change.after)

        old_mismatches = old.packages ^ _packages_in(build.recipe.files)
        if _mismatched_packages(new, change.new.files or {}, build) - old_mismatches:
            return "the listed packages differ from the vendored packages"
        if any(record.packages for record in new.records if record is not new.active):
            return "packages are listed under more than one version"
        if new.replacements - old.replacements - _declared_replacements(new.active.module, project):
            return "go.mod has no matching `replace` directive"

        is_unchanged = old.versions == new.versions and old.active.annotations == new.active.annotations
        if is_unchanged and not build.is_bump:
            return None
        if project and not _lists_required_versions(new, project):
            required = project.required_versions(new.active.module)
            return f"go.mod requires {' and '.join(sorted(required))}"
        annotations = _expected_annotations(old, new, project, build)
        if new.active.annotations != annotations:
            return f"its `##` line differs from what go would write: `{'; '.join(sorted(annotations))}`"
        return None

    def would_list_unvendored(self, section: str, entry: bytes, branch: Contents) -> bool:
        """Return whether a section lists no packages and agrees with go.mod.

        Such a section is harmless, because none of the module is compiled and go checks the lines against go.mod.
        """
        project = GoProject.of_vendor_directory(entry, branch)
        listed = _Section.parse(section)
        if listed.packages:
            return False
        if project is None:
            return True
        module = listed.active.module
        has_required_versions = listed.versions <= project.required_versions(module)
        return has_required_versions and listed.replacements <= _declared_replacements(module, project)


def _mismatched_packages(section: _Section, files: Listing, build: BuildView) -> set[bytes]:
    """Return the packages that are listed but not vendored, or vendored but not listed."""
    listed = section.packages
    embeds = _EmbedIndex(build)
    mismatched = listed - _packages_in(files)
    for name in files:
        if not name.endswith(b".go") or posixpath.dirname(name) in listed:
            continue
        # A Go file that is only embedded as data does not make its directory a package.
        if not embeds.is_embedded(name, listed, embeds.upstream_files):
            mismatched.add(posixpath.dirname(name))
    return mismatched


def _declared_replacements(module: str, project: GoProject | None) -> set[str]:
    """Return what the project's `replace` directives replace a module with."""
    if project is None:
        return set()
    return {replacement.target for replacement in project.replacements() if replacement.module == module}


def _lists_required_versions(section: _Section, project: GoProject) -> bool:
    """Return whether a section lists exactly the versions that the go.mod files require, if they require any."""
    required = project.required_versions(section.active.module)
    if not required:
        return True
    unexpected = section.versions - required
    if project.work_file:
        # In a workspace, a dependency of one member may raise the version above what any go.mod requires.
        unexpected -= {section.active.version}
    return required <= section.versions and not unexpected


def _expected_annotations(old: _Section, new: _Section, project: GoProject | None, build: BuildView) -> set[str]:
    """Return the annotations that go would write under a module's heading.

    Since go 1.14, `explicit` marks a module that go.mod requires. Since 1.17, `go VERSION` repeats the `go` directive
    of the module's own go.mod. If the project's go.mod is missing, the old section shows whether it is `explicit`.
    """
    release_files = build.release.contents({b"go.mod"} & build.release.files.keys())
    go_version = ModFile.parse(to_text(release_files.get(b"go.mod", b""))).go_version
    if project is None:
        is_explicit = "explicit" in old.active.annotations
        records_go_version = True
    else:
        is_required = new.active.version in project.required_versions(new.active.module)
        is_explicit = project.targets_at_least("1.14") and is_required
        records_go_version = project.targets_at_least("1.17")

    annotations = set()
    if is_explicit:
        annotations.add("explicit")
    if records_go_version and go_version is not None:
        annotations.add(f"go {go_version}")
    return annotations


BEHAVIOR = GoBehavior()
