"""Tests that the printed undo command works, backs up what it removes, and leaves everything else alone."""

import json
import os
import random
import re
import shutil
from contextlib import suppress

import pytest
from support import ROOT, ZLIB, Folder, needs, seeds

NAMES = ["a.c", "b.c", "sub", "sub/c.c", "sub/deep/d.c", "a.c/inner", "new.c", "x.log", "sub/y.log", "odd [name]*"]
LOCKED = {"a.c": "a\n", "b.c": "b\n", "sub/c.c": "c\n", "sub/deep/d.c": "d\n", "sub/.gitignore": "y.log\n"}
MODES = ["work tree", "strict", "staged", "commit -a", "commit PATH", "HEAD"]


def on_disk(folder):
    """Return the text of each file and the target of each symbolic link, by path."""
    files = (path for path in folder.rglob("*") if ".git" not in path.parts and (path.is_symlink() or path.is_file()))
    return {
        str(path.relative_to(folder)): os.readlink(path) if path.is_symlink() else path.read_text() for path in files
    }


def staged(project):
    rows = [row.split("\t") for row in project.run("git", "ls-files", "-sz").out.split("\0")[:-1]]
    return {path: meta for meta, path in rows}


def marks(text):
    return set(re.findall(r"work-\d+-", text))


def marks_in_the_index(project):
    ids = "".join(meta.split()[1] + "\n" for meta in staged(project).values())
    return marks(project.git("cat-file", "--batch", stdin=ids))


class Mischief:
    """Makes random changes to a project. Each text that it writes has a unique marker, so that it can be found."""

    def __init__(self, project, seed):
        self.project, self.random, self.count = project, random.Random(seed), 0

    def mark(self):
        self.count += 1
        return f"work-{self.count}-"

    def clear(self, name):
        """Remove whatever would prevent creating the file lib/`name`, and return its path."""
        path = self.project / "lib" / name
        for each in [*reversed(path.parents), path]:
            if each.is_symlink() or each.is_file():
                each.unlink()
        shutil.rmtree(path, ignore_errors=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def step(self):
        name, other = self.random.sample(NAMES, 2)
        path = self.project / "lib" / name

        def git(*words):
            self.project.git("--literal-pathspecs", *words, code=None)

        steps = [
            *[lambda: self.clear(name).write_text(self.mark())] * 6,
            lambda: self.clear(name),
            lambda: self.clear(name).symlink_to(self.mark()),
            lambda: path.is_file() and path.chmod(0o755),
            lambda: path.rename(self.clear(other)),
            lambda: self.clear(".gitignore").write_text(f"{self.random.choice(['*.c', 'sub', '*'])}\n{self.mark()}"),
            lambda: self.clear("sub/.gitignore"),
            lambda: self.project.write({"own.c": self.mark()}),
            *[lambda: git("add", "-A")] * 3,
            *[lambda: git("add", "-f", "--", path)] * 2,
            lambda: git("add", "-N", "--", path),
            lambda: git("rm", "-rf", "--cached", "--", path),
            lambda: git("reset"),
            lambda: git("update-index", "--assume-unchanged", "--", path),
            lambda: git("commit", "--no-verify", "-m", "x"),
            lambda: git("checkout", "--detach"),
        ]
        with suppress(OSError):  # a step can fail, for example by moving a directory into itself
            self.random.choice(steps)()


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    project = Folder(tmp_path_factory.mktemp("undo")).init()
    project.commit({f"lib/{name}": text for name, text in LOCKED.items()} | {".gitignore": "x.log\n", "own.c": ""})
    project.swhid("add", "lib")
    project.commit().git("config", "core.hooksPath", ROOT / "hooks")
    return project


@pytest.mark.parametrize("seed", seeds(36))
def test_any_state_is_undone_and_no_byte_is_lost(template, folder, kept, seed):
    shutil.copytree(template, folder, dirs_exist_ok=True)
    mode, mischief = MODES[seed % len(MODES)], Mischief(folder, seed)
    commit = ["git", "commit", "--allow-empty", "-m", "x"]
    check = {
        "work tree": ["swhid-ci", "verify"],
        "strict": ["swhid-ci", "verify", "--strict"],
        "staged": ["swhid-ci", "verify", "--staged"],
        "commit -a": [*commit, "-a"],
        "commit PATH": [*commit, "--", "lib"],
        "HEAD": ["swhid-ci", "verify", "--rev", "HEAD"],
    }[mode]
    for _ in range(40):
        for _ in range(8):
            mischief.step()
        if "To undo it:" in (report := folder.run(*check, code=None).text):
            break
    assert "To undo it:" in report, report
    files, index = on_disk(folder.path), staged(folder)
    work = marks(str(files)) | marks_in_the_index(folder)
    unstaged = {
        name: text
        for name, text in files.items()
        if marks(text) and text != folder.run("git", "show", f":{name}", code=None).out
    }

    folder.run("sh", "-ec", re.search(r"To undo it:\n(.*)", report)[1])

    if mode == "HEAD":  # the report on a commit does not cover other staged changes
        folder.run("sh", "-c", "swhid-ci restore --clean --staged && git commit --allow-empty -m mended")
    after = on_disk(folder.path)
    assert (after["own.c"], staged(folder)["own.c"]) == (files["own.c"], index["own.c"])
    if mode in ("staged", "HEAD"):
        assert unstaged.items() <= after.items()
    safe = marks(str(after) + str(on_disk(kept)) + folder.git("log", "--branches", "--patch"))
    assert work <= safe | marks_in_the_index(folder)
    folder.run(*check)


def copies(kept):
    return {name.partition("/")[2]: text for name, text in on_disk(kept).items() if "/" in name}


def test_it_says_where_the_copies_are_and_how_to_get_one_back(locked, kept):
    locked.write({"vendor/zlib/new/a.c": "staged"}).git("add", "-A")
    out = locked.write({"vendor/zlib/new/a.c": "later"}).swhid("restore", "--clean", "--staged", "--worktree").out
    assert copies(kept) == {"work-tree/vendor/zlib/new/a.c": "later", "staged/vendor/zlib/new/a.c": "staged"}
    assert locked.git("status", "--porcelain") == ""
    locked.run("sh", "-c", out.partition("For example:\n")[2].splitlines()[0])
    assert (locked / "vendor/zlib/new/a.c").read_text() == "later"


@pytest.mark.parametrize("is_on_a_branch", [True, False])
def test_only_what_a_ref_reaches_goes_without_a_copy(locked, kept, is_on_a_branch):
    if not is_on_a_branch:
        locked.git("checkout", "-q", "--detach")
    locked.commit({"vendor/zlib/inflate.c": "committed"}).follow("undo")
    assert copies(kept) == ({} if is_on_a_branch else {"work-tree/vendor/zlib/inflate.c": "committed"})


def test_nothing_changes_where_no_copy_can_be_kept(locked, tmp_path):
    locked.write({"vendor/zlib/inflate.c": "mine", "../full": ""})
    locked.refuses("restore", "--clean", env={"XDG_STATE_HOME": tmp_path / "full"}, saying="cannot back up")
    assert (locked / "vendor/zlib/inflate.c").read_text() == "mine"
    locked.swhid("restore", "--clean", env={"XDG_STATE_HOME": tmp_path / "elsewhere"})


def test_plain_restore_deletes_nothing_and_fails_as_verify_would(locked):
    (locked / "vendor/zlib/inflate.c").unlink()
    locked.write({"vendor/zlib/inflate.c/mine": "mine"}).refuses("restore", saying="is in the way")
    shutil.move(locked / "vendor/zlib/inflate.c", locked / "vendor/zlib/moved")
    assert "restore --clean" in locked.swhid("restore", code=1).out
    assert locked.changes() == [("added", "moved/mine")]


def test_files_that_a_restored_gitignore_covers_stay(repo):
    repo.commit({"vendor/zlib/.gitignore": "*.o\n"}).swhid("add", "vendor/zlib")
    (repo.commit().write({"vendor/zlib/a.o": "built"}) / "vendor/zlib/.gitignore").unlink()
    repo.follow("undo")
    assert (repo / "vendor/zlib/a.o").exists()


def test_the_undo_of_one_component_leaves_the_others(vendored):
    vendored.write({"app/_vendor/alpha/core.py": "one", "app/_vendor/gamma.py": "other"}).follow("undo", "alpha")
    assert vendored.changes() == [("modified", "gamma.py")]


def test_the_undo_of_a_commit_leaves_what_was_staged_since(locked):
    locked.commit({"vendor/zlib/inflate.c": "bad"}).write({"vendor/zlib/sub/zconf.h": "mine"}).git("add", "-A")
    locked.run("sh", "-c", locked.entries("--rev", "HEAD")["vendor/zlib"]["undo"][0])
    assert locked.changes("--staged") == locked.changes() == [("modified", "sub/zconf.h")]


def test_no_undo_is_printed_that_would_do_nothing(locked):
    locked.commit({"vendor/zlib/inflate.c": "bad"}).write(ZLIB).git("add", "-A")
    row = locked.entries("--rev", "HEAD")["vendor/zlib"]
    assert (row["undo"], row["accept"]) == ([], [])
    assert "Commit the fix" in row["notes"][-1]
    export = locked.commit().export().write({"vendor/zlib/inflate.c": "nowhere else"})
    assert export.entries()["vendor/zlib"]["undo"] == []


def test_strict_offers_to_accept_only_what_locking_can(locked):
    locked.write({"vendor/zlib/inflate.c": "edited"}).follow("accept", "--strict")
    locked.write({".gitignore": "*.o", "vendor/zlib/a.o": ""})
    assert locked.entries("--strict")["vendor/zlib"]["accept"] == []


@pytest.mark.parametrize("mode", [[], ["--staged"]])
@pytest.mark.parametrize("setting", ["core.autocrlf=true", "core.fileMode=false"])
def test_files_come_back_as_a_checkout_has_them(locked, mode, setting):
    clone = locked.clone("clone", "-c", setting)
    before = (clone / "vendor/zlib/inflate.c").read_bytes()
    clone.write({"vendor/zlib/inflate.c": "x"}).git(
        "add", *(["--chmod=+x"] if "fileMode" in setting else []), "vendor/zlib/inflate.c"
    )
    clone.follow("undo", *mode)
    assert (clone / "vendor/zlib/inflate.c").read_bytes() == before


@needs("git-lfs")
def test_an_lfs_file_comes_back_as_its_content(repo):
    repo.git("lfs", "install", "--local")
    repo.commit({".gitattributes": "*.bin filter=lfs -text\n", "vendor/a.bin": "content"}).swhid("add", "vendor")
    repo.commit().write({"vendor/a.bin": "edited"}).follow("undo")
    assert (repo / "vendor/a.bin").read_text() == "content"


@pytest.mark.parametrize("mode", [[], ["--staged"]])
def test_in_a_sha256_repository(folder, mode):
    folder.init("--object-format=sha256").commit(ZLIB).swhid("add", "vendor/zlib")
    for text in ("1", "2", "3"):
        folder.commit({"vendor/zlib/inflate.c": text})
    folder.follow("undo", *mode)


@pytest.mark.parametrize("entry", ["deps/fmt", "deps"])
def test_work_in_a_submodule_is_kept(with_submodule, kept, entry):
    with_submodule.commit({"deps/own.c": ""}).swhid("add", entry)
    fmt = Folder(with_submodule.commit() / "deps/fmt")
    fmt.git("checkout", "-q", "--detach")
    lost = fmt.commit({"g.c": "committed"}).git("rev-parse", "HEAD")
    fmt.write({"f.c": "staged"}).git("add", "f.c")
    fmt.write({"f.c": "edited", "new.c": "untracked", "inner/i.c": "nested"})
    out = with_submodule.run("sh", "-ec", "\n".join(with_submodule.entries()[entry]["undo"])).out
    assert with_submodule.git("status", "--porcelain") == ""
    texts = {path.read_bytes() for path in kept.glob("*") if path.is_file()}
    assert {b"staged", b"edited", b"untracked", b"nested"} <= texts
    fmt.run("sh", "-c", "git reflog expire --expire=now --all && git gc -q --prune=now")
    with_submodule.run("sh", "-c", out.partition("as FETCH_HEAD:\n")[2].splitlines()[0])
    assert fmt.git("rev-parse", "FETCH_HEAD") == lost


def test_a_branch_that_a_snapshot_lacks_is_kept(folder, tmp_path):
    mirror = Folder(folder / "mirror").init().commit({"a": "a"})
    folder.swhid("add", "--repository", "mirror", "--snapshot")
    mirror.git("checkout", "-qb", "mine")
    mine = mirror.commit({"a": "mine"}).git("rev-parse", "HEAD")
    out = folder.swhid("restore", "--clean").out
    assert mine in mirror.git("bundle", "list-heads", re.search(r"reachable only from .* to (.*)", out)[1])


def test_a_clone_in_an_each_directory_is_kept_whole(repo, kept):
    repo.swhid("add", "--each", "vendor")
    commit = Folder(repo.commit() / "vendor/clone").init().commit({"a": "a"}).git("rev-parse", "HEAD")
    repo.follow("undo")
    assert Folder(next(kept.glob("*/work-tree/vendor/clone"))).git("rev-parse", "HEAD") == commit


def test_a_removed_submodule_comes_back_beside_other_edits_to_gitmodules(with_submodule):
    with_submodule.swhid("init")
    with_submodule.commit().git("rm", "-q", "deps/fmt")
    with_submodule.write({".gitmodules": "# mine\n"}).follow("undo", "--staged")
    assert (with_submodule / ".gitmodules").read_text().startswith("# mine\n")
    assert (with_submodule / "deps/fmt/inner/i.c").exists()


@pytest.mark.parametrize("how", ["--patch", "--include vendor/zlib/inflate.c", "vendor/zlib/inflate.c"])
def test_a_commit_of_some_edits_has_only_those_undone(locked, how):
    locked.git("config", "core.hooksPath", ROOT / "hooks")
    locked.write({"vendor/zlib/inflate.c": "edited\n", "vendor/zlib/sub/zconf.h": "mine\n"})
    report = locked.run("git", "commit", "-m", "x", *how.split(), stdin="y\nn\n", code=1).text
    locked.run("sh", "-ec", re.search(r"To undo it:\n(.*)", report)[1])
    assert locked.changes() == [("modified", "sub/zconf.h")]


def test_pre_commit_run_by_hand_hides_unstaged_edits_and_the_undo_spares_them(locked):
    hook = {"id": "s", "name": "s", "entry": "swhid-ci verify --hook", "language": "system", "pass_filenames": False}
    locked.commit({".pre-commit-config.yaml": json.dumps({"repos": [{"repo": "local", "hooks": [hook]}]})})
    locked.write({"vendor/zlib/inflate.c": "staged\n"}).git("add", "-A")
    locked.write({"vendor/zlib/sub/zconf.h": "mine\n", "vendor/zlib/untracked": "shown"})
    report = locked.run("pre-commit", "run", code=1).out
    locked.run("sh", "-ec", re.search(r"(?s)To undo it:\n(.*)  To accept", report)[1])
    assert locked.changes() == [("modified", "sub/zconf.h")]


def test_the_undo_of_a_component_has_its_shared_manifest(vendored):
    vendored.replace("app/_vendor/vendor.txt", "1.0", "1.1").replace("app/_vendor/vendor.txt", "3.0", "3.1")
    vendored.follow("undo", "alpha")


def test_accepting_a_commit_takes_no_uncommitted_edit(locked):
    locked.commit({"vendor/zlib/inflate.c": "committed"}).write({"vendor/zlib/sub/zconf.h": "mine"})
    locked.run("sh", "-ec", "\n".join(locked.entries("--rev", "HEAD")["vendor/zlib"]["accept"]))
    locked.swhid("verify", "--staged")
