"""What pip, uv and `vendoring` do to a wheel as they copy it."""

from __future__ import annotations

import csv
import posixpath
import re
from functools import cached_property

from ...core.ecosystems import is_tool_file
from ...core.file_names import is_licence_file
from ...core.listing import FILE, Listing, Node, file_node, mode_of
from ...core.names import join, to_bytes, to_text
from ...ecosystem_base.ecosystem import ChangeExplainer, ToolBehavior
from ...ecosystem_base.model import Directory
from ...ecosystem_base.python_imports import Namespace
from ...ecosystem_base.recipes import (
    BuildView,
    CopyRules,
    ManifestChange,
    RecipeView,
    ToolRules,
)
from ...ecosystem_base.releases import Release
from ...lockfile.copies import Copy
from ...lockfile.model import IMPORTS
from ...project.contents import Contents
from . import vendoring
from .stubs import stubs_in

_SIGNATURES = (b"RECORD.jws", b"RECORD.p7s")  # no installer writes one


class _Explainer(ChangeExplainer):
    def __init__(self, build: BuildView, now: RecipeView, files: Listing) -> None:
        super().__init__(build, now, files)
        # A stub is written over upstream's file, so there is nothing to merge.
        build.discard_conflicts([name for name in build.recipe.files if _is_stub(build.recipe, name)])

    def explains(self, name: bytes) -> bool:
        if not self.build.brings_other_files:
            return False
        return self._follows_the_stubs(name) or self._is_a_copied_licence(name) or self._imports_a_new_module(name)

    def _follows_the_stubs(self, name: bytes) -> bool:
        """One that is due is there, and one that is no longer due has made way for what upstream has, if anything."""
        if self.now.rules.generated_for(name) is not None:
            return _is_stub(self.now, name)
        return _is_stub(self.build.recipe, name) and self.files.get(name) == self.build.upstreams_node(name)

    def _imports_a_new_module(self, name: bytes) -> bool:
        """From the namespace, which the earlier recipe did not know it to be in."""
        is_comparable = name in self.files and name in self._sources and self.now.rules.is_python(name)
        if not (is_comparable and self._newcomers and (ours := self.now.ours(name))):
            return False
        if name in self.build.files:
            is_same_mode = mode_of(self.files[name]) == mode_of(self.build.files[name])
            return is_same_mode and self._newcomers.rewritten(self.build.contents([name]).get(name, b""), ours) == ours
        return self.now.steps[name].how == IMPORTS and mode_of(self.files[name]) == FILE

    @cached_property
    def _sources(self) -> set[bytes]:
        return {name for name in self.now.steps if name in self.build.files or self.now.is_in_place(name)}

    @cached_property
    def _newcomers(self) -> Namespace | None:
        """The modules that this release has brought."""
        before, after = self.build.recipe.rules.namespace, self.now.rules.namespace
        if not (before and after and before.name == after.name):
            return None
        modules = {name.partition(b"/")[0].removesuffix(b".py") for name in self.build.release.files}
        new = (after.modules - before.modules) & modules
        return Namespace(after.name, new) if new else None

    def _is_a_copied_licence(self, name: bytes) -> bool:
        """`vendoring` copies a wheel's licence files beside its code, under whatever names they have now."""
        step = self.now.steps.get(name)
        if not (step and is_licence_file(name)) or name in self.build.files:
            return False
        return not step.differs and is_licence_file(step.source or b"") and mode_of(step.node) == FILE


def _is_stub(recipe: RecipeView, name: bytes) -> bool:
    data = recipe.rules.generated_for(name)
    return data is not None and recipe.files.get(name) == file_node(data)


class PythonBehavior(ToolBehavior):
    explainer = _Explainer

    def directory_rules(self, directory: Directory) -> ToolRules | None:
        settings = vendoring.settings_for(directory)
        return ToolRules(settings.patches, settings.namespace, settings.substitutions) if settings.destination else None

    def copy_rules(self, copy: Copy, contents: Contents) -> CopyRules:
        import_root = join(copy.entry, posixpath.dirname(to_bytes(copy.key))) if copy.key else None
        if not any(join(copy.root, name).endswith((b".py", b".pyi")) for name in copy.files or ()):
            return CopyRules(import_root)
        files = {join(copy.base, name): node for name, node in (copy.files or {}).items()}
        stubs = stubs_in(Directory(contents, copy.entry, files, []))
        return CopyRules(import_root, {join(copy.entry, stub.name): stub.data for stub in stubs})

    def is_valid_tool_file(self, name: bytes, data: bytes, release: Release, place: bytes) -> bool:
        return join(place, posixpath.dirname(name) + b"/METADATA") in release.files

    def is_expected_tool_file_change(self, name: bytes, build: BuildView, now: RecipeView, files: Listing) -> bool:
        if name not in files:
            # It may be removed along with its dist-info directory, whose name contains the old version.
            dist_info = posixpath.dirname(name) + b"/"
            return not any(path.startswith(dist_info) for path in files)
        if posixpath.basename(name) == b"RECORD":
            return _lists_only_the_wheel(name, now)
        return posixpath.basename(name) not in _SIGNATURES

    def files_outside_libraries(
        self, entry: bytes, files: Listing, others: Listing, contents: Contents
    ) -> set[tuple[bytes, Node]]:
        changed = {
            name.partition(b"/")[0] for name in files.keys() | others.keys() if files.get(name) != others.get(name)
        }
        stubs = stubs_in(Directory(contents, entry, files, []))
        return {(stub.name, file_node(stub.data)) for stub in stubs if stub.module in changed}

    def check_manifest_change(self, change: ManifestChange) -> str | None:
        if not change.is_version_change:
            return super().check_manifest_change(change)
        old, new = change.old.identity.version or "", change.new.identity.version or ""
        if change.manifest.endswith(b".json"):
            is_same = change.before.replace(old, new) == change.after
        else:
            is_same = _without_release(change.before, old) == _without_release(change.after, new)
        return None if is_same else super().check_manifest_change(change)


def _without_release(requirement: str, version: str) -> str:
    """pip checks the hashes as it fetches the release. That there are some must stay."""
    unpinned = requirement.replace(f"=={version}", "==", 1)
    return re.sub(r"(?:--hash=?\w+:[0-9a-fA-F]+)+", "--hash", unpinned)


def _lists_only_the_wheel(name: bytes, now: RecipeView) -> bool:
    """An uninstaller deletes whatever it lists."""
    if (paths := _paths_in(now.ours(name) or b"")) is None:
        return False
    site = join(now.place, posixpath.dirname(posixpath.dirname(name)))
    data = {posixpath.basename(path) for path in now.release.files if path.partition(b"/")[0].endswith(b".data")}
    others = (path for path in paths if join(site, path) not in now.release.files)
    return all(_is_the_installers(path) or posixpath.basename(path) in data for path in others)


def _paths_in(record: bytes) -> list[bytes] | None:
    try:
        return [to_bytes(row[0]) for row in csv.reader(to_text(record).splitlines()) if row]
    except csv.Error:
        return None


def _is_the_installers(path: bytes) -> bool:
    return is_tool_file(path) or posixpath.basename(posixpath.dirname(path)) in (b"__pycache__", b"bin", b"Scripts")


BEHAVIOR = PythonBehavior()
