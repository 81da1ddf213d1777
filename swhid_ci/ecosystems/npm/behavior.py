"""What npm and pnpm do to a package as they install it."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property

from ...core.causes import shebang_to_lf
from ...core.limits import LimitExceeded
from ...core.listing import EXECUTABLE, Listing, Node, below, mode_of
from ...core.names import join
from ...core.purls import Purl, purl_of
from ...ecosystem_base.ecosystem import ChangeExplainer, ToolBehavior
from ...ecosystem_base.model import Unreadable, text_from
from ...ecosystem_base.recipes import (
    INSTALLER,
    TAKEN,
    TOOL_FILE,
    AddedFile,
    ManifestChange,
)
from ...ecosystem_base.releases import Release
from ...lockfile.copies import Copy
from ...lockfile.model import Identity
from ...project.contents import Contents
from . import beside, pnpm, stanzas
from .commands import commands_of
from .folders import Folder
from .links import Tree, is_in_bin, package_behind
from .packages import MANIFEST, identity_in
from .rewritten import is_rewritten


class _Explainer(ChangeExplainer):
    def explains(self, name: bytes) -> bool:
        if self._is_written_on_every_run(name):
            return True
        return self.build.brings_other_files and self._is_changed_on_install(name)

    def _is_written_on_every_run(self, name: bytes) -> bool:
        """Its `.bin`, and npm 6's notes in package.json, follow the packages around it."""
        before = self.build.step_behind(name)
        if before and before.is_local_patch:
            return False
        if step := self.now.steps.get(name):
            return step.how == INSTALLER or (step.how == TOOL_FILE and is_in_bin(name))
        return before is not None and before.how == TOOL_FILE and is_in_bin(name) and self._is_no_longer_due(name)

    def _is_no_longer_due(self, name: bytes) -> bool:
        recipe, root = self.build.recipe, self.now.rules.root
        tree = _AsItStands(b"", {}, self.now.contents)
        data = recipe.ours(name) or b""
        return self.build.is_bump or not package_behind(join(root, name), recipe.files[name], data, tree)

    def _is_changed_on_install(self, name: bytes) -> bool:
        """It renames .gitignore, makes the package's commands executable, and ends their first line with LF."""
        before = self.build.step_behind(name)
        if before and before.is_local_patch:
            return False
        if (step := self.now.steps.get(name)) is None:
            return posixpath.basename(name) == b".gitignore" and _renamed(name) in self.files
        if step.source is None or not (self.now.is_in_place(name) or _renamed(step.source) == self._in_place(name)):
            return False
        is_command = name in self._commands
        is_upstreams = step.how in (TAKEN, "mode") or (is_command and self._has_a_mended_shebang(name))
        modes = {mode_of(self.build.release.files[step.source]), *([EXECUTABLE] if is_command else [])}
        return is_upstreams and mode_of(step.node) in modes

    def _in_place(self, name: bytes) -> bytes:
        return join(self.now.place, name)

    def _has_a_mended_shebang(self, name: bytes) -> bool:
        original = self.now.original(name)
        return original is not None and shebang_to_lf(original) == self.now.ours(name)

    @cached_property
    def _commands(self) -> set[bytes]:
        release, manifest = self.build.release, self._in_place(MANIFEST)
        data = release.contents({manifest} & release.files.keys()).get(manifest, b"{}")
        return set(commands_of(data, self.now.theirs).values())


class _AsItStands(Tree):
    """For where there is no listing."""

    def read(self, path: bytes) -> bytes:
        return self.contents.at(path) or b""


def _renamed(name: bytes) -> bytes:
    return re.sub(rb"(?<![^/])\.gitignore\Z", b".npmignore", name)


class NpmBehavior(ToolBehavior):
    explainer = _Explainer

    def may_be_bundled(self, copy: Copy) -> bool:
        folder = Folder.at(copy.root)
        return folder is not None and folder.outer is not None

    def previous_version(self, copy: Copy, earlier: Iterable[Copy]) -> Copy | None:
        return pnpm.superseded_by(copy, earlier)

    def bundled_packages(self, release: Release) -> Iterator[Identity]:
        manifests = {path for path in release.files if _is_a_bundled_manifest(path)}
        for data in release.contents(manifests).values():
            with suppress(Unreadable, LimitExceeded):
                identity = identity_in(text_from(data))
                yield identity._replace(purl=purl_of("npm", identity.name, identity.version))

    def path_in_release(self, root: bytes, release: Release) -> bytes | None:
        """A bundled package lies in the tarball as it does in the folder of the package that brought it."""
        if (folder := Folder.at(root)) is None:
            return None
        outers, name = list(folder.outwards())[1:], Purl.parse(release.origin).name.encode()
        places = {root.removeprefix(outer.path + b"/"): outer for outer in outers}
        held = [place for place in places if below(release.files, place)]
        return max(held, key=lambda place: (places[place].name == name, len(place)), default=b"")

    def patch_files(self, copy: Copy, declared: tuple[bytes, ...], contents: Contents) -> tuple[bytes, ...]:
        """pnpm names a patch after the version, so a bump may have taken the declared one away."""
        if (folder := Folder.at(copy.root)) is None:
            return declared
        patches = pnpm.patch_files(copy.identity, folder.home, contents)
        if not (patches or folder.is_pnpms):
            return declared
        return tuple(each for each in patches or declared if contents.at(each) is not None or contents.children(each))

    def rewrote_file(self, name: bytes, original: bytes, copied: bytes, release_files: Listing) -> bool:
        return name == MANIFEST and is_rewritten(original, copied, release_files)

    def wrote_added_file(self, file: AddedFile) -> bool:
        if not is_in_bin(file.path):
            return False
        tree, data = Tree(file.entry, file.entry_files, file.contents), file.contents.of(file.path, file.node)
        return package_behind(file.path, file.node, data or b"", tree) is not None

    def check_manifest_change(self, change: ManifestChange) -> str | None:
        if not change.is_version_change:
            return super().check_manifest_change(change)
        hashes = change.library.hashes if change.library else ()
        return stanzas.objection(change.before, change.after, hashes, change.build.release, change.build.place)

    def files_outside_libraries(
        self, entry: bytes, files: Listing, others: Listing, contents: Contents
    ) -> set[tuple[bytes, Node]]:
        return beside.files_due(Tree(entry, files, contents), Tree(entry, others, contents))


def _is_a_bundled_manifest(path: bytes) -> bool:
    return posixpath.basename(path) == MANIFEST and Folder.at(posixpath.dirname(path)) is not None


BEHAVIOR = NpmBehavior()
