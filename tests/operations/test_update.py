"""Tests `update`, which moves a vendored library to another release and keeps its local patches."""

import shutil
import sys

import pytest
from support import Folder

V = "app/_vendor"
LINES = "".join(f"line {number}\n" for number in range(30))
OLD = {
    "src/a.c": LINES,
    "src/b.c": "b\n",
    "src/gone.c": "g\n",
    "src/pruned.c": "p\n",
    "src/sub/s.c": "s\n",
    "include/a.h": LINES[:99],
}
NEW = {
    "src/a.c": f"top\n{LINES}",
    "src/b.c": "b2\n",
    "src/fresh.c": "f\n",
    "src/sub/t.c": "t\n",
    "include/a.h": LINES[:120],
}
BEFORE = {
    "a.c": LINES.replace("line 20", "ours"),
    "b.c": "b\n",
    "gone.c": "g\n",
    "sub/s.c": "s\n",
    "a.h": OLD["include/a.h"],
    "build": "x",
}
AFTER = {
    "a.c": "top\n" + BEFORE["a.c"],
    "b.c": "b2\n",
    "sub/s.c": "s\n",
    "sub/t.c": "t\n",
    "a.h": NEW["include/a.h"],
    "build": "x",
}


def files_of(project):
    return {
        str(path.relative_to(project / "lib")): path.read_text()
        for path in (project / "lib").rglob("*")
        if path.is_file()
    }


@pytest.fixture
def upstream(tmp_path):
    upstream = Folder(tmp_path / "upstream").init().commit(OLD)
    upstream.git("tag", "v1.9")
    upstream.git("rm", "-q", "src/gone.c")
    upstream.commit(NEW).git("tag", "v1.10")
    upstream.commit({"src/b.c": "not ready\n"}).git("tag", "v2.0-rc1")
    for version in ("1.9", "1.10"):
        upstream.git("archive", f"--prefix=lib-{version}/", "-o", f"../lib-{version}.tar.gz", f"v{version}")
    return upstream


@pytest.fixture
def project(folder, upstream):
    folder.init().write({f"lib/{name}": text for name, text in BEFORE.items()})
    folder.swhid("add", "lib", "--upstream", "../upstream", "--ref", "v1.9", "--reason", "port")
    return folder.commit()


@pytest.mark.parametrize("to", [[], ["--to", "1.10"]])
def test_keeps_pruning_moves_and_patches(project, to):
    assert project.swhid("update", "--dry-run").out == "lib v1.9 → v1.10 (1 release behind)\n"
    project.swhid("update", "lib", "--dry-run")
    assert project.git("status", "--porcelain") == ""
    assert "new upstream files not copied: fresh.c" in project.swhid("update", "lib", *to).out
    assert files_of(project) == AFTER
    assert project.lock["paths"]["lib"]["patched"]["a.c"]["reason"] == "port"
    project.swhid("audit", "--require-proof")
    project.swhid("review", "HEAD")
    assert "already at v1.10" in project.swhid("update", "lib").out
    assert "newest release" in project.swhid("update", "--dry-run").out


@pytest.mark.parametrize("to", ["1.10", "../lib-1.10.tar.gz"])
def test_an_archive(project, to):
    project.swhid("add", "lib", "--upstream", "../lib-1.9.tar.gz")
    project.refuses("update", "lib", saying="--to")
    project.swhid("update", "lib", "--to", to)
    assert (files_of(project), project.listed()["lib"]["version"]) == (AFTER, "1.10")


def test_a_single_file(project):
    project.swhid("add", "lib/a.h", "--upstream", "../upstream", "--ref", "v1.9")
    project.swhid("update", "lib/a.h")
    assert files_of(project)["a.h"] == AFTER["a.h"]


def test_a_conflict_changes_nothing_unless_markers_are_asked_for(project, upstream):
    upstream.commit({"src/a.c": LINES.replace("line 20", "theirs")}).git("tag", "v3")
    with_markers = project.swhid("update", "lib", code=1).out.splitlines()[-1]
    assert project.git("status", "--porcelain") == ""
    for _ in range(2):
        out = project.run("sh", "-c", with_markers, code=1).out
        assert "conflict  lib/a.c" in out
    assert "<<<<<<< ours\nours\n=======\ntheirs\n>>>>>>> v3" in files_of(project)["a.c"]
    assert project.git("diff", "swhid.lock") == ""
    assert "still has conflict markers" in project.run("sh", "-c", out.splitlines()[-1], code=2).err
    project.write({"lib/a.c": BEFORE["a.c"]}).run("sh", "-c", out.splitlines()[-1])
    project.swhid("audit", "--require-proof")


@pytest.mark.parametrize("name", ["a.c", "b.c", "extra.c"])
def test_refuses_over_edits_that_the_lock_does_not_hold(project, name):
    project.write({f"lib/{name}": "work"}).refuses("update", "lib", saying=f"not record the changes to lib/{name}")
    assert files_of(project) == BEFORE | {name: "work"}


@pytest.mark.parametrize("writes", range(5))
def test_running_again_finishes_after_a_kill(project, writes, tmp_path):
    shutil.rmtree(project / ".git")  # so that only swhid-ci's backup has the patch
    dying = (
        f"import os; from swhid_ci import cli; left = iter(range({writes}, -1, -1)); "
        "real = os.replace; os.replace = lambda *paths: real(*paths) if next(left) else os.kill(os.getpid(), 9); "
        "cli.main(['update', 'lib'])"
    )
    env = {"XDG_STATE_HOME": tmp_path / "state"}
    project.run(sys.executable, "-c", dying, code=-9, env=env)
    assert all(
        text in (BEFORE.get(name), AFTER.get(name)) for name, text in files_of(project).items() if name[-4:] != "-tmp"
    )
    project.swhid("update", "lib", env=env)
    assert files_of(project) == AFTER
    project.swhid("verify")


@pytest.mark.parametrize("name", [".GIT/config", "git~1/config", "..\\escape"])
def test_upstream_cannot_write_outside_the_entry(project, upstream, name):
    def with_file(tree, parts):
        """Return the id of a tree with a file added at this path. It uses mktree, as `git add` refuses such names."""
        rows = [
            row for row in upstream.git("ls-tree", tree, code=None).splitlines() if not row.endswith(f"\t{parts[0]}")
        ]
        inner = with_file(f"{tree}{parts[0]}/", parts[1:]) if parts[1:] else upstream.git("rev-parse", "HEAD:src/b.c")
        rows.append(f"{'040000 tree' if parts[1:] else '100644 blob'} {inner}\t{parts[0]}")
        return upstream.git("mktree", stdin="\n".join(rows) + "\n")

    upstream.git(
        "tag", "v3", upstream.git("commit-tree", "-m", "x", with_file("HEAD:", ["src", "sub", *name.split("/")]))
    )
    project.refuses("update", "lib", saying="refused to write")
    assert files_of(project) == BEFORE


@pytest.mark.installs
def test_a_package_keeps_its_rewritten_imports_and_its_pin_moves(proven):
    assert proven.swhid("update", "--dry-run").out == "lib 1.0 → 1.1 (1 release behind)\n"
    proven.swhid("update", "lib")
    assert (proven / V / "lib/__init__.py").read_text() == "from app._vendor import base\nVERSION = 1.1\n"
    assert (proven / V / "vendor.txt").read_text().split() == ["base==1.0", "lib==1.1"]
    proven.swhid("review", "HEAD")


def test_a_generated_directory_gets_its_tools_command(vendored):
    vendored.write({"pyproject.toml": '[tool.vendoring]\ndestination = "app/_vendor"\n'})
    assert "vendoring sync ." in vendored.refuses("update", "alpha", saying="is generated").out
    vendored.write({"svc/vendor/modules.txt": "# x.org/a v1.0.0\n", "svc/vendor/x.org/a/a.go": ""})
    vendored.swhid("add", "--components", "svc/vendor")
    vendored.refuses(
        "update",
        "x.org/a",
        "--to",
        "v1.2.0",
        saying="(cd svc && go get x.org/a@v1.2.0 && go mod tidy && go mod vendor)",
    )
    vendored.refuses("update", "app/_vendor", saying="name one library")
    vendored.refuses("update", saying="--dry-run")


def test_by_its_folders_name_and_inside_another_entry(folder, upstream):
    folder.init().write({"deps/z/b.c": "b\n"}).swhid("add", "deps/z", "--upstream", "../upstream", "--ref", "v1.9")
    folder.swhid("add", "deps")
    folder.swhid("update", "z")
    folder.swhid("verify")


def code(name, lines=30):
    return "".join(f"int {name}_{number} = {number};\n" for number in range(lines))


A, B, C = code("a"), code("b"), code("c")
FIRST = {"src/a.c": A, "src/b.c": B, "src/c.c": C, "src/Makefile": "all:\n", "tests/t.c": code("t")}
OURS = "int ours;\n"


def patched(text):
    return text.replace("int a_3 =", f"{OURS}int a_3 =")


@pytest.fixture
def moving(folder, tmp_path):
    """Return a function that releases the given files as upstream's v2, and returns a project that vendors v1.

    The project has a copy of upstream's src directory, without its Makefile.
    """

    def release(files):
        upstream = Folder(tmp_path / "up").init().commit(FIRST)
        upstream.run("sh", "-c", "git tag v1 && git rm -qr .")
        upstream.commit(files).git("tag", "v2")
        folder.init().write({"lib/a.c": patched(A), "lib/b.c": B, "lib/c.c": C})
        folder.swhid("add", "lib", "--upstream", "../up", "--ref", "v1", "--reason", "port")
        return folder.commit()

    return release


REST = {"src/b.c": B, "src/c.c": C, "src/Makefile": "all:\n"}
FOLLOWED = {
    "into a folder": (
        {"src/core/a.c": A, "src/core/b.c": code("new"), "src/core/c.c": C, "src/core/d.c": code("d")},
        {"core/a.c": patched(A), "core/b.c": code("new"), "core/c.c": C, "core/d.c": code("d")},
    ),
    "the whole part": (
        {"source/a.c": A + "more\n", "source/b.c": B, "source/c.c": C, "source/Makefile": "all:\n"},
        {"a.c": patched(A) + "more\n", "b.c": B, "c.c": C},
    ),
    "renamed and edited": (REST | {"src/first.c": A + "x\n"}, {"first.c": patched(A) + "x\n", "b.c": B, "c.c": C}),
    "out of the part": (REST | {"common/a.c": A + "x\n"}, {"a.c": patched(A) + "x\n", "b.c": B, "c.c": C}),
    "renamed and rewritten": (
        {"src/a.c": A, "src/b.c": B, "src/third.c": code("new")},
        {"a.c": patched(A), "b.c": B, "third.c": code("new")},
    ),
    "split into a folder": (
        {"src/a.c": A, "src/b.c": B, "src/c/1.c": C[: len(C) // 3], "src/c/2.c": C[len(C) // 3 :]},
        {"a.c": patched(A), "b.c": B, "c/1.c": C[: len(C) // 3], "c/2.c": C[len(C) // 3 :]},
    ),
    "a new header": (
        REST | {"src/a.c": A + '#include "x.h"\n', "src/x.h": "x\n", "src/unused.h": "u\n"},
        {"a.c": patched(A) + '#include "x.h"\n', "b.c": B, "c.c": C, "x.h": "x\n"},
    ),
    "a test with the same name": (
        {"src/a.c": A, "src/b.c": B, "tests/c.c": code("test")[:99].upper(), "tests/t.c": ""},
        None,
    ),
}


@pytest.mark.parametrize(("second", "expected"), FOLLOWED.values(), ids=FOLLOWED)
def test_it_follows_upstreams_files_with_their_patches(moving, second, expected):
    project = moving(second)
    project.swhid("update", "lib")
    assert files_of(project) == (expected or {"a.c": patched(A), "b.c": B})
    assert [each["reason"] for each in project.lock["paths"]["lib"]["patched"].values()] == ["port"]
    project.swhid("audit", "--require-proof")
    project.swhid("review", "HEAD")


UNFOLLOWED = {
    "rewritten elsewhere": ({"src/a.c": A, "other/x.c": code("x"), "other/y.c": code("y")}, "no longer has 2 files"),
    "only a stub is left": (REST | {"src/a.c": A, "src/b.c": '#include "../in/b2.c"\n', "in/b2.c": B}, "in/b2.c"),
}


@pytest.mark.parametrize(("second", "saying"), UNFOLLOWED.values(), ids=UNFOLLOWED)
def test_it_says_why_it_cannot_follow_and_changes_nothing(moving, second, saying):
    project = moving(second)
    project.refuses("update", "lib", saying=saying)
    assert project.git("status", "--porcelain") == ""
    project.swhid("update", "lib", "--force")
    project.swhid("audit", "--require-proof")


def test_a_patched_file_that_upstream_removed(moving):
    project = moving(REST)
    assert "lib/a.c: it has a local patch, and upstream removed it" in project.swhid("update", "lib", code=1).out
    assert project.git("status", "--porcelain") == ""


def test_a_file_may_not_move_to_where_it_is_not_guarded(moving):
    project = moving(REST | {"src/gen/a.c": A})
    project.swhid("add", "lib", "--exclude", "gen")
    project.refuses("update", "lib", saying="which the lock excludes")
    project.write({".gitignore": "gen\n"}).swhid("add", "lib", "--exclude", "")
    project.swhid("update", "lib")
    assert "gen/a.c" in project.commit().git("ls-files")
    project.swhid("verify", "--rev", "HEAD")


@pytest.mark.parametrize("place", ["frob-1.9.js", "frob_1_9.js", "frob-1.9/frob.js"])
def test_a_name_that_keeps_the_old_version_gets_a_warning(folder, upstream, place):
    entry = place.partition("/")[0]
    folder.init().write({place: LINES}).swhid("add", entry, "--upstream", "../upstream", "--ref", "v1.9")
    assert f"{entry} now holds v1.10, but has v1.9 in its name" in folder.commit().swhid("update", entry).err
    folder.run("sh", "-c", f"git mv {entry} frob && swhid-ci lock && swhid-ci audit")


def test_running_again_finishes_after_a_file_became_a_directory(moving):
    project = moving({"src/a.c": A, "src/b.c": B, "src/c.c/inner.c": C})
    lock = (project / "swhid.lock").read_text()
    project.swhid("update", "lib")
    project.write({"swhid.lock": lock}).swhid("update", "lib")
    project.swhid("verify")
