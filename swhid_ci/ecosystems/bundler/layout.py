"""Which folders and files are gems."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from typing import NamedTuple

from ...core.names import join, to_text
from ...ecosystem_base.model import Directory
from ...ecosystem_base.notes import plain_text
from ...ecosystem_base.records import holds_test_data, lies_in
from ...lockfile.model import Identity
from .gemfile_lock import LOCKS, SHORT_COMMIT, Gem, gems_in

_GEMS, _CACHE = b"gems", b"cache"
# Below its `path`, Bundler makes a folder for the engine and one for its version.
_IN_A_BUNDLE = rb"(?s)(.+)/(?:j?ruby|truffleruby|rbx)/\d[^/]*/(?:gems|bundler/gems|cache)/[^/]+"


class Found(NamedTuple):
    name: bytes  # of a folder or a `.gem` file, in the entry
    gem: Gem
    lock: bytes | None  # the one that names it


class Called(NamedTuple):
    """What a folder's name says."""

    name: str
    version: str


def gems(directory: Directory) -> Iterator[Found]:
    """A gem's own files may look like gems, and are not."""
    taken: set[bytes] = set()
    for name in _candidates(directory):
        if not lies_in(name, taken) and (found := _identified(directory, name)):
            taken.add(name)
            yield found


def bundle_path(path: bytes) -> bytes | None:
    """The folder that Bundler was told to install a gem into."""
    found = re.fullmatch(_IN_A_BUNDLE, path)
    return found[1] if found else None


def _candidates(directory: Directory) -> Iterator[bytes]:
    if posixpath.basename(posixpath.dirname(directory.path)) in (_GEMS, _CACHE):
        yield b""
    holders = [each for each in directory.children if posixpath.basename(each or directory.path) in (_GEMS, _CACHE)]
    for holder in sorted(holders):
        names = (join(holder, child) for child in sorted(directory.children[holder]))
        yield from (name for name in names if not _is_test_data(name) and not _is_installed_too(directory, name))


def _is_test_data(name: bytes) -> bool:
    """`tests/vendor/gems` and `tests/bundle/ruby` hold what the tests need."""
    holder = bundle_path(name) or posixpath.dirname(name)
    return holds_test_data(re.sub(rb"(?<![^/])vendor/(?:bundle|gems|cache)\Z", b"vendor", holder))


def _is_installed_too(directory: Directory, name: bytes) -> bool:
    """RubyGems keeps the archive of each gem that it has unpacked."""
    home, archive = posixpath.dirname(posixpath.dirname(name)), posixpath.basename(name)
    return archive.endswith(b".gem") and join(join(home, _GEMS), archive.removesuffix(b".gem")) in directory.children


def _identified(directory: Directory, name: bytes) -> Found | None:
    holder, _, base = join(directory.path, name).rpartition(b"/")
    is_archive = name in directory.files
    if is_archive != base.endswith(b".gem") or not (said := called(to_text(base.removesuffix(b".gem")))):
        return None
    for lock in sorted((each for file in LOCKS for each in directory.above(name, file)), key=_distance):
        if gem := (directory.parsed_once(lock, gems_in) or {}).get(f"{said.name}-{said.version}"):
            return Found(name, gem, lock)
    # Any program may have a cache, so a folder in one is a gem only if a lock says so.
    if is_archive or posixpath.basename(holder) == _GEMS:
        return Found(name, Gem(Identity(said.name, said.version, found_by="bundler")), None)
    return None


def _distance(lock: bytes) -> int:
    return lock.count(b"../") or -lock.count(b"/")


def is_for_a_platform(base: bytes) -> bool:
    said = called(to_text(base))
    return said is not None and to_text(base) != f"{said.name}-{said.version}"


def called(base: str) -> Called | None:
    """A name and a platform may both have hyphens and digits: `http-2-1.0.2`, `ffi-1.17.0-x86_64-darwin-20`."""
    if plain_text(base) is None:
        return None
    if checkout := re.fullmatch(rf"(.+)-([0-9a-f]{{{SHORT_COMMIT}}})", base):
        return Called(checkout[1], checkout[2])
    found = re.fullmatch(r"(.+?)-(\d+\.[\w.]+)(?:-[a-z][\w.-]*)?", base) or re.fullmatch(r"(.+)-(\d+)", base)
    return Called(found[1], found[2]) if found else None
