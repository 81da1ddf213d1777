"""Caches the history of each upstream repository between runs, in the user's cache directory.

Each upstream has a bare repository there, with its commits and trees. The refs are fetched again on every use, so the
cache is never stale. Repositories that have not been used for 60 days are deleted.
"""

from __future__ import annotations

import os
import shutil
import stat
import time
from contextlib import suppress
from hashlib import sha256
from typing import NamedTuple

from ....core.names import to_bytes
from ....ecosystem_base.origins import Origin
from ....errors import SwhidError
from ....project.lock_on_disk import exclusive_write_access
from .remote import ALL_REFS, Remote

_MAX_UNUSED_SECONDS = 60 * 24 * 3600
_KEY_LENGTH = 24  # hex digits of the URL's hash, which name its directory


class History(NamedTuple):
    """A local repository with an upstream's whole history, and the upstream's current refs."""

    remote: Remote
    targets: dict[str, str]  # the object id that HEAD, each branch and each tag points to


def cache_directory() -> str:
    """Return the directory that contains the cached repositories."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return os.path.abspath(os.path.join(cache, "swhid-ci", "history"))


def fetch_history(origin: Origin, scratch: str) -> History:
    """Fetch all branches and tags, without file contents. If the cache is not writable, use `scratch` instead."""
    temporary = Remote(origin, scratch)
    targets = temporary.targets("HEAD", "refs/heads/*", "refs/tags/*")
    if not targets:
        return History(temporary, targets)
    refspecs = list(ALL_REFS)
    if "HEAD" in targets:
        refspecs.append("HEAD:refs/head")  # HEAD may be detached, and then no branch contains it
    with suppress(OSError):
        return History(_fetch_into_cache(origin, refspecs), targets)
    temporary.fetch(*refspecs, shallow=False, blobs=False)
    return History(temporary, targets)


def _fetch_into_cache(origin: Origin, refspecs: list[str]) -> Remote:
    """Create or update the cached repository for an origin. A repository that is damaged is replaced."""
    # The same relative path refers to a different repository in each project, so use its absolute URL.
    url = origin.url if origin.is_relative else origin.public
    directory = os.path.join(cache_directory(), sha256(to_bytes(url)).hexdigest()[:_KEY_LENGTH])
    os.makedirs(cache_directory(), mode=0o700, exist_ok=True)  # an upstream may be private
    os.makedirs(directory, exist_ok=True)
    os.utime(directory)  # marks it as recently used
    _remove_unused()

    git_directory = os.path.join(directory, "git")
    with exclusive_write_access(os.fsencode(directory)):
        if os.path.isdir(git_directory):
            with suppress(SwhidError):  # the origin has just answered, so a failure means that the cache is damaged
                return _fetch_into(git_directory, origin, refspecs)
            _remove_tree(git_directory)
        os.mkdir(git_directory)
        return _fetch_into(git_directory, origin, refspecs)


def _fetch_into(git_directory: str, origin: Origin, refspecs: list[str]) -> Remote:
    remote = Remote(origin, git_directory, in_place=True)
    remote.fetch(*refspecs, shallow=False, blobs=False)
    return remote


def _remove_unused() -> None:
    """Delete the cached repositories that have not been used recently."""
    cutoff = time.time() - _MAX_UNUSED_SECONDS
    for entry in list(os.scandir(cache_directory())):
        with suppress(OSError):
            if entry.is_dir(follow_symlinks=False) and entry.stat().st_mtime < cutoff:
                _remove_tree(entry.path)


def _remove_tree(directory: str) -> None:
    """Delete a directory. Git's pack files are made writable first, because Windows cannot delete read-only files."""
    for parent, _, names in os.walk(directory):
        for name in names:
            os.chmod(os.path.join(parent, name), stat.S_IREAD | stat.S_IWRITE)
    shutil.rmtree(directory)
