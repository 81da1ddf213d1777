"""Finds, fetches and updates vendored Ruby gems.

The *bundle path* is the directory that Bundler is told to install into, such as `vendor/bundle`. The *gem home* is the
directory that contains `gems`, such as `vendor/bundle/ruby/3.3.0`. `layout` shows the whole tree.
"""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ...core.names import is_within, join, shell_quote, to_text
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Description, Ecosystem, VendoredPath
from ...ecosystem_base.manifest_paths import parse_quietly, relative_name, vendored_paths_in
from ...ecosystem_base.model import Directory, Library
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, resolve_in_entry
from ...project.contents import Contents
from .gemspec import GEMSPEC_SUFFIX, describe_gem, parse_gemspec
from .layout import VendoredGem, bundle_path_of, find_gems

if TYPE_CHECKING:
    from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest

# What RubyGems and Bundler keep in a gem home, next to `gems`.
_TOOL_DIRECTORIES = (b"specifications", b"cache", b"extensions", b"build_info", b"doc", b"bin", b"plugins", b"bundler")
# The directory in the bundle path where `bundle install --standalone` writes its loader.
_STANDALONE_LOADER = b"bundler"


class Bundler(Ecosystem):
    """Finds, fetches and updates vendored gems."""

    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        """Yield each directory of third-party gems, or its gems one by one if it also holds other files."""
        gems_by_root: dict[bytes, list[bytes]] = defaultdict(list)
        for vendored in find_gems(project):
            if root := _vendor_root(project, vendored):
                gems_by_root[root].append(vendored.path)
        for root, gem_paths in gems_by_root.items():
            tool_paths = [*_tool_directories(project, gem_paths), join(root, _STANDALONE_LOADER)]
            yield from vendored_paths_in(project, root, gem_paths, tool_paths)

    def libraries(self, directory: Directory) -> Iterator[Library]:
        for vendored in find_gems(directory):
            identity = _identity_with_gemspec(directory, vendored)
            key = to_text(vendored.path) or identity.name
            ecosystem = "gem" if vendored.gem.is_public else None
            yield Library(key, identity, (vendored.path,), ecosystem, hashes=vendored.gem.checksums)

    def non_library_paths(self, directory: Directory) -> Iterator[bytes]:
        """Yield the directories that RubyGems and Bundler keep for themselves."""
        gem_paths = [join(directory.path, vendored.path) for vendored in find_gems(directory)]
        for path in _tool_directories(directory, gem_paths):
            yield relative_name(directory, path)
        for bundle_path in set(map(bundle_path_of, gem_paths)):
            if bundle_path:
                yield relative_name(directory, join(bundle_path, _STANDALONE_LOADER))

    def describe(self, directory: Directory, path: bytes) -> Description | None:
        identity = describe_gem(directory, path)
        return Description(identity, is_from_own_manifest=True) if identity else None

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        from . import client

        return client.fetch(batch, scratch)

    def versions(self, request: ReleaseRequest, scratch: str) -> list[str]:
        from . import client

        return client.versions(request, scratch)

    def identify_release(self, release: Release) -> Identity | None:
        from .client import GemRelease

        return release.identity if isinstance(release, GemRelease) else None

    def release_variant(self, copy: Copy, contents: Contents) -> str | None:
        from .variants import GemVariant

        file_name = to_text(posixpath.basename(copy.root))
        return GemVariant.from_file_name(file_name, f"{copy.identity.name}-{copy.identity.version}").ref

    def update_commands(self, bump: Bump) -> list[str]:
        """Return the `bundle` commands that update a gem, or none if the gem was unpacked by hand."""
        gem_path = bump.copy.root
        name = bump.copy.identity.name
        bundle_path = bundle_path_of(gem_path)
        is_cached = posixpath.basename(posixpath.dirname(gem_path)) == b"cache"
        app_root = _app_root(bump)
        if app_root is None or not (bundle_path or is_cached):
            return []

        update = ("bundle", "update", "--conservative", name)
        if bundle_path and is_within(bundle_path, app_root):
            # Pass the path explicitly, because the setting is often not committed.
            relative_path = to_text(bundle_path.removeprefix(app_root).removeprefix(b"/")) or "."
            env = ("env", f"BUNDLE_PATH={relative_path}")
            line = bump.run_in(app_root, (*env, *update), (*env, "bundle", "clean"))
        else:
            line = bump.run_in(app_root, update, ("bundle", "cache"))

        if bump.to:  # Bundler accepts no version on its command line
            return [f"# first require {shell_quote(name)} {shell_quote(bump.to)} in the Gemfile", line]
        return [line]


def _app_root(bump: Bump) -> bytes | None:
    """Return the directory of the Gemfile.lock that lists the gem to update, or None if none lists it."""
    entry = bump.copy.entry
    for vendored in find_gems(bump.directory):
        if join(entry, vendored.path) == bump.copy.root:
            if vendored.gemfile_lock is None:
                return None
            return posixpath.dirname(resolve_in_entry(entry, vendored.gemfile_lock))
    return None


def _vendor_root(project: Directory, vendored: VendoredGem) -> bytes | None:
    """Return the directory of third-party code that a gem is in.

    Return None if only the gem's path suggests that it is third-party, because a project may keep its own in `gems`.
    """
    if bundle_path := bundle_path_of(vendored.path):
        return bundle_path
    gem_home = _gem_home(project, vendored.path)
    if gem_home is not None:
        return gem_home
    is_downloaded = vendored.gemfile_lock is not None and not vendored.gem.is_from_path
    return posixpath.dirname(vendored.path) if is_downloaded else None


def _gem_home(directory: Directory, gem_path: bytes) -> bytes | None:
    """Return the gem home that a gem is installed in, if any. Both paths are relative to the project."""
    gem_home = posixpath.dirname(posixpath.dirname(gem_path)).removesuffix(b"/bundler")
    if bundle_path_of(gem_path) or directory.has(relative_name(directory, join(gem_home, b"specifications"))):
        return gem_home
    return None


def _tool_directories(directory: Directory, gem_paths: list[bytes]) -> Iterator[bytes]:
    """Yield the tools' own directories in the gem homes of these gems. All paths are relative to the project."""
    for gem_home in {_gem_home(directory, path) for path in gem_paths}:
        if gem_home is not None:
            for name in _TOOL_DIRECTORIES:
                yield join(gem_home, name)


def _identity_with_gemspec(directory: Directory, vendored: VendoredGem) -> Identity:
    """Return a gem's identity with the licence and supplier from its gemspec, which Gemfile.lock does not record."""
    identity = vendored.gem.identity
    parent, _, full_name = join(directory.path, vendored.path).rpartition(b"/")
    # Prefer the gemspec that RubyGems writes when it installs a gem, because all of its values are literal strings.
    installed_gemspec = join(posixpath.dirname(parent), b"specifications/" + full_name + GEMSPEC_SUFFIX)
    own_gemspec = join(vendored.path, identity.name.encode() + GEMSPEC_SUFFIX)
    for name in (relative_name(directory, installed_gemspec), own_gemspec):
        if stated := parse_quietly(directory, name, parse_gemspec):
            return identity._replace(license=stated.license, supplier=stated.supplier)
    return identity


ECOSYSTEM = Bundler()
