"""Tests the cache that keeps upstream git histories between runs."""

import os
import shutil
import signal
import subprocess
import time
from functools import partial

import pytest
from histories import adopted, release
from support import SWHID_CI, Folder, git_shim


@pytest.fixture
def cached(folder, upstream, tmp_path):
    """Fill the cache with one history, and return its directory. The project's lock is left as `init` wrote it."""
    adopted(folder, release("1.3", 3)).swhid("prove")
    folder.git("checkout", "swhid.lock")
    (home,) = (tmp_path / "cache/swhid-ci/history").iterdir()
    return Folder(home)


def version(folder):
    folder.swhid("prove")
    return folder.listed()["zlib"]["version"]


def test_only_the_files_that_are_needed_are_fetched(cached, upstream):
    (head,) = cached.path.rglob("HEAD")
    objects = cached.git("--git-dir", head.parent, "cat-file", "--batch-all-objects", "--batch-check=%(objectname)")
    assert upstream.git("rev-parse", "v1.2.7^{tree}") in objects
    assert upstream.git("rev-parse", "v1.2.7:trees.c") not in objects


def test_it_is_never_stale(cached, folder, upstream):
    upstream.git("tag", "-d", "v1.3")
    upstream.tag("v1.3.0")
    assert version(folder) == "1.3.0"


def test_a_damaged_one_is_fetched_again(cached, folder):
    for objects in list(cached.path.rglob("objects")):
        shutil.rmtree(objects)
    assert version(folder) == "1.3"


def test_none_is_needed(cached, folder, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(Folder(tmp_path).write({"a-file": ""}) / "a-file"))
    assert version(folder) == "1.3"


def test_one_that_is_long_unused_is_removed(cached, folder):
    old, recent = (Folder(cached.path.parent / name).write({"pack": ""}) for name in ("old", "recent"))
    os.utime(old, (0, 0))
    folder.swhid("prove")
    assert (old.path.exists(), recent.path.exists()) == (False, True)


def test_ctrl_c_ends_a_fetch_and_spares_the_cache(cached, folder, tmp_path):
    started = tmp_path / "started"
    env = git_shim(tmp_path, f'case "$*" in *" fetch "*) touch {started}; sleep 600;; esac')
    restore = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([SWHID_CI, "prove"], cwd=folder, env=os.environ | env, preexec_fn=restore) as process:
        while process.poll() is None and not started.exists():
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=60) == 130
    assert (cached / "git/refs/tags/v1.3").exists()
