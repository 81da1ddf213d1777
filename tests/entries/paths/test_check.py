"""Tests that each kind of drift is found in the work tree, the index and commits, and can be undone or accepted."""

import os
import shutil

import pytest
from support import SWHID_CI, Folder, bound_by_permissions

import swhid_ci


def swap(path, make):
    shutil.rmtree(path) if path.is_dir() else path.unlink()
    make(path)


def link_directory(zlib):
    (zlib / "sub").rename(zlib.parent.parent / "moved")
    (zlib / "sub").symlink_to("../../moved")


DRIFTS = {
    "modified": (lambda z: (z / "inflate.c").write_text("int inflatE;\n"), [("modified", "inflate.c")]),
    "added": (lambda z: (z / "sub/new.c").write_text("x"), [("added", "sub/new.c")]),
    "added-empty": (lambda z: (z / "empty").touch(), [("added", "empty")]),
    "removed": (lambda z: (z / "inflate.c").unlink(), [("removed", "inflate.c")]),
    "renamed": (lambda z: (z / "inflate.c").rename(z / "sub/i.c"), [("renamed", "sub/i.c")]),
    "mode": (lambda z: (z / "inflate.c").chmod(0o755), [("mode", "inflate.c")]),
    "type": (lambda z: swap(z / "inflate.c", lambda p: p.symlink_to("../../main.c")), [("type", "inflate.c")]),
    "file-to-directory": (
        lambda z: swap(z / "inflate.c", lambda p: Folder(p).write({"x": "x"})),
        [("added", "inflate.c/x"), ("removed", "inflate.c")],
    ),
    "directory-to-link": (link_directory, [("added", "sub"), ("removed", "sub/zconf.h")]),
}


@pytest.mark.parametrize("way", ["undo", "accept"])
@pytest.mark.parametrize("state", ["unstaged", "staged", "committed"])
@pytest.mark.parametrize("drift", DRIFTS)
def test_drift_is_named_and_both_ways_out_work(locked, drift, state, way):
    make, expected = DRIFTS[drift]
    make(locked / "vendor/zlib")
    if state == "unstaged":
        assert swhid_ci.verify(locked / "swhid.lock", staged=True).ok
    elif state == "staged":
        locked.git("add", "-A")
    else:
        assert locked.commit().changes("--rev", "HEAD") == expected
    mode = ["--staged"] if state == "staged" else []
    assert locked.changes(*mode) == expected
    locked.follow(way, *mode)
    assert swhid_ci.verify(locked / "swhid.lock").ok


def test_json_contract(locked):
    expected = f"swh:1:dir:{locked.git('rev-parse', 'HEAD:vendor/zlib')}"
    entry = locked.commit({"vendor/zlib/inflate.c": "int inflate;\r\n"}).entries()["vendor/zlib"]
    assert (
        entry.items()
        >= {
            "kind": "path",
            "status": "drift",
            "expected": expected,
            "actual": f"swh:1:dir:{locked.git('rev-parse', 'HEAD:vendor/zlib')}",
            "changes": [{"path": "inflate.c", "change": "modified", "cause": "line-endings"}],
        }.items()
    )


@pytest.mark.parametrize("way", ["undo", "accept"])
def test_missing_entry(locked, way):
    locked.swhid("add", "main.c")
    shutil.rmtree(locked / "vendor")
    assert locked.entries()["vendor/zlib"]["status"] == "missing"
    locked.follow(way)


@pytest.mark.parametrize("flag", ["--assume-unchanged", "--skip-worktree", "--refresh"])
def test_gits_stat_data_is_not_trusted(locked, flag):
    path = locked / "vendor/zlib/inflate.c"
    locked.git("config", "core.trustctime", "false")
    os.utime(path, (1000, 1000))
    locked.git("update-index", "--refresh")
    locked.git("update-index", flag, path)
    path.write_text("int inflatE;\n")
    os.utime(path, (1000, 1000))
    assert locked.git("status", "--porcelain") == ""
    assert locked.changes() == [("modified", "inflate.c")]
    locked.follow("undo")
    path.unlink()
    assert locked.changes() == [("removed", "inflate.c")]


def test_staged_takes_the_lock_from_the_index(locked):
    locked.write({"vendor/zlib/inflate.c": "edited"}).git("add", "-A")
    locked.swhid("lock")
    locked.swhid("verify")
    out = locked.swhid("verify", "--staged", code=1).out
    locked.run("sh", "-c", out.partition("To stage it:\n")[2].splitlines()[0])
    locked.swhid("verify", "--staged")


def test_staged_without_a_staged_lock(repo):
    repo.swhid("add", "vendor")
    remedy = repo.refuses("verify", "--staged", saying="is not staged").err.splitlines()[-1]
    repo.run("sh", "-c", remedy)
    repo.swhid("verify", "--staged")
    repo.refuses("verify", "--rev", "HEAD", saying="holds no swhid.lock")
    repo.refuses("verify", "--rev=--all", saying="is not a commit")


def test_intent_to_add_is_not_committed(locked):
    locked.write({"vendor/zlib/empty": ""}).git("add", "-N", "vendor/zlib/empty")
    locked.swhid("verify", "--staged")
    locked.swhid("lock")
    locked.git("add", "swhid.lock")
    assert locked.changes("--staged") == [("removed", "empty")]
    locked.follow("accept", "--staged")


def test_strict_sees_ignored_files(locked):
    locked.write({"vendor/zlib/hide/.gitignore": "*\n", "vendor/zlib/hide/evil.c": "x"}).swhid("verify")
    assert locked.changes("--strict") == [("added", "hide/.gitignore"), ("added", "hide/evil.c")]
    locked.follow("undo", "--strict")
    locked.refuses("verify", "--strict", "--staged", saying="give only one")


def test_long_lists_are_cut_and_can_still_be_undone(locked):
    locked.write({f"vendor/zlib/new{number}": str(number) for number in range(50)} | {"vendor/zlib/inflate.c": "x"})
    out = locked.swhid("verify", code=1).out
    assert "and 31 more" in out
    assert len(out.splitlines()) < 40
    assert len(locked.changes()) == 51
    locked.follow("undo")


@pytest.mark.parametrize("way", ["undo", "accept"])
@pytest.mark.parametrize("place", ["vendor", ".."])
def test_remedies_work_from_elsewhere(locked, way, place):
    locked.write({"vendor/zlib/inflate.c": "x", "vendor/zlib/new": "x"})
    Folder((locked / place).resolve()).follow(way, *(["--lock", "project/swhid.lock"] if place == ".." else []))


def test_undo_without_git(locked):
    export = locked.export()
    (export / "vendor/zlib/inflate.c").chmod(0o755)
    (export / "vendor/zlib/sub").rename(export / "vendor/zlib/SUB")
    export.write({"vendor/zlib/new": "x"}).follow("undo")


def test_no_lock_is_never_a_pass(locked):
    inner = Folder(locked / "inner").init()
    inner.refuses("verify", saying="no swhid.lock")  # the search stops at the repository's root
    assert inner.entries(code=2) == {}
    for text in ("", "# nothing\n", "version: 1\n", "version: 1\npaths: {}\n"):
        inner.write({"swhid.lock": text}).refuses("verify", saying="is empty")


def test_fifo_in_place_of_a_file_or_the_lock(locked):
    swap(locked / "vendor/zlib/inflate.c", os.mkfifo)
    assert locked.changes(timeout=20) == locked.changes("--strict", timeout=20) == [("type", "inflate.c")]
    locked.follow("undo")
    swap(locked / "swhid.lock", os.mkfifo)
    locked.refuses("verify", saying="not a regular file", timeout=20)


@pytest.mark.parametrize("mode", [[], ["--strict"]])
@pytest.mark.parametrize("closed", ["inflate.c", "sub", "untracked"])
def test_unreadable_never_passes(locked, closed, mode):
    (locked / "vendor/zlib/untracked").mkdir()
    (locked / "vendor/zlib" / closed).chmod(0)
    done = locked.run(*bound_by_permissions(), SWHID_CI, "verify", *mode, code=2)
    (locked / "vendor/zlib" / closed).chmod(0o700)
    assert f"vendor/zlib/{closed}: Permission denied" in done.out


def test_linked_parent_is_refused(locked):
    (locked / "vendor").rename(locked / "../outside")
    (locked / "vendor").symlink_to("../outside")
    for mode in ([], ["--strict"]):
        locked.refuses("verify", *mode, saying="beyond the symbolic link vendor")


def test_verify_changes_nothing(locked):
    locked.write({"vendor/zlib/inflate.c": "edited\n"})

    def state():
        return {path: path.stat().st_mtime_ns for path in locked.path.rglob("*")}

    before = state()
    for mode in ([], ["--diff"], ["--strict"]):
        locked.swhid("verify", *mode, code=1)
    assert state() == before


def test_api(locked):
    assert swhid_ci.verify(locked / "swhid.lock")
    report = swhid_ci.verify(locked.write({"vendor/zlib/inflate.c": "x"}) / "swhid.lock", ["vendor/zlib"])
    assert (bool(report), report.exit_code, report.entries[0].changes[0].path) == (False, 1, "inflate.c")
    with pytest.raises(swhid_ci.SwhidError, match="does not exist"):
        swhid_ci.verify(locked / "absent.lock")
    assert all(getattr(swhid_ci, name) for name in swhid_ci.__all__)


def test_ignore_case_on_a_file_system_that_does_not(locked):
    locked.git("config", "core.ignoreCase", "true")
    assert locked.write({"vendor/zlib/INFLATE.c": "x"}).changes() == [("added", "INFLATE.c")]


@pytest.mark.parametrize("mode", [[], ["--staged"]])
def test_a_long_undo_spares_what_the_report_does_not_name(repo, mode):
    many = [f"vendor/f{number}" for number in range(25)]
    repo.commit(dict.fromkeys([*many, "vendor/notes.md"], "old")).swhid("add", "vendor", "--exclude", "*.md")
    repo.commit().write(dict.fromkeys([*many, "vendor/notes.md", "vendor/new"], "new")).git("add", "-A")
    mine = {"vendor/notes.md": "mine", **({"vendor/zlib/inflate.c": "mine"} if mode else {})}
    repo.write(mine).follow("undo", *mode)
    assert {name: (repo / name).read_text() for name in mine} == mine


def test_accept_stages_no_litter(locked):
    locked.write({"vendor/zlib/inflate.c": "edited"}).git("add", "-u")
    locked.write({"vendor/zlib/.DS_Store": "x", "vendor/zlib/new.c": "x"}).follow("accept", "--staged")
    assert ".DS_Store" not in locked.git("ls-files")


def test_overlapping_entries_can_be_undone(locked):
    locked.swhid("add", "vendor")
    locked.commit().commit({"vendor/zlib/tracked": "x"}).write({"vendor/zlib/untracked": "x"}).follow("undo")


def test_entry_that_git_now_ignores(locked):
    locked.write({".gitignore": "vendor\n"}).git("rm", "-rq", "--cached", "vendor")
    locked.follow("accept")
    assert locked.lock["paths"]["vendor/zlib"]["source"] == "disk"


def test_ways_out_of_an_older_commit_leave_the_branch_alone(locked):
    locked.commit({"vendor/zlib/inflate.c": "edited"}).swhid("lock")
    for line in locked.commit().entries("--rev", "HEAD~")["vendor/zlib"]["undo"]:
        locked.run("sh", "-c", line)
    locked.commit().swhid("verify", "--rev", "HEAD")
    assert locked.git("show", "main:vendor/zlib/inflate.c") == "edited"


def test_closed_standard_output(locked):
    assert locked.write({"vendor/zlib/x": ""}).run("sh", "-c", "swhid-ci verify >&-", code=1, fork=False).err == ""
