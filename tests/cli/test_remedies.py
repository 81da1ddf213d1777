"""Tests that the printed undo and accept commands work, for each kind of drift, check mode and directory."""

import re
import shutil

import pytest
from support import ROOT, Folder

LINES = "".join(f"{number}\n" for number in range(40))
# Each kind of drift, as a shell script that is run in the lock's directory.
DRIFTS = {
    "edit": "sed -i s/^2$/wanted/ lib/a.c",
    "add": "echo new > lib/new.c",
    "remove": "rm lib/b.c",
    "mode": "chmod +x lib/b.c",
    "gone": "rm -r lib",
    "move": "mv lib moved",
    "child": "mkdir deps/new && echo n > deps/new/n.c",
    "moved-child": "mv deps/one deps/two",
    "component": "echo x >> vendor/a.py",
    "manifest": "echo a==2 > vendor/vendor.txt",
}
MODES = ["work tree", "staged", "commit", "commit -a", "commit PATH", "older commit"]
# Pairs of the lock's directory and the user's working directory.
PLACES = [("", ""), ("", "src/deep"), ("svc", "src/deep"), ("svc", "svc")]
# Each combination of drift and mode is tested in two of the PLACES. Some combinations are left out, because a new file
# cannot be committed without `git add`.
CASES = [
    (drift, mode, *PLACES[(row + column + turn) % len(PLACES)], way)
    for row, drift in enumerate(DRIFTS)
    for column, mode in enumerate(MODES)
    for turn, way in enumerate(["undo", "accept"])
    if not (mode.startswith("commit ") and drift in ("add", "move", "child", "moved-child"))
]


@pytest.fixture(scope="module")
def projects(tmp_path_factory):
    home = tmp_path_factory.mktemp("remedies")
    for place in ("", "svc"):
        top = Folder(home / f"top{place}").init().write({"src/deep/main.c": ""})
        files = {
            "lib/a.c": LINES,
            "lib/b.c": "b\n",
            "deps/one/o.c": "o\n",
            "vendor/a.py": "a\n",
            "vendor/vendor.txt": "a==1\n",
        }
        project = Folder(top / place).write(files | {"upstream/a.c": LINES, "upstream/b.c": "b\n"})
        project.run("sh", "-c", "tar cf up.tar upstream && swhid-ci add lib --upstream up.tar")
        project.run("sh", "-c", "swhid-ci add --each deps && swhid-ci add --components vendor")
        top.commit().git("config", "swhid.lock", f"{place}/swhid.lock".lstrip("/"))
        top.git("config", "core.hooksPath", ROOT / "hooks")
    return home


def pasted(report, way):
    blocks = re.findall(rf"To {way} it:\n((?:    .*\n)+)", report)
    assert blocks, report
    return "".join(blocks)


@pytest.mark.parametrize(("drift", "mode", "home", "standing", "way"), CASES)
def test_it_works_where_it_is_pasted(projects, tmp_path, drift, mode, home, standing, way):
    top = Folder(shutil.copytree(projects / f"top{home}", tmp_path / "top"))
    project, user = Folder(top / home), Folder(top / standing)
    top.git("update-index", "--refresh")
    project.run("sh", "-c", DRIFTS[drift])
    verify = ["verify", "--lock", project / "swhid.lock"]
    if mode in ("staged", "commit"):
        top.git("add", "-A")
        if drift == "edit":  # leave unstaged changes too, as `git add -p` does
            project.replace("lib/a.c", "39", "scratch").write({"lib/notes.txt": "scratch"})
    elif mode == "older commit":
        top.commit().commit()
    commit = [
        "git",
        "commit",
        "--allow-empty",
        "-m",
        "x",
        *{"commit -a": ["-a"], "commit PATH": ["--", project.path]}.get(mode, []),
    ]
    if mode.startswith("commit"):
        report = user.run(*commit, code=1).text
    else:
        report = user.swhid(
            *verify, *{"staged": ["--staged"], "older commit": ["--rev", "HEAD~"]}.get(mode, []), code=1
        ).out
    user.run("sh", "-ec", pasted(report, way))
    if mode == "work tree":
        user.swhid(*verify)
    else:
        user.run(*commit, *["-a"] * (mode == "older commit"))
        user.swhid(*verify, "--rev", "HEAD")
    assert "scratch" not in top.git("show", "HEAD")
    if way == "undo":
        assert top.git("diff", top.git("rev-list", "--max-parents=0", "HEAD"), "HEAD") == ""
    elif drift == "move":
        assert "upstream" in project.lock["paths"]["moved"]


def test_nothing_runs_after_a_switch_that_fails(locked):
    locked.commit({"vendor/zlib/inflate.c": "bad", "main.c": "1"}).commit({"main.c": "2"}).write({"main.c": "my work"})
    locked.run("sh", "-c", pasted(locked.swhid("verify", "--rev", "HEAD~", code=1).out, "accept"), code=1)
    assert locked.git("status", "--porcelain") == "M main.c"


def test_no_remedy_is_printed_in_a_bare_repository(locked):
    bare = locked.commit({"vendor/zlib/inflate.c": "bad"}).clone("bare", "--bare")
    assert "To " not in bare.swhid("verify", "--rev", "HEAD", code=1).out


def test_a_partial_clone_is_told_how_to_fetch_the_lock(locked):
    locked.write({"vendor/zlib/inflate.c": "2"}).swhid("lock")
    locked.commit().git("config", "uploadpack.allowFilter", "true")
    clone = locked.clone("clone", "--filter=blob:none")
    clone.run("sh", "-c", clone.refuses("verify", "--rev", "HEAD~", saying="partial clone").err.splitlines()[-1])
    clone.swhid("verify", "--rev", "HEAD~")


def test_accepting_an_edit_that_a_submodule_hides(with_submodule):
    with_submodule.swhid("init")
    with_submodule.commit().git("-C", "deps/fmt", "update-index", "--assume-unchanged", "f.c")
    with_submodule.write({"deps/fmt/f.c": "edited\n"}).follow("accept")


@pytest.mark.parametrize("mode", [[], ["--staged"]])
def test_accepting_after_a_new_eol_attribute(repo, mode):
    repo.commit({"vendor/zlib/dos.c": "a\r\n"}).swhid("add", "vendor/zlib")
    repo.commit().write({".gitattributes": "*.c text eol=lf\n", "vendor/zlib/inflate.c": "2"}).git(
        "add", ".gitattributes", "vendor/zlib/inflate.c"
    )
    repo.follow("accept", *mode)


def test_a_moved_submodule_and_a_moved_component_keep_their_records(with_submodule, tmp_path):
    Folder(tmp_path / "upstream").init().commit({"a.c": "a\n"})
    project = with_submodule.commit({"vendor/old/a.c": "a\n"})
    project.run(
        "sh",
        "-c",
        "swhid-ci init && swhid-ci add vendor/old --upstream ../upstream && swhid-ci add --repository deps/fmt "
        "--ref v2",
    )
    project.commit().run("sh", "-c", "git mv vendor/old vendor/new && git mv deps/fmt fmt")
    project.follow("accept")
    assert (project.lock["repositories"]["fmt"]["ref"], project.listed()["new"]["relation"]) == ("v2", "identical")


def test_piped_output_is_utf_8_whatever_the_locale(repo):
    repo.commit({"vendor/é→.c": "1"}).swhid("add", "vendor")
    repo.write({"vendor/é→.c": "2"}).run(
        "sh", "-c", pasted(repo.swhid("verify", code=1, env={"PYTHONIOENCODING": "cp1252"}).out, "undo")
    )
    repo.swhid("verify")


def test_programs_come_from_path_alone(locked):
    (locked.write({"git": "#!/bin/sh\ntouch ran\n"}) / "git").chmod(0o755)
    locked.run("sh", "-c", "PATH=.::$PATH swhid-ci verify --staged")
    assert not (locked / "ran").exists()


@pytest.mark.parametrize("script", ["git mv inflate.c new.c", "echo n > new.c && git add new.c"])
def test_undoing_a_commit_keeps_work_that_was_not_staged(locked, script):
    Folder(locked / "vendor/zlib").run("sh", "-c", f"{script} && echo work >> new.c")
    locked.follow("undo", "--staged")
    assert (locked / "vendor/zlib/new.c").read_text().endswith("work\n")


@pytest.mark.parametrize("way", ["undo", "accept"])
def test_a_move_inside_another_entry(locked, way):
    locked.swhid("add", "vendor")
    locked.commit().git("mv", "vendor/zlib", "vendor/z")
    locked.follow(way, "--staged")


def test_an_each_rule_goes_with_its_directory(repo):
    repo.commit({"vendor/b/b.c": "b"}).swhid("add", "--each", "vendor")
    repo.commit().git("mv", "vendor", "third")
    repo.write({"third/b/b.c": "rewritten"}).swhid("lock", "vendor/zlib")
    assert (repo.lock["each"], repo.entries()["third/b"]["status"]) == (["third"], "unlocked")
