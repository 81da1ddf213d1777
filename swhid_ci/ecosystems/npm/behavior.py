"""Describes how npm and pnpm change a package when they install it.

They rename `.gitignore` to `.npmignore`, make the package's commands executable, end the `#!` line of each command with
LF, and write links or scripts in `.bin`. npm 6 also rewrites package.json, and pnpm applies the project's patches. npm
records each package in its hidden lockfile, `node_modules/.package-lock.json`.

`prove` and `review` use this module so that they do not report these changes as local edits. A *recipe* records how an
installed package (the *copy*) is made from its release, with one *step* for each file. `current` is the recipe of the
changed copy, and `build` is the expected result, which is the old recipe applied to the new release. `place` is the
package's directory in the release, which is empty unless the package is bundled in another.
"""

from __future__ import annotations

import json
import posixpath
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

from ...core.causes import shebang_to_lf
from ...core.limits import LimitExceeded
from ...core.listing import EXECUTABLE, Listing, Node, mode_of, sublisting
from ...core.names import join, list_some
from ...core.purls import Purl, purl_of
from ...ecosystem_base.ecosystem import ChangeExplainer, ToolBehavior
from ...ecosystem_base.model import ManifestError, decode_manifest, field, json_table
from ...ecosystem_base.recipes import INSTALLER, TAKEN, TOOL_FILE, AddedFile, ManifestChange
from ...ecosystem_base.releases import Release
from ...lockfile.copies import Copy
from ...lockfile.model import Identity
from ...project.contents import Contents
from . import pnpm, side_effects
from .bin_links import EntryTree, is_in_bin, package_run_by
from .npm6_rewrite import is_npm6_rewrite
from .package_json import PACKAGE_JSON, package_commands, parse_commands, parse_identity
from .package_paths import PackagePath

# The keys of the hidden lockfile that npm copies from a package's own package.json.
_COPIED_KEYS = (
    *("version", "os", "cpu"),
    *("dependencies", "optionalDependencies", "peerDependencies", "peerDependenciesMeta"),
)
# The keys that are not checked, because they install nothing. The first group is npm's normalised form of the
# package's metadata, and the second records how the project depends on the package.
_UNCHECKED_KEYS = {
    *("license", "funding", "deprecated", "engines", "libc", "workspaces", "bundleDependencies"),
    *("dev", "optional", "devOptional", "peer"),
}
_INSTALL_SCRIPTS = {"preinstall", "install", "postinstall"}


class _InstallExplainer(ChangeExplainer):
    """Accepts the changes that npm or pnpm makes to a package's files during an install."""

    def explains(self, name: bytes) -> bool:
        old_step = self.build.old_step_of(name)
        if old_step and old_step.is_local_patch:
            return False
        if self._is_regenerated(name):
            return True
        return self.build.changes_upstream_files and self._is_changed_by_unpacking(name)

    def _is_regenerated(self, name: bytes) -> bool:
        """Return whether any install may write or remove this file, because it depends on the other packages.

        That is true of the package's own `node_modules/.bin`, and of the fields that npm 6 adds to package.json.
        """
        step = self.current.steps.get(name)
        if step:
            return step.how == INSTALLER or (step.how == TOOL_FILE and is_in_bin(name))
        old_step = self.build.old_step_of(name)
        was_command = old_step is not None and old_step.how == TOOL_FILE and is_in_bin(name)
        return was_command and self._is_obsolete_command(name)

    def _is_obsolete_command(self, name: bytes) -> bool:
        """Return whether a file may be removed from `.bin`, because the release changed or its command is gone."""
        if self.build.is_bump:
            return True
        old_recipe = self.build.recipe
        path = join(self.current.rules.root, name)
        tree = _UnlistedTree(b"", {}, self.current.contents)
        return package_run_by(path, old_recipe.files[name], old_recipe.content(name) or b"", tree) is None

    def _is_changed_by_unpacking(self, name: bytes) -> bool:
        """Return whether a file is upstream's, apart from the `.gitignore` rename and the changes to commands."""
        step = self.current.steps.get(name)
        if step is None:
            return posixpath.basename(name) == b".gitignore" and _installed_name(name) in self.files
        if step.source is None:
            return False
        if not self.current.is_in_place(name) and _installed_name(step.source) != join(self.current.place, name):
            return False

        is_command = name in self._command_files
        has_upstream_content = step.how in (TAKEN, "mode") or (is_command and self._has_converted_shebang(name))
        allowed_modes = {mode_of(self.build.release.files[step.source])}
        if is_command:
            allowed_modes.add(EXECUTABLE)
        return has_upstream_content and mode_of(step.node) in allowed_modes

    def _has_converted_shebang(self, name: bytes) -> bool:
        original = self.current.original(name)
        return original is not None and shebang_to_lf(original) == self.current.content(name)

    @cached_property
    def _command_files(self) -> set[bytes]:
        """The files that the new release declares as commands."""
        manifest = _read_package_json(self.build.release, self.current.place)
        return set(parse_commands(manifest, self.current.upstream_files).values())


class _UnlistedTree(EntryTree):
    """A tree that reads files straight from the project's revision, for when the entry's listing is not available."""

    def read(self, path: bytes) -> bytes:
        return self.contents.at(path) or b""


def _installed_name(name: bytes) -> bytes:
    """Return the name under which npm installs a file of a tarball."""
    return re.sub(rb"(?<![^/])\.gitignore\Z", b".npmignore", name)


def _read_package_json(release: Release, directory: bytes) -> bytes:
    """Return the package.json in a directory of a release, or an empty JSON object if there is none."""
    path = join(directory, PACKAGE_JSON)
    return release.contents({path} & release.files.keys()).get(path, b"{}")


class NpmBehavior(ToolBehavior):
    """The behaviour of npm and pnpm. `ToolBehavior` documents the methods."""

    explainer = _InstallExplainer

    def may_be_bundled(self, copy: Copy) -> bool:
        package = PackagePath.parse(copy.root)
        return package is not None and package.parent is not None

    def previous_version(self, copy: Copy, earlier: Iterable[Copy]) -> Copy | None:
        return pnpm.previous_version(copy, earlier)

    def bundled_packages(self, release: Release) -> Iterator[Identity]:
        manifests = {path for path in release.files if _is_bundled_manifest(path)}
        for data in release.contents(manifests).values():
            with suppress(ManifestError, LimitExceeded):
                identity = parse_identity(decode_manifest(data))
                yield identity._replace(purl=purl_of("npm", identity.name, identity.version))

    def path_in_release(self, root: bytes, release: Release) -> bytes | None:
        """Return a bundled package's path in the tarball, or an empty path if the package is the release itself.

        The path in the tarball is the same as the path from the installed package that bundles it.
        """
        package = PackagePath.parse(root)
        if package is None:
            return None
        _, *parents = package.self_and_parents()
        release_name = Purl.parse(release.origin).name.encode()
        parent_names = {}
        for parent in parents:
            path = root.removeprefix(parent.path + b"/")
            if sublisting(release.files, path):
                parent_names[path] = parent.name
        # Prefer the parent with the release's name, and then the outermost parent.
        return max(parent_names, key=lambda path: (parent_names[path] == release_name, len(path)), default=b"")

    def patch_files(self, copy: Copy, declared: tuple[bytes, ...], contents: Contents) -> tuple[bytes, ...]:
        """Return the patches that pnpm is configured to apply, or else the declared ones, if they still exist.

        pnpm names a patch file after the package's version, so an update may have removed a declared patch.
        """
        package = PackagePath.parse(copy.root)
        if package is None:
            return declared
        configured = pnpm.patch_files(copy.identity, package.project_root, contents)
        if not configured and not package.is_in_pnpm_store:
            return declared
        patches = configured or declared
        return tuple(path for path in patches if contents.at(path) is not None or contents.children(path))

    def rewrote_file(self, name: bytes, original: bytes, copied: bytes, release_files: Listing) -> bool:
        return name == PACKAGE_JSON and is_npm6_rewrite(original, copied, release_files)

    def wrote_added_file(self, file: AddedFile) -> bool:
        if not is_in_bin(file.path):
            return False
        tree = EntryTree(file.entry, file.entry_files, file.contents)
        data = file.contents.of(file.path, file.node) or b""
        return package_run_by(file.path, file.node, data, tree) is not None

    def check_manifest_change(self, change: ManifestChange) -> str | None:
        if not change.is_version_change:
            return super().check_manifest_change(change)
        keys = _unexpected_lockfile_keys(change)
        return f"these fields do not match the release: {list_some(keys)}" if keys else None

    def files_outside_libraries(
        self, entry: bytes, files: Listing, others: Listing, contents: Contents
    ) -> set[tuple[bytes, Node]]:
        return side_effects.expected_files(EntryTree(entry, files, contents), EntryTree(entry, others, contents))


def _is_bundled_manifest(path: bytes) -> bool:
    """Return whether a path in a tarball is the package.json of a package in its `node_modules`."""
    return posixpath.basename(path) == PACKAGE_JSON and PackagePath.parse(posixpath.dirname(path)) is not None


# A package's section of the hidden lockfile.


def _unexpected_lockfile_keys(change: ManifestChange) -> list[str]:
    """Return the keys in an updated package's section whose values npm would not write for the new release."""
    old_section = field(json.loads(change.before), dict)
    new_section = field(json.loads(change.after), dict)
    expected = old_section | _section_from_release(change.build.release, change.build.place)
    # The release has already been checked against these hashes.
    expected["integrity"] = " ".join(change.library.hashes if change.library else ())

    # The tarball's URL must be the old URL, with the last occurrence of the version replaced.
    old_url = field(old_section, str, "resolved")
    old_version = field(old_section, str, "version")
    if old_url and old_version:
        expected["resolved"] = field(new_section, str, "version").join(old_url.rsplit(old_version, 1))

    keys = (expected | new_section).keys() - _UNCHECKED_KEYS
    return sorted(key for key in keys if _comparable_value(new_section, key) != _comparable_value(expected, key))


def _section_from_release(release: Release, directory: bytes) -> dict[str, Any]:
    """Return the values that npm derives from the package in a directory of a release."""
    manifest = json_table(decode_manifest(_read_package_json(release, directory)))
    files = sublisting(release.files, directory)
    has_install_script = not _INSTALL_SCRIPTS.isdisjoint(field(manifest, dict, "scripts"))
    section = {key: manifest.get(key) for key in _COPIED_KEYS}
    section["bin"] = package_commands(manifest, files)
    section["hasInstallScript"] = has_install_script or b"binding.gyp" in files  # npm builds a native addon by default
    section["hasShrinkwrap"] = b"npm-shrinkwrap.json" in files
    return section


def _comparable_value(section: dict[str, Any], key: str) -> object:
    """Return a value in a form that ignores the differences between equivalent sections."""
    if key == "dependencies":  # a registry may repeat the optional dependencies here
        return field(section, dict, key) | field(section, dict, "optionalDependencies")
    return section.get(key) or None  # npm omits an empty value


BEHAVIOR = NpmBehavior()
