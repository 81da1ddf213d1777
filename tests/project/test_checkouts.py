"""Tests swhid-ci in the kinds of checkout that people have, such as shallow, sparse and Windows-style clones.

Each must pass `verify`, regenerate the same lock, and still report a one-byte edit.
"""

import os
import shutil

import pytest
from support import Folder, without_git

ODD_NAMES = [
    "with space",
    "ends in space ",
    "line\nfeed",
    "sep\u2028arator",
    os.fsdecode(b"caf\xe9"),
    "é",
    '"q"',
    "a\\b",
]
FILES = {
    "vendor/lib/lf.c": "one\ntwo\n",
    "vendor/lib/crlf.c": "one\r\ntwo\r\n",
    "vendor/lib/run.sh": "#!/bin/sh\n",
    "vendor/lib/deep/empty": "",
    "vendor/lib/data.bin": b"\0\1\r\n",
    "src/main.c": "int main;\n",
    **{f"vendor/lib/{name}": f"{number}\n" for number, name in enumerate(ODD_NAMES)},
}
WINDOWS = ["-c", "core.autocrlf=true", "-c", "core.symlinks=false"]


def populate(folder, extra=None, options=()):
    folder.write(FILES | (extra or {}))
    (folder / "vendor/lib/run.sh").chmod(0o755)
    (folder / "vendor/lib/link").symlink_to("lf.c")
    folder.swhid("add", "vendor/lib", *options)
    return folder


@pytest.fixture
def origin(folder):
    populate(folder.init()).commit()
    assert folder.lock["paths"]["vendor/lib"]["swhid"][10:] == folder.git("rev-parse", "HEAD:vendor/lib")
    return folder


def holds_up(checkout, modes=([], ["--staged"], ["--rev", "HEAD"]), edit=("lf.c", "crlf.c"), env=None):
    lock = checkout / "swhid.lock"
    before = lock.read_bytes()
    for mode in modes:
        checkout.swhid("verify", *mode, env=env)
    checkout.swhid("lock", env=env)
    assert lock.read_bytes() == before
    if ["--staged"] in modes:  # if git is available, also recreate the lock from scratch
        lock.unlink()
        checkout.swhid("add", "vendor/lib", env=env)
        assert lock.read_bytes() == before.replace(b"\r\n", b"\n")
    for name in edit:
        path = checkout / "vendor/lib" / name
        path.write_bytes(b"X" + path.read_bytes()[1:])
    assert checkout.changes(env=env, code=1 if edit else 0) == sorted(("modified", name) for name in edit)


def as_on_windows(origin):
    clone = origin.clone("clone", *WINDOWS)
    clone.git("config", "core.fileMode", "false")
    (clone / "vendor/lib/run.sh").chmod(0o644)
    (clone / "vendor/lib/lf.c").chmod(0o755)
    assert (clone / "vendor/lib/lf.c").read_bytes() == b"one\r\ntwo\r\n"
    assert not (clone / "vendor/lib/link").is_symlink()
    return clone


def test_windows_style_clone(origin):
    clone = as_on_windows(origin)
    holds_up(clone)
    clone.write({"vendor/lib/new.c": "new\r\n"}).follow("accept")
    clone.commit().swhid("verify", "--staged")  # the lock has what git stored, for both CRLF and LF files
    assert clone.lock["paths"]["vendor/lib"]["swhid"][10:] == clone.git("rev-parse", "HEAD:vendor/lib")


def test_windows_style_clone_without_a_file_list(folder):
    clone = as_on_windows(populate(folder.init(), options=["--no-files"]).commit())
    holds_up(clone, modes=[[]])


@pytest.mark.parametrize("exported", [False, True])
def test_eol_attributes(folder, exported):
    populate(folder.init(), {".gitattributes": "lf.c text eol=crlf\n"}).commit()
    copy = folder.export() if exported else folder.clone("clone")
    assert (copy / "vendor/lib/lf.c").read_bytes() == b"one\r\ntwo\r\n"
    holds_up(copy, **({"modes": [[]]} if exported else {}))


@pytest.mark.skipif(not shutil.which("git-lfs"), reason="git-lfs is not installed")
@pytest.mark.parametrize("exported", [False, True])
def test_lfs(folder, exported):
    folder.init().git("lfs", "install", "--local")
    populate(folder, {".gitattributes": "*.bin filter=lfs -text\n"}).commit()
    assert folder.git("show", "HEAD:vendor/lib/data.bin").startswith("version https://git-lfs")
    folder.clone("pointers-only").swhid("verify")
    holds_up(folder.export() if exported else folder, edit=["data.bin"], **({"modes": [[]]} if exported else {}))


def test_shallow_clone(origin):
    holds_up(origin.commit().clone("clone", "--depth=1"))


@pytest.mark.parametrize("options", [["--sparse-index", "src"], ["--no-cone", "/*", "!/vendor/lib/deep/", "!run.sh"]])
def test_sparse_clone(origin, options):
    origin.git("config", "uploadpack.allowFilter", "true")
    clone = origin.clone("clone", "--filter=blob:none", "--sparse")
    clone.git("sparse-checkout", "set", *options)
    assert "outside the sparse checkout" in clone.swhid("verify").out
    holds_up(clone, edit=[])
    assert clone.write({"vendor/lib/run.sh": "planted"}).changes() == [("modified", "run.sh")]


def test_linked_worktree(origin):
    origin.git("worktree", "add", "-q", "../linked")
    holds_up(Folder(origin / "../linked"))


@pytest.mark.parametrize("option", ["--index-version=4", "--split-index"])
def test_index_formats(origin, option):
    origin.git("update-index", option)
    holds_up(origin)


@pytest.mark.parametrize("options", [[], WINDOWS])
def test_sha256_repository(origin, tmp_path, options):
    other = populate(Folder(tmp_path / "sha256").init("--object-format=sha256")).commit()
    assert other.lock == origin.lock
    clone = other.clone("clone", *options)
    holds_up(clone)
    assert "-one" in clone.swhid("verify", "--diff", code=1).out
    clone.follow("undo")


def test_no_commit_yet(folder):
    populate(folder.init()).swhid("verify")
    folder.git("add", "-A")
    holds_up(folder, modes=[[], ["--staged"]])
    folder.follow("undo")


@pytest.mark.parametrize("has_git", [True, False])
def test_export(origin, tmp_path, has_git):
    holds_up(origin.export(), modes=[[], ["--strict"]], env=None if has_git else without_git(tmp_path))


def test_clone_with_no_git_installed(origin, tmp_path):
    holds_up(origin, modes=[[]], env=without_git(tmp_path))
    origin.refuses("verify", "--staged", env=without_git(tmp_path), saying="needs git")


def test_export_inside_an_ignored_directory_of_another_repository(origin, tmp_path):
    Folder(tmp_path / "outer").init().commit({".gitignore": "build/\n"})
    holds_up(origin.export("outer/build/export"), modes=[[]])


def test_monorepo_subdirectory(folder):
    service = populate(Folder(folder.init() / "services/api"))
    holds_up(service.commit())
    service.follow("undo")
    bare = folder.clone("bare", "--bare")
    bare.swhid("verify", "--rev", "main", "--lock", "services/api/swhid.lock")


def test_ignored_build_litter(origin):
    litter = {f"vendor/lib/{name}": "x" for name in ("a.o", "build/x", "__pycache__/a.pyc", ".DS_Store")}
    holds_up(origin.commit({".gitignore": "*.o\nbuild/\n"}).write(litter))


@pytest.mark.parametrize("env", [None, {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}])
def test_odd_names_and_the_c_locale(origin, env):
    holds_up(origin, edit=ODD_NAMES, env=env)
    origin.swhid("verify", "--diff", code=1, env=env)
    origin.follow("undo", env=env)


@pytest.mark.parametrize(
    "name", [*ODD_NAMES, "-dash", "true", "1.10", "a: b #c", "[x]*", ":colon", "x" * 250 + "/y" * 400]
)
def test_odd_entry_names(repo, name):
    repo.commit({f"{name}/f": "x"}).swhid("add", "--", name)
    repo.commit().swhid("verify", "--staged")
    for way in ("undo", "accept"):
        assert list(repo.write({f"{name}/f": "edited"}).entries()) == [name]
        repo.follow(way)


def test_rev_in_a_bare_repository(origin):
    bare = origin.commit({"vendor/lib/lf.c": "edited"}).clone("bare", "--bare")
    bare.swhid("verify", "--rev", "main~")
    assert bare.changes("--rev", "main") == [("modified", "lf.c")]


def test_repository_that_git_refuses(origin, tmp_path):
    shutil.copy(os.environ["GIT_CONFIG_GLOBAL"], tmp_path / "gitconfig")
    env = {"GIT_TEST_ASSUME_DIFFERENT_OWNER": "1", "GIT_CONFIG_GLOBAL": tmp_path / "gitconfig"}
    remedy = origin.refuses("verify", env=env, saying="safe.directory").err.splitlines()[-1]
    origin.swhid("verify", "--strict", env=env)
    origin.run("sh", "-c", remedy, env=env)
    origin.swhid("verify", env=env)


def test_monorepo_export_with_attributes_above_the_lock(folder):
    folder.init().write({".gitattributes": "lf.c text eol=crlf\nsvc/vendor binary\n"})
    populate(Folder(folder / "svc"))
    holds_up(Folder(folder.commit().export() / "svc"), modes=[[]])
