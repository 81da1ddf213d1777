"""Tests how `init`, `add`, `remove` and `lock` create and change path entries."""

import os
import shutil

import pytest
from support import ZLIB, Folder


def test_init_finds_vendor_directories_at_any_depth(repo):
    found = ["a/b/_vendor", "deps", "lib/third-party", "src/Extern", "vendor"]
    repo.commit({f"{name}/vendor/x": "x" for name in found} | {".gitignore": "ignored/\n"})
    repo.write({"ignored/vendor/x": "x", "env/pyvenv.cfg": "", "env/lib/pip/_vendor/x": "x"})
    out = repo.swhid("init").out
    assert "swhid-verify" in out
    assert "pytest --swhid-verify" in out
    assert {name: entry["actual"] for name, entry in repo.entries(code=0).items()} == {
        name: f"swh:1:dir:{repo.git('rev-parse', f'HEAD:{name}')}" for name in found
    }
    repo.refuses("init", saying="already exists")


def test_init_with_nothing_to_lock_writes_nothing(folder):
    folder.write({"lib/x": "x"}).refuses("init", saying="swhid-ci add PATH")
    folder.swhid("add", "lib")
    assert folder.lock["paths"]["lib"]["source"] == "disk"


def test_file_list_is_gits(locked):
    rows = locked.git("ls-tree", "-r", "--format=%(objectmode) %(objectname) %(path)", "HEAD:vendor/zlib")
    assert locked.lock["paths"]["vendor/zlib"]["files"] == rows + "\n"


def test_what_counts(repo):
    repo.commit({".gitignore": "*.o\n", "vendor/zlib/__pycache__/tracked.pyc": "x"})
    repo.write({"vendor/zlib/forced.o": "x"}).git("add", "-f", "vendor/zlib/forced.o")
    litter = ["built.o", "__pycache__/new.pyc", "sub/.DS_Store", "docs/a.md", "notes.tmp"]
    repo.write({f"vendor/zlib/{name}": "x" for name in ["untracked.c", "keep.tmp", *litter]})
    (repo / "vendor/zlib/empty").mkdir()
    done = repo.swhid("add", "vendor/zlib", "--exclude", "/docs/", "--exclude", "*.tmp", "--exclude", "!keep.tmp")
    assert "built.o" in done.err
    repo.git("add", "vendor/zlib/untracked.c", "vendor/zlib/keep.tmp")
    assert repo.lock["paths"]["vendor/zlib"]["swhid"][10:] == repo.git("write-tree", "--prefix=vendor/zlib/")
    repo.commit({"vendor/zlib/docs/b.md": "x"}).git("rm", "-q", "--cached", "vendor/zlib/*/new.pyc", "*.DS_Store")
    for mode in ([], ["--staged"]):
        repo.swhid("verify", *mode)
    repo.git("add", "-f", "vendor/zlib/built.o")
    assert repo.changes() == [("added", "built.o")]


def test_wholly_ignored_directory_is_read_from_disk(repo):
    repo.commit({".gitignore": "node_modules/\n"}).write({"node_modules/a/index.js": "a"})
    repo.swhid("add", "node_modules")
    assert repo.commit().lock["paths"]["node_modules"]["source"] == "disk"
    repo.swhid("verify", "--staged")
    repo.write({"node_modules/a/evil.js": "x"})
    assert repo.changes() == repo.changes("--staged") == [("added", "a/evil.js")]
    assert repo.entries("--rev", "HEAD", code=0)["node_modules"]["status"] == "skipped"
    repo.follow("undo")


def test_disk_entry_cannot_be_contradicted_in_git(folder):
    folder.write(ZLIB).swhid("add", "vendor")
    folder.init().commit()
    assert folder.entries("--rev", "HEAD", code=0)["vendor"]["status"] == "ok"
    folder.commit({"vendor/zlib/inflate.c": "evil"}).write(ZLIB)
    assert folder.changes("--staged") == folder.changes("--rev", "HEAD") == [("modified", "zlib/inflate.c")]


def test_single_file(repo):
    (repo / "main.c").chmod(0o755)
    repo.commit().swhid("add", "main.c")
    assert repo.lock["paths"]["main.c"]["swhid"] == f"swh:1:cnt:{repo.git('rev-parse', 'HEAD:main.c')}"
    (repo.commit() / "main.c").chmod(0o644)
    assert repo.changes() == [("mode", ".")]
    repo.follow("undo")
    (repo / "main.c").unlink()
    assert ("type", ".") in repo.write({"main.c/inside": "x"}).changes()
    repo.follow("undo")


def test_each(repo):
    repo.commit({"vendor/README": "x", "vendor/notes.md": "x"}).swhid("add", "--each", "vendor", "--exclude", "*.md")
    assert list(repo.commit().lock["paths"]) == ["vendor/README", "vendor/zlib"]
    repo.write({"vendor/docs/only.md": "x"}).swhid("verify")
    repo.commit({"vendor/new/a.c": "x", "vendor/new/a.md": "x"})
    for mode in ([], ["--staged"], ["--rev", "HEAD"], ["--strict"]):
        assert repo.entries(*mode)["vendor/new"]["status"] == "unlocked"
    repo.follow("accept")
    assert repo.lock["paths"]["vendor/new"]["exclude"] == ["*.md"]
    shutil.rmtree(repo / "vendor/new")
    repo.write({"vendor/newer/a.c": "x"}).swhid("lock")
    assert list(repo.lock["paths"]) == ["vendor/README", "vendor/newer", "vendor/zlib"]
    repo.swhid("remove", "vendor")
    repo.refuses("verify", saying="is empty")


def test_no_files_still_names_files_where_git_can(repo):
    repo.swhid("add", "--no-files", "vendor/zlib")
    assert "files" not in repo.commit().lock["paths"]["vendor/zlib"]
    repo.commit({"vendor/zlib/inflate.c": "edited"})
    assert repo.changes() == [("modified", "inflate.c")]
    assert "changed files cannot be listed" in repo.export().swhid("verify", code=1).out
    assert "vendor/zlib/inflate.c" in repo.swhid("lock").out
    assert "files" not in repo.lock["paths"]["vendor/zlib"]


def test_lock_prints_what_it_accepts_and_writes_only_on_change(locked):
    before = (locked / "swhid.lock").stat()
    assert "up to date" in locked.swhid("lock").out
    locked.write({"vendor/zlib/inflate.c": "edited"})
    assert "modified  vendor/zlib/inflate.c" in locked.swhid("lock", "--dry-run").out
    after = (locked / "swhid.lock").stat()
    assert (after.st_ino, after.st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert "modified  vendor/zlib/inflate.c" in locked.swhid("lock").out
    locked.swhid("verify")


def test_lock_of_one_name_accepts_no_other(locked):
    locked.swhid("add", "main.c")
    locked.write({"vendor/zlib/inflate.c": "edited", "main.c": "edited"})
    Folder(locked / "vendor").swhid("lock", "zlib/")
    assert {name: entry["status"] for name, entry in locked.entries().items()} == {
        "main.c": "drift",
        "vendor/zlib": "ok",
    }
    locked.refuses("lock", "typo", saying="has no entry typo")
    locked.refuses("verify", "typo", saying="has no entry typo")


def test_lock_never_drops_a_missing_entry(locked):
    shutil.rmtree(locked / "vendor")
    locked.refuses("lock", saying="swhid-ci remove vendor/zlib")


@pytest.mark.parametrize(
    ("arguments", "saying"),
    [
        (["."], "holds the lock itself"),
        (["swhid.lock"], "the lock itself"),
        ([".."], "leaves the lock's directory"),
        ([".git"], "is inside .git"),
        (["absent"], "no files to lock"),
        (["link/zlib"], "beyond the symbolic link"),
        (["pipes"], "FIFO"),
        (["main.c", "--each"], "not a plain directory"),
        (["vendor", "--subdir", "x"], "needs --upstream"),
        ([], "nothing to add"),
    ],
)
def test_add_refuses(locked, arguments, saying):
    (locked / "link").symlink_to("vendor")
    os.mkfifo(Folder(locked / "pipes") / "p")
    locked.refuses("add", *arguments, saying=saying)


@pytest.mark.parametrize(
    ("files", "saying"),
    [
        ({".gitattributes": "vendor/zlib/sub export-ignore\n"}, "export-ignore: vendor/zlib/sub/"),
        ({".gitattributes": "/vendor export-ignore\n"}, "export-ignore: vendor/"),
        (
            {"vendor/zlib/.gitattributes": "*.c export-subst\n", "vendor/zlib/inflate.c": "$Format:%H$"},
            "export-subst: vendor/zlib/inflate.c",
        ),
        ({"vendor/zlib/SUB/x": "x"}, "SUB/, sub/"),
        ({"vendor/zlib/\xe9": "x", "vendor/zlib/e\u0301": "x"}, "collide"),
        ({".gitignore": "*.lock\n"}, "git ignores swhid.lock"),
    ],
)
def test_warns_of_what_will_fail_elsewhere(repo, files, saying):
    assert saying in repo.commit(files).swhid("add", "vendor/zlib").err


def test_adding_ignored_files_as_the_warning_says(repo):
    repo.commit({".gitignore": "*.o\n"}).write({"vendor/zlib/a.o": "x"})
    assert "git add --force" in repo.swhid("add", "vendor/zlib").err
    repo.git("add", "--force", "vendor/zlib/a.o")
    done = repo.swhid("lock")
    assert ("a.o" in done.out, done.err) == (True, "")


def test_negated_exclude_keeps_a_file_guarded(repo):
    repo.swhid("add", "vendor", "--exclude", "*", "--exclude", "!*/", "--exclude", "!*.c")
    assert repo.write({"vendor/zlib/inflate.c": "x", "vendor/zlib/sub/zconf.h": "x"}).changes() == [
        ("modified", "zlib/inflate.c")
    ]


def test_each_options(repo):
    repo.commit({"vendor/docs/a": "x", ".gitignore": "vendor/hidden\n"}).write({"vendor/hidden/a": "x"})
    assert "hidden/a" in repo.swhid("add", "--each", "vendor", "--exclude", "docs/").err
    assert list(repo.lock["paths"]) == ["vendor/zlib"]
    repo.swhid("add", "--each", "vendor", "--exclude", "")
    assert [entry.get("exclude") for entry in repo.lock["paths"].values()] == [None, None]
    repo.refuses("add", "--each", "vendor/zlib", saying="swhid-ci remove vendor/zlib")
    repo.swhid("remove", "vendor/zlib")
    repo.swhid("add", "--each", "vendor/zlib")


@pytest.mark.parametrize("options", [[], ["--no-files"]])
def test_entry_locked_before_git_init(folder, options):
    folder.write(ZLIB).swhid("add", "vendor", *options)
    folder.init().commit().clone("clone", "-c", "core.autocrlf=true").swhid("verify")
    folder.write({"vendor/zlib/inflate.c": "evil"}).git("add", "-A")
    folder.write(ZLIB).swhid("verify", "--staged", code=1)
    folder.git("rm", "-qf", "--cached", "vendor/zlib/inflate.c")
    folder.swhid("verify", "--staged", code=1)
    folder.git("commit", "-m", "deleted")
    assert folder.entries("--rev", "HEAD", code=0 if options else 1)["vendor"]["status"] != "ok"
    assert "add` on it again" in folder.swhid("lock").err
    folder.swhid("add", "vendor")
    assert folder.lock["paths"]["vendor"]["source"] == "git"


def test_lock_refuses_files_with_conflict_markers(locked):
    for branch in ("theirs", "ours"):
        locked.git("checkout", "-q", "-b", branch, "main")
        locked.write({"vendor/zlib/inflate.c": branch + "\n"}).swhid("lock")
        locked.commit()
    locked.git("merge", "theirs", code=1)
    locked.refuses("lock", saying="inflate.c still has conflict markers")
    locked.write({"vendor/zlib/inflate.c": "both\n"}).swhid("lock")


@pytest.mark.parametrize("attribute", ["working-tree-encoding=UTF-8", "ident", "export-subst"])
def test_an_attribute_that_changes_nothing_is_no_hazard(repo, attribute):
    assert repo.commit({".gitattributes": f"*.c {attribute}\n"}).swhid("add", "vendor/zlib").err == ""
    repo.commit().export().swhid("verify")


def test_freeing_our_own_child_of_an_each_directory(repo):
    repo.commit({"vendor/Makefile": "ours", "vendor/zlib/Makefile": "theirs"})
    assert (
        "inside the children: vendor/zlib/Makefile"
        in repo.swhid("add", "--each", "vendor", "--exclude", "Makefile").err
    )
    repo.swhid("add", "--each", "vendor", "--exclude", "")
    repo.commit().swhid("remove", "vendor/Makefile")
    assert "needs no entry" in repo.swhid("review", "HEAD", code=1).out
    repo.write({"vendor/Makefile": "2"}).swhid("lock")
    assert repo.write({"vendor/Makefile": "3", "vendor/zlib/Makefile": "3"}).changes() == [("modified", "Makefile")]
    repo.swhid("add", "vendor/Makefile")
    assert repo.lock["each"] == ["vendor"]


@pytest.mark.parametrize("split", [[], ["--components"]])
def test_overlapping_entries_need_one_lock(locked, split):
    locked.commit({"vendor/other/o.c": "o"}).swhid("add", "vendor", *split)
    for name in ("vendor/zlib", "vendor"):
        locked.write({"vendor/zlib/inflate.c": name}).swhid("lock", name)
        locked.swhid("verify")
    locked.write({"vendor/zlib/inflate.c": "3", "vendor/other/o.c": "3"}).swhid("lock", "vendor/zlib")
    assert locked.changes() == [("modified", "other/o.c")]
