"""Recognises gems by their paths, and identifies them from their names and from `Gemfile.lock`.

RubyGems installs into a directory that it calls the gem home. Bundler creates one below its configured `path`:

    vendor/bundle/                          the bundle path
      ruby/3.3.0/                           the gem home
        gems/rack-3.0.0/                    an installed gem
        bundler/gems/rails-0123456789ab/    a checkout of a git source
        cache/rack-3.0.0.gem                the archive of an installed gem
        specifications/rack-3.0.0.gemspec

`bundle cache` puts archives and checkouts in `vendor/cache`, and gems that are unpacked by hand are often in
`vendor/gems`.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from typing import NamedTuple

from ...core.names import join, to_text
from ...ecosystem_base.manifest_paths import holds_test_data, is_within_any
from ...ecosystem_base.model import Directory
from ...ecosystem_base.notes import clean_name
from ...lockfile.model import Identity
from .gemfile_lock import LOCK_FILE_NAMES, SHORT_COMMIT_LENGTH, Gem, parse_gemfile_lock

_PARENTS_OF_GEMS = (b"gems", b"cache")
# BUNDLE_PATH/ENGINE/VERSION/gems/GEM. The group is the bundle path.
_GEM_IN_BUNDLE = rb"(?s)(.+)/(?:j?ruby|truffleruby|rbx)/\d[^/]*/(?:gems|bundler/gems|cache)/[^/]+"
# The forms of a gem's directory name, in the order in which they are tried. The groups are the name and the version.
_FULL_NAME_PATTERNS = (
    rf"(.+)-([0-9a-f]{{{SHORT_COMMIT_LENGTH}}})",  # a git checkout: rails-0123456789ab
    r"(.+?)-(\d+\.[\w.]+)(?:-[a-z][\w.-]*)?",  # http-2-1.0.2, or with a platform: ffi-1.17.0-x86_64-darwin-20
    r"(.+)-(\d+)",  # a version with no dot: example-3
)


class VendoredGem(NamedTuple):
    """A directory or a `.gem` file that holds a gem."""

    path: bytes  # relative to the `Directory` that was searched
    gem: Gem
    gemfile_lock: bytes | None  # the Gemfile.lock that lists it, if any


class GemName(NamedTuple):
    """The parts of a gem's directory name, without any platform."""

    name: str
    version: str  # for a git checkout, the abbreviated commit


def find_gems(directory: Directory) -> Iterator[VendoredGem]:
    """Yield the gems in a directory. Anything inside a gem is part of that gem, even if it looks like another."""
    gem_paths: set[bytes] = set()
    for path in _candidate_paths(directory):
        if is_within_any(path, gem_paths):
            continue
        if vendored := _identify(directory, path):
            gem_paths.add(path)
            yield vendored


def bundle_path_of(gem_path: bytes) -> bytes | None:
    """Return the `path` that Bundler was told to install a gem into, or None if the gem is not in such a layout."""
    match = re.fullmatch(_GEM_IN_BUNDLE, gem_path)
    return match[1] if match else None


def parse_full_name(full_name: str) -> GemName | None:
    """Split `NAME-VERSION[-PLATFORM]`, or return None if it has another form.

    Both the name and the platform may contain hyphens and digits.
    """
    if clean_name(full_name) is None:
        return None
    for pattern in _FULL_NAME_PATTERNS:
        if match := re.fullmatch(pattern, full_name):
            return GemName(match[1], match[2])
    return None


def _candidate_paths(directory: Directory) -> Iterator[bytes]:
    """Yield everything that is directly in a directory called `gems` or `cache`, outermost first."""
    if posixpath.basename(posixpath.dirname(directory.path)) in _PARENTS_OF_GEMS:
        yield b""  # the directory itself
    parents = [path for path in directory.children if posixpath.basename(path or directory.path) in _PARENTS_OF_GEMS]
    for parent in sorted(parents):
        for child in sorted(directory.children[parent]):
            path = join(parent, child)
            if not _is_test_data(path) and not _is_archive_of_installed_gem(directory, path):
                yield path


def _is_test_data(path: bytes) -> bool:
    """Return whether a gem is a test fixture. Gems in `tests/vendor/gems` or `tests/bundle/ruby` are dependencies."""
    container = bundle_path_of(path) or posixpath.dirname(path)
    container = re.sub(rb"(?<![^/])vendor/(?:bundle|gems|cache)\Z", b"vendor", container)
    return holds_test_data(container)


def _is_archive_of_installed_gem(directory: Directory, path: bytes) -> bool:
    """Return whether a path is the archive that RubyGems keeps of a gem that it has unpacked in the same gem home."""
    file_name = posixpath.basename(path)
    if not file_name.endswith(b".gem"):
        return False
    gem_home = posixpath.dirname(posixpath.dirname(path))
    installed = join(join(gem_home, b"gems"), file_name.removesuffix(b".gem"))
    return installed in directory.children


def _identify(directory: Directory, path: bytes) -> VendoredGem | None:
    """Return the gem at a candidate path, or None if it is not a gem."""
    parent, _, file_name = join(directory.path, path).rpartition(b"/")
    is_file = path in directory.files
    if is_file != file_name.endswith(b".gem"):
        return None
    parsed = parse_full_name(to_text(file_name.removesuffix(b".gem")))
    if parsed is None:
        return None

    for gemfile_lock in _locks_above(directory, path):
        listed = directory.parsed_once(gemfile_lock, parse_gemfile_lock) or {}
        if gem := listed.get(f"{parsed.name}-{parsed.version}"):
            return VendoredGem(path, gem, gemfile_lock)
    # Any program may have a `cache`, so a directory in one is a gem only if a Gemfile.lock lists it.
    if is_file or posixpath.basename(parent) == b"gems":
        identity = Identity(parsed.name, parsed.version, found_by="bundler")
        return VendoredGem(path, Gem(identity), gemfile_lock=None)
    return None


def _locks_above(directory: Directory, path: bytes) -> list[bytes]:
    """Return Bundler's lock files in the directories above a path, closest first."""

    def distance(lock_file: bytes) -> int:
        levels_up = lock_file.count(b"../")
        if levels_up:
            return levels_up
        return -lock_file.count(b"/")  # inside the directory, a deeper file is closer

    lock_files = []
    for file_name in LOCK_FILE_NAMES:
        lock_files += directory.above(path, file_name)
    return sorted(lock_files, key=distance)
