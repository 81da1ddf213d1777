"""Describes how pip, uv and `vendoring` change a wheel when they copy it into a project.

pip and uv add files such as RECORD and INSTALLER to the wheel's `.dist-info` directory. `vendoring` applies patches,
rewrites imports into the project's namespace (`idna` becomes `pip._vendor.idna`), copies licence files next to the
code, and writes typing stubs.

`prove` and `review` use this module so that they do not report these changes as local edits. A *recipe* records how a
vendored library (the *copy*) is made from its release, with one *step* for each file. `current` is the recipe of the
changed copy, and `build` is the expected result, which is the old recipe applied to the new release. A *tool file* is
metadata that the installer writes, such as RECORD.
"""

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
from ...ecosystem_base.recipes import BuildView, CopyRules, ManifestChange, RecipeView, ToolRules
from ...ecosystem_base.releases import Release
from ...lockfile.copies import Copy
from ...lockfile.model import IMPORTS
from ...project.contents import Contents
from . import vendoring
from .stubs import expected_stubs

_SIGNATURE_FILES = (b"RECORD.jws", b"RECORD.p7s")  # no installer writes these
_INSTALLER_DIRECTORIES = (b"__pycache__", b"bin", b"Scripts")  # for compiled modules and launcher scripts


class _VendoringExplainer(ChangeExplainer):
    """Accepts the stubs, licence files and rewritten imports that `vendoring` writes for a new release."""

    def __init__(self, build: BuildView, current: RecipeView, files: Listing) -> None:
        super().__init__(build, current, files)
        # The tool writes a stub over upstream's file, so there is nothing to merge.
        stubs = [name for name in build.recipe.files if _is_generated_stub(build.recipe, name)]
        build.discard_conflicts(stubs)

    def explains(self, name: bytes) -> bool:
        if not self.build.changes_upstream_files:
            return False
        return self._is_stub_change(name) or self._is_copied_licence(name) or self._is_new_import_rewrite(name)

    def _is_stub_change(self, name: bytes) -> bool:
        """Return whether a file is an expected stub, or a former stub that now matches upstream or is gone."""
        if self.current.rules.generated_for(name) is not None:
            return _is_generated_stub(self.current, name)
        was_stub = _is_generated_stub(self.build.recipe, name)
        return was_stub and self.files.get(name) == self.build.upstream_node(name)

    def _is_copied_licence(self, name: bytes) -> bool:
        """Return whether a new file is one of the wheel's licence files, which a release may have renamed."""
        step = self.current.steps.get(name)
        if step is None or not is_licence_file(name) or name in self.build.files:
            return False
        return not step.differs and is_licence_file(step.source or b"") and mode_of(step.node) == FILE

    def _is_new_import_rewrite(self, name: bytes) -> bool:
        """Return whether a file differs only by importing a new module from the project's namespace.

        The expected files lack these rewrites, because the old recipe did not know of the module.
        """
        if name not in self.files or name not in self._comparable_files or not self.current.rules.is_python(name):
            return False
        if self._new_modules is None:
            return False
        actual = self.current.content(name)
        if not actual:
            return False
        if name not in self.build.files:
            return self.current.steps[name].how == IMPORTS and mode_of(self.files[name]) == FILE
        if mode_of(self.files[name]) != mode_of(self.build.files[name]):
            return False
        expected = self.build.contents([name]).get(name, b"")
        return self._new_modules.rewritten(expected, actual) == actual

    @cached_property
    def _comparable_files(self) -> set[bytes]:
        """The files of the updated copy that are expected, or that have the same path as upstream."""
        return {name for name in self.current.steps if name in self.build.files or self.current.is_in_place(name)}

    @cached_property
    def _new_modules(self) -> Namespace | None:
        """The top-level modules that the new release adds to the namespace, or None if it adds none."""
        before = self.build.recipe.rules.namespace
        after = self.current.rules.namespace
        if before is None or after is None or before.name != after.name:
            return None
        in_release = {name.partition(b"/")[0].removesuffix(b".py") for name in self.build.release.files}
        added = (after.modules - before.modules) & in_release
        return Namespace(after.name, added) if added else None


def _is_generated_stub(recipe: RecipeView, name: bytes) -> bool:
    """Return whether a file of a copy is exactly the stub that `vendoring` generates at that path."""
    data = recipe.rules.generated_for(name)
    return data is not None and recipe.files.get(name) == file_node(data)


class PythonBehavior(ToolBehavior):
    """The behaviour of pip, uv and `vendoring`. `ToolBehavior` documents the methods."""

    explainer = _VendoringExplainer

    def directory_rules(self, directory: Directory) -> ToolRules | None:
        settings = vendoring.settings_for(directory)
        if not settings.destination:
            return None
        return ToolRules(settings.patches, settings.namespace, settings.substitutions)

    def copy_rules(self, copy: Copy, contents: Contents) -> CopyRules:
        import_root = None
        if copy.key:  # a key starts with the directory that the library is installed in
            import_root = join(copy.entry, posixpath.dirname(to_bytes(copy.key)))
        copy_files = copy.files or {}
        if not any(join(copy.root, name).endswith((b".py", b".pyi")) for name in copy_files):
            return CopyRules(import_root)
        entry_files = {join(copy.base, name): node for name, node in copy_files.items()}
        stubs = expected_stubs(Directory(contents, copy.entry, entry_files, []))
        return CopyRules(import_root, {join(copy.entry, stub.name): stub.data for stub in stubs})

    def is_valid_tool_file(self, name: bytes, data: bytes, release: Release, place: bytes) -> bool:
        """Return whether the file is in the release's own `.dist-info` directory."""
        return join(place, posixpath.dirname(name) + b"/METADATA") in release.files

    def is_expected_tool_file_change(self, name: bytes, build: BuildView, current: RecipeView, files: Listing) -> bool:
        if name not in files:
            # It may be removed along with its dist-info directory, whose name contains the old version.
            dist_info = posixpath.dirname(name) + b"/"
            return not any(path.startswith(dist_info) for path in files)
        if posixpath.basename(name) == b"RECORD":
            return _record_matches_wheel(name, current)
        return posixpath.basename(name) not in _SIGNATURE_FILES

    def files_outside_libraries(
        self, entry: bytes, files: Listing, others: Listing, contents: Contents
    ) -> set[tuple[bytes, Node]]:
        """Return the typing stubs of the top-level modules that have changed."""
        changed_modules = set()
        for name in files.keys() | others.keys():
            if files.get(name) != others.get(name):
                changed_modules.add(name.partition(b"/")[0])
        stubs = expected_stubs(Directory(contents, entry, files, []))
        return {(stub.name, file_node(stub.data)) for stub in stubs if stub.module in changed_modules}

    def check_manifest_change(self, change: ManifestChange) -> str | None:
        if change.is_version_change and _changes_only_the_release(change):
            return None
        return super().check_manifest_change(change)


def _changes_only_the_release(change: ManifestChange) -> bool:
    """Return whether a library's manifest section differs only in its version and its hashes."""
    old_version = change.old.identity.version or ""
    new_version = change.new.identity.version or ""
    if change.manifest.endswith(b".json"):  # the SBOM that `vendoring` writes
        return change.before.replace(old_version, new_version) == change.after
    return _strip_release(change.before, old_version) == _strip_release(change.after, new_version)


def _strip_release(requirement: str, version: str) -> str:
    """Remove the version and the hash values from a requirement.

    The values may change because pip checks them when it fetches the release. A bare `--hash` remains, so that
    dropping all of the hashes still counts as a change.
    """
    unpinned = requirement.replace(f"=={version}", "==", 1)
    return re.sub(r"(?:--hash=?\w+:[0-9a-fA-F]+)+", "--hash", unpinned)


def _record_matches_wheel(record_name: bytes, recipe: RecipeView) -> bool:
    """Return whether a RECORD file lists only the wheel's files and the installer's own.

    This matters because an uninstaller deletes every file that RECORD lists.
    """
    record = to_text(recipe.content(record_name) or b"")
    try:
        paths = [to_bytes(row[0]) for row in csv.reader(record.splitlines()) if row]
    except csv.Error:
        return False

    wheel_files = recipe.release.files
    # The installer moves the files in the wheel's `.data` directory elsewhere, so only their names can be compared.
    data_files = {posixpath.basename(path) for path in wheel_files if path.partition(b"/")[0].endswith(b".data")}
    install_root = join(recipe.place, posixpath.dirname(posixpath.dirname(record_name)))
    for path in paths:
        if join(install_root, path) in wheel_files:
            continue
        if not _is_written_by_installer(path) and posixpath.basename(path) not in data_files:
            return False
    return True


def _is_written_by_installer(path: bytes) -> bool:
    return is_tool_file(path) or posixpath.basename(posixpath.dirname(path)) in _INSTALLER_DIRECTORIES


BEHAVIOR = PythonBehavior()
