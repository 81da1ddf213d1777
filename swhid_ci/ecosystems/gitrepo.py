"""Finds libraries from git-subrepo, which copies another repository into a directory of the project.

git-subrepo records what it has copied in a `.gitrepo` file in that directory, in git's configuration format:

    [subrepo]
        remote = https://github.com/madler/zlib
        commit = 09155eaa2f9270dc4ed1fa13e2b4b2613e6e4851

`.gitrepo` is a *tool file*: upstream does not have it, but it is not a local edit. When `review` checks a change to it,
`build.recipe` describes the directory before the change, and `current` describes it afterwards.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ..core import limits
from ..core.listing import Listing
from ..core.names import join, to_text
from ..core.urls import as_url, citable_origin
from ..ecosystem_base.bounds import check_line_based
from ..ecosystem_base.bumps import Bump
from ..ecosystem_base.ecosystem import Ecosystem, ToolBehavior, VendoredPath
from ..ecosystem_base.fixtures import is_fixture
from ..ecosystem_base.model import Directory, Library, ManifestError, decode_manifest
from ..lockfile.model import Identity

if TYPE_CHECKING:  # `init` and `lock` do not need these modules, which are slow to import
    from ..ecosystem_base.recipes import BuildView, RecipeView
    from ..ecosystem_base.releases import Release

_GITREPO = b".gitrepo"
_NO_REMOTE = "none"
# `key = value` or `key = "value"`. An unquoted value ends where a comment starts.
_SETTING = r'(\w+)\s*=\s*(?:"([^"]*)"|([^;#]*))'


class _Subrepo(NamedTuple):
    """The upstream that a `.gitrepo` file records."""

    remote: str
    commit: str


class Gitrepo(Ecosystem):
    """Finds and updates the directories that have a `.gitrepo` file."""

    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        for root in project.directories_containing(_GITREPO):
            yield VendoredPath(root, is_one_library=True)

    def libraries(self, directory: Directory) -> Iterator[Library]:
        for root in directory.directories_containing(_GITREPO):
            if is_fixture(root):
                continue
            subrepo = directory.parsed(join(root, _GITREPO), _parse_gitrepo)
            if subrepo is None:
                continue
            name = directory.name_of(root)
            origin = _origin_url(subrepo.remote)
            identity = Identity(name, subrepo.commit, origin=origin, commit=subrepo.commit, found_by="gitrepo")
            yield Library(to_text(root) or name, identity, (root,))

    def update_commands(self, bump: Bump) -> list[str]:
        options = [f"--branch={bump.to}"] if bump.to else []
        return [bump.commands.git("subrepo", "pull", to_text(bump.copy.root), *options)]


class GitrepoBehavior(ToolBehavior):
    """Checks the `.gitrepo` file, which is the only thing that git-subrepo adds to a release."""

    def is_valid_tool_file(self, name: bytes, data: bytes, release: Release, place: bytes) -> bool:
        """Return whether this is the copy's own `.gitrepo`. Raise ManifestError if it cannot be parsed."""
        if name != _GITREPO:
            return False
        _parse_gitrepo(decode_manifest(data))
        return True

    def is_expected_tool_file_change(self, name: bytes, build: BuildView, current: RecipeView, files: Listing) -> bool:
        """Return whether `.gitrepo` has the release's commit, and the same remote for the next `git subrepo pull`."""
        old_text = build.recipe.tool_file_text(_GITREPO)
        if name not in files or not old_text:
            return False
        new = _parse_gitrepo(current.tool_file_text(_GITREPO))
        old = _parse_gitrepo(old_text)
        release_commit = getattr(build.release, "commit", new.commit)  # only a release from git has a commit
        return new.remote == old.remote and new.commit == release_commit


def _parse_gitrepo(text: str) -> _Subrepo:
    """Parse a `.gitrepo` file. Raise ManifestError if it is invalid or has no commit."""
    check_line_based(text)
    settings = {}
    for line_number, line in enumerate(map(str.strip, text.splitlines()), 1):
        match = re.match(_SETTING, line)
        if match:
            key, quoted_value, bare_value = match.groups()
            settings[key.lower()] = (quoted_value or bare_value or "").strip()
        elif line and not line.startswith((";", "#", "[subrepo]")):
            raise ManifestError(line_number, "this is not `key = value`")
    if not re.fullmatch("[0-9a-f]{40}", settings.get("commit", "")):
        raise ManifestError(1, "it has no valid `commit`")
    remote = settings.get("remote", _NO_REMOTE)
    limits.IDENTITY_LENGTH.check(len(remote))
    return _Subrepo(remote, settings["commit"])


def _origin_url(remote: str) -> str | None:
    """Convert a remote, which may be a URL or a local path, to the form that the lock records."""
    if remote == _NO_REMOTE:
        return None
    url = citable_origin(remote) or as_url(remote)
    if url:
        return url
    return f"file://{remote}" if remote.startswith("/") else f"file:{remote}"


ECOSYSTEM = Gitrepo()
BEHAVIOR = GitrepoBehavior()
