"""Bundler's answers."""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ...core.names import is_within, join, shell_word, to_text
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Description, Ecosystem, VendoredPath
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.records import name_at, parsed_if_sound, places_in
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, beside
from ...project.contents import Contents
from . import gemspec
from .layout import Found, bundle_path, gems

if TYPE_CHECKING:
    from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest

# What RubyGems and Bundler keep beside the folder `gems`.
_TOOLS_OWN = (b"specifications", b"cache", b"extensions", b"build_info", b"doc", b"bin", b"plugins", b"bundler")


class Bundler(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        held: dict[bytes, list[bytes]] = defaultdict(list)
        for found in gems(project):
            if holder := _holder_of(project, found):
                held[holder].append(found.name)
        for holder, names in held.items():
            tools_own = [join(home, each) for home in _gem_homes(project, names) for each in _TOOLS_OWN]
            yield from places_in(project, holder, names, [*tools_own, join(holder, b"bundler")])

    def libraries(self, directory: Directory) -> Iterator[Library]:
        for found in gems(directory):
            identity, ecosystem = _credited(directory, found), "gem" if found.gem.is_public else None
            yield Library(
                to_text(found.name) or identity.name, identity, (found.name,), ecosystem, hashes=found.gem.checksums
            )

    def non_library_paths(self, directory: Directory) -> Iterator[bytes]:
        paths = [join(directory.path, found.name) for found in gems(directory)]
        yield from (
            name_at(directory, join(home, each)) for home in _gem_homes(directory, paths) for each in _TOOLS_OWN
        )
        # `bundle install --standalone` writes its loader here.
        yield from (name_at(directory, join(bundle, b"bundler")) for bundle in set(map(bundle_path, paths)) if bundle)

    def describe(self, directory: Directory, place: bytes) -> Description | None:
        identity = gemspec.described(directory, place)
        return Description(identity, is_the_copys_own=True) if identity else None

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        from . import client

        return client.fetch(batch, scratch)

    def versions(self, wanted: ReleaseRequest, scratch: str) -> list[str]:
        from . import client

        return client.versions(wanted, scratch)

    def identify_release(self, release: Release) -> Identity | None:
        from .releases import GemRelease

        return release.identity if isinstance(release, GemRelease) else None

    def release_variant(self, copy: Copy, contents: Contents) -> str | None:
        from .gem_refs import GemKind

        full_name = f"{copy.identity.name}-{copy.identity.version}"
        return GemKind.of_copy(to_text(posixpath.basename(copy.root)), full_name).ref

    def update_commands(self, bump: Bump) -> list[str]:
        """None for a gem that was unpacked by hand."""
        path, name = bump.copy.root, bump.copy.identity.name
        found = next((each for each in gems(bump.directory) if join(bump.copy.entry, each.name) == path), None)
        bundle, is_cached = bundle_path(path), posixpath.basename(posixpath.dirname(path)) == b"cache"
        if found is None or found.lock is None or not (bundle or is_cached):
            return []
        home = posixpath.dirname(beside(bump.copy.entry, found.lock))
        steps: list[tuple[str, ...]] = [("bundle", "update", "--conservative", name), ("bundle", "cache")]
        if bundle and is_within(bundle, home):  # the setting is often not committed
            setting = ("env", f"BUNDLE_PATH={to_text(bundle[len(home) :].removeprefix(b'/')) or '.'}")
            steps = [(*setting, *steps[0]), (*setting, "bundle", "clean")]
        # Bundler takes no version on its command line.
        by_hand = [f"# first require {shell_word(name)} {shell_word(bump.to)} in the Gemfile"] if bump.to else []
        return [*by_hand, bump.run_in(home, *steps)]


def _holder_of(project: Directory, found: Found) -> bytes | None:
    """None where nothing but its name says that it is someone else's: a project may keep its own gems in `gems`."""
    if bundle := bundle_path(found.name):
        return bundle
    if homes := _gem_homes(project, [found.name]):
        return homes.pop()
    is_fetched = found.lock is not None and not found.gem.is_from_a_path
    return posixpath.dirname(found.name) if is_fetched else None


def _gem_homes(directory: Directory, paths: list[bytes]) -> set[bytes]:
    """The folders that RubyGems installed these into."""
    found = set()
    for path in paths:
        home = posixpath.dirname(posixpath.dirname(path)).removesuffix(b"/bundler")
        if bundle_path(path) or directory.has(name_at(directory, join(home, b"specifications"))):
            found.add(home)
    return found


def _credited(directory: Directory, found: Found) -> Identity:
    """With what the gemspec says that the lock does not. RubyGems writes one out in plain strings."""
    identity = found.gem.identity
    holder, _, base = join(directory.path, found.name).rpartition(b"/")
    written = join(posixpath.dirname(holder), b"specifications/" + base + gemspec.SUFFIX)
    own = join(found.name, identity.name.encode() + gemspec.SUFFIX)
    said = (parsed_if_sound(directory, name, gemspec.identity_in) for name in (name_at(directory, written), own))
    if (spec := next(filter(None, said), None)) is None:
        return identity
    return identity._replace(license=spec.license, supplier=spec.supplier)


ECOSYSTEM = Bundler()
