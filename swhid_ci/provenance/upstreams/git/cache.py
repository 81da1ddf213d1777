"""Keeps each upstream's history between runs. Its refs are asked for anew each time, so it is never stale."""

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
from ....project.lock_on_disk import sole_writer
from .remote import ALL_REFS, Remote

_KEPT_SECONDS = 60 * 24 * 3600  # since its last use


class History(NamedTuple):
    remote: Remote
    targets: dict[str, str]  # what HEAD, each branch and each tag leads to


def cache_folder() -> str:
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return os.path.abspath(os.path.join(cache, "swhid-ci", "history"))


def whole_history(origin: Origin, scratch: str) -> History:
    """All branches and tags, without their files. Where the cache cannot be written, it goes to `scratch`."""
    passing = Remote(origin, scratch)
    targets = passing.targets("HEAD", "refs/heads/*", "refs/tags/*")
    if not targets:
        return History(passing, targets)
    refspecs = [*ALL_REFS, "HEAD:refs/head"] if "HEAD" in targets else list(ALL_REFS)
    with suppress(OSError):
        return History(_in_the_cache(origin, refspecs), targets)
    passing.fetch(*refspecs, depth=False, blobs=False)
    return History(passing, targets)


def _in_the_cache(origin: Origin, refspecs: list[str]) -> Remote:
    # A relative origin is another repository in each project.
    address = origin.url if origin.is_relative else origin.public
    folder = os.path.join(cache_folder(), sha256(to_bytes(address)).hexdigest()[:24])
    os.makedirs(cache_folder(), mode=0o700, exist_ok=True)  # an upstream may be private
    os.makedirs(folder, exist_ok=True)
    os.utime(folder)
    _forget_unused()
    home = os.path.join(folder, "git")
    with sole_writer(os.fsencode(folder)):
        if os.path.isdir(home):
            with suppress(SwhidError):  # the origin has just answered, so a failure is the cache's
                return _brought_up_to_date(origin, home, refspecs)
            _remove(home)
        os.mkdir(home)
        return _brought_up_to_date(origin, home, refspecs)


def _brought_up_to_date(origin: Origin, home: str, refspecs: list[str]) -> Remote:
    remote = Remote(origin, home, is_its_own=True)
    remote.fetch(*refspecs, depth=False, blobs=False)
    return remote


def _forget_unused() -> None:
    for each in list(os.scandir(cache_folder())):
        with suppress(OSError):
            if each.is_dir(follow_symlinks=False) and each.stat().st_mtime < time.time() - _KEPT_SECONDS:
                _remove(each.path)


def _remove(folder: str) -> None:
    for parent, _, names in os.walk(folder):
        for name in names:  # Windows does not remove a read-only file, and packs are
            os.chmod(os.path.join(parent, name), stat.S_IREAD | stat.S_IWRITE)
    shutil.rmtree(folder)
