"""Tests the main workflows on Windows. scripts/wine.py runs this file; pytest does not collect it by default."""

import _winapi
import os
import re
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
import support
from histories import HOME, Upstream, adopted, release, with_an_edit
from support import Folder, build_wheel

V = "app/_vendor"
SERVER = os.environ["GIT_SERVER"]
LINES = "".join(f"line {number}\n" for number in range(30))

del _winapi.CopyFile2  # Wine 8 lacks this function, and shutil works without it


@pytest.fixture(scope="session", autouse=True)
def _as_git_for_windows_is_set_up(_own_settings):
    for key, value in (("core.autocrlf", "true"), ("core.symlinks", "false"), ("safe.directory", "*")):
        support.run("git", "config", "--global", key, value)


def test_this_is_windows():
    assert (sys.platform, "mingw" in shutil.which("git")) == ("win32", True)


def test_components_in_a_converted_checkout(vendored):
    shutil.rmtree(vendored / "app")
    vendored.git("restore", ".")
    assert b"\r\n" in (vendored / V / "vendor.txt").read_bytes()
    for mode in ([], ["--staged"], ["--rev", "HEAD"]):
        assert vendored.entries(*mode, code=0)[V]["actual"][10:] == vendored.git("rev-parse", f"HEAD:{V}")
    assert "up to date" in vendored.swhid("lock").out
    assert vendored.listed()["alpha"]["purl"] == "pkg:pypi/alpha@1.0"
    assert "pkg:pypi/alpha@1.0" in vendored.swhid("export", "--format", "spdx").out
    vendored.write({f"{V}/alpha/core.py": "x"}).git("add", "-A")
    assert "alpha 1.0: core.py modified" in vendored.swhid("hook", "pre-commit", code=1).out
    assert "core.py modified" in vendored.run(sys.executable, "-m", "pytest", "--swhid-verify", code=1).out
    assert "core.py modified" in vendored.commit().swhid("hook", "pre-push", code=1).err
    vendored.swhid("restore")
    vendored.swhid("verify")


@pytest.fixture
def no_copyfile2():
    """Remove CopyFile2 in swhid-ci's processes too, through a sitecustomize.py.

    The file is deleted afterwards, because a check of the locked environment would report it.
    """
    file = Path(sys.executable).with_name("sitecustomize.py")
    file.write_text("import _winapi\ndel _winapi.CopyFile2\n")
    yield
    file.unlink()


def test_the_undo_keeps_what_it_removes(vendored, no_copyfile2):
    edited, added = f"{V}/alpha/core.py", f"{V}/alpha/new/b.py"
    vendored.write({edited: "staged", added: "added"}).git("add", "-A")
    vendored.write({edited: "unstaged"})
    said = "".join(vendored.swhid("restore", "--clean", *mode).out for mode in (["--staged"], []))
    for mode in ([], ["--staged"]):
        vendored.swhid("verify", *mode)
    copies = re.findall(r"(?m)^backed up .* to (.*?)\s*$", said)
    assert {Path(copy).expanduser().read_text() for copy in copies} == {"staged", "unstaged", "added"}, said


def test_prove_update_and_review_a_package(proven):
    assert "1 with imports rewritten, 0 unexplained" in proven.swhid("prove").out
    assert "lib 1.0 → 1.1" in proven.swhid("update", "lib").out
    proven.swhid("review", "HEAD")
    proven.replace(f"{V}/lib/core.py", "more", "evil").swhid("lock", "--reason", "x")
    assert "+evil" in proven.swhid("review", "HEAD", "--format", "markdown", code=1).out


def test_a_git_upstream(folder, tmp_path):
    upstream = Folder(tmp_path / "upstream").init().commit({"a.c": LINES, "b.c": "b\n"})
    upstream.git("tag", "v1")
    upstream.commit({"a.c": f"top\n{LINES}", "b.c": "b2\n"}).git("tag", "v2")
    folder.init().commit({"lib/a.c": LINES.replace("line 20", "ours"), "lib/b.c": "b\n"})
    assert (
        "the closest match is the tag v1"
        in folder.swhid("add", "lib", "--upstream", f"{SERVER}/{tmp_path.name}/upstream", "--reason", "x").out
    )
    folder.commit().swhid("update", "lib")
    assert (folder / "lib/a.c").read_text() == "top\n" + LINES.replace("line 20", "ours")
    folder.swhid("review", "HEAD")
    folder.swhid("audit", "--require-proof")


def test_tracing_a_hand_made_copy(folder, tmp_path):
    upstream = Upstream(tmp_path / "zlib").init()
    for step, version in enumerate(("1.2.7", "1.2.8", "1.3")):
        upstream.tag(f"v{version}", release(version, step))
    adopted(folder, with_an_edit(release("1.2.8", 1))).edit_lock(HOME, f"{SERVER}/{tmp_path.name}/zlib")
    shutil.rmtree(folder.commit() / "zlib")
    folder.git("restore", ".")
    assert b"\r\n" in (folder / "zlib/zlib.h").read_bytes()
    assert "zlib 1.2.8: 0 files match upstream, 4 modified" in folder.swhid("prove").out
    folder.git("restore", "swhid.lock")
    assert "4 with a reason" in folder.swhid("prove", "--reason", "x").out  # this run uses the cache
    assert "(1 release behind)" in folder.swhid("update", "--dry-run").out
    assert "cpe:2.3:a:zlib:zlib:1.2.8:" in folder.swhid("export", "--format", "cyclonedx").out
    assert upstream.git("rev-parse", "v1.2.8^{commit}") in folder.swhid("export", "--format", "osv-scanner").out


@pytest.mark.parametrize("name", ["git.exe", "npm.exe"])
def test_a_program_in_the_current_directory_is_not_run(locked, name):
    shutil.copy(sys.executable, locked / name)
    locked.swhid("verify", "--staged")
    locked.swhid("add", "main.c", "--purl", "pkg:npm/a@1.0.0")
    assert "npm, which is not on PATH" in locked.swhid("prove", "main.c", code=2).out


def test_a_name_is_spelled_as_git_has_it(repo):
    (repo / "vendor").rename(repo / "VENDOR")
    repo.swhid("add", "Vendor/ZLib")
    assert {name: entry["source"] for name, entry in repo.lock["paths"].items()} == {"vendor/zlib": "git"}


def test_piped_output_is_utf_8(repo):
    repo.commit({"vendor/é→.c": "1"}).swhid("add", "vendor")
    out = repo.write({"vendor/é→.c": "2"}).swhid("verify", "--format", "github", code=1).stdout
    assert "file=vendor/é→.c,".encode() in out
    assert b"\r" not in out


def test_a_zip_with_backslashes_has_the_id_that_it_has_elsewhere(repo):
    with zipfile.ZipFile(repo / "a.zip", "w") as archive:
        archive.writestr("aXb", "int main;\n")
    repo.write({"a.zip": (repo / "a.zip").read_bytes().replace(b"aXb", b"a\\b")})
    tree = repo.git("mktree", "-z", stdin=f"100644 blob {repo.git('rev-parse', 'HEAD:main.c')}\ta\\b\0")
    assert repo.swhid("identify", "--no-filename", "-t", "archive", "a.zip").out == f"swh:1:dir:{tree}\n"


def test_packages_outside_a_venv(folder, tmp_path):
    """This uses a copy of the running Python, whose pip installs C headers in Include."""
    python = Folder(shutil.copytree(sys.prefix, tmp_path / "python")) / "python.exe"
    wheel = build_wheel(tmp_path, "demo", files={"demo.py": "", "demo-1.0.data/headers/d.h": "int d;"})
    folder.swhid("add", "--wheel", wheel)
    folder.run(python, "-m", "pip", "install", "--no-index", wheel)
    assert list(python.parent.glob("Include/demo/d.h"))
    folder.swhid("verify", "--python", python)
    folder.swhid("add", "--all-packages", "--wheel", wheel)
    (python.parent / "evil.pth").write_text("import os")
    assert folder.changes("--python", python) == [("added", "evil.pth")]


def test_locking_from_a_resolvers_lock(folder, tmp_path):
    wheel = build_wheel(folder / "wheels", "demo", tag="cp313-cp313-win_amd64")
    pylock = 'lock-version = "1.0"\n[[packages]]\nname = "demo"\nversion = "1.0"\n'
    pylock += f'wheels = [{{path = "wheels/{wheel.name}"}}]\n'
    folder.write({"pylock.toml": pylock}).swhid("add", "--from", "pylock.toml")
    folder.run(sys.executable, "-m", "pip", "install", "--no-index", "--target", "layer", wheel)
    folder.swhid("verify", "--python", "layer")
