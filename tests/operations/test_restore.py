"""Tests restoring locked files from git, from upstream and from the Software Heritage archive."""

import json
import re
import resource
import shutil
import signal
from pathlib import Path

import pytest
from support import ZLIB, Folder, serving

V = "app/_vendor"


def test_from_gits_objects_keeping_what_git_lacks(repo):
    (repo / "vendor/zlib/link").symlink_to("inflate.c")
    (repo / "vendor/zlib/inflate.c").chmod(0o755)
    repo.commit().swhid("add", "vendor/zlib")
    shutil.rmtree(repo.commit() / "vendor")
    out = repo.write({"vendor/zlib/inflate.c": "my work", "vendor/zlib/new.c": "new"}).swhid("restore", code=1).out
    assert repo.git("status", "--porcelain") == "?? vendor/zlib/new.c"
    assert Path(re.search(r"inflate.c to (.*)", out)[1]).read_text() == "my work"
    assert "not in the lock, so left in place: vendor/zlib/new.c" in out


@pytest.mark.installs
def test_the_lock_alone_gets_the_code_back_from_upstream(proven):
    export = proven.export()
    for name in ("lib", "base"):
        shutil.rmtree(export / V / name)
    assert export.entries()[V]["undo"] == [f"swhid-ci restore --clean {V}"]
    export.swhid("restore", "lib")
    assert export.changes() == [("removed", "base/__init__.py")]
    export.follow("undo")


def test_a_manifest_comes_back_from_git_alone(vendored):
    for place, code in ((vendored.export(), 1), (vendored, 0)):
        (place / V / "vendor.txt").unlink()
        assert ("not found" in place.swhid("restore", code=code).out) == bool(code)
    vendored.swhid("verify")


def test_from_the_archive(locked):
    ids = dict(zip(locked.git("rev-parse", *(f"HEAD:{name}" for name in ZLIB)).split(), ZLIB.values(), strict=True))
    export, answers, asked = locked.export(), [], []
    shutil.rmtree(export / "vendor")

    def respond(request, _):
        asked.append(re.fullmatch(r"/content/sha1_git:(\w+)/raw/", request.path)[1])
        return answers.pop(0) if answers else (200, {}, ids[asked[-1]].encode())

    with serving(respond) as url:
        assert "--archive" in export.swhid("restore", "--api-url", url, code=1).out
        restore = ["restore", "--archive", "--api-url", url]
        answers[:] = [(200, {}, b"forged"), (404, {}, json.dumps({"exception": "NotFoundExc"}).encode())]
        assert export.swhid(*restore, code=1).out.count("not found") == 2
        assert not (export / "vendor").exists()
        answers[:] = [(429, {"X-RateLimit-Reset": 2**32}, b"{}")]
        assert "rate limit" in export.swhid(*restore, code=2).err
        assert len(asked) == 3
        export.swhid(*restore)
    export.swhid("verify")


@pytest.mark.parametrize("name", ["sub", "inflate.c"])
def test_never_through_a_link(locked, tmp_path, name):
    outside = Folder(tmp_path / "outside").write({"inflate.c": "mine", "sub/zconf.h": "mine"})
    locked.run("sh", "-c", f"rm -r vendor/zlib/{name} && ln -s {outside / name} vendor/zlib/{name}")
    locked.swhid("restore", code=2 if name == "sub" else 0)
    assert (outside / "inflate.c").read_text() == (outside / "sub/zconf.h").read_text() == "mine"


def test_a_full_disk_leaves_each_file_whole(repo):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    repo.commit({"vendor/big": "x" * 500}).swhid("add", "vendor")
    (repo / "vendor/big").unlink()
    repo.refuses("restore", preexec_fn=limit_file_size, saying="it is unchanged")
    assert repo.changes() == [("removed", "big")]
    repo.swhid("restore")
    repo.swhid("verify")
