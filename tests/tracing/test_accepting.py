"""Tests that a change to a proven library is recorded correctly, as an upgrade or as a local patch.

It covers the printed commands, working offline, and merges.
"""

import re

import pytest
from histories import HOME, adopted, code, release, under

OLD, NEW = release("1.2.8", 1), release("1.3", 3)
PATCH = {"trees.c": OLD["trees.c"] + "int ours;\n"}


def claim(project):
    row = project.listed()["zlib"]
    return row["version"], row["version_basis"]


@pytest.fixture
def project(folder, upstream):
    adopted(folder, OLD).swhid("prove")
    return folder.commit()


@pytest.mark.parametrize("how", [("add", "-A"), ()], ids=["staged", "commit -a"])
@pytest.mark.parametrize(
    ("files", "version", "patched"),
    [
        (NEW, "1.3", []),
        (PATCH, "1.2.8", ["trees.c"]),
        (NEW | {"trees.c": NEW["trees.c"] + "int ours;\n"}, "1.3", ["trees.c"]),
    ],
    ids=["bump", "patch", "both"],
)
def test_the_commands_that_a_blocked_commit_prints(project, how, files, version, patched):
    project.swhid("install-hooks")
    project.write(under("zlib", files))
    if how:
        project.git(*how)
    blocked = project.run("git", "commit", "-qm" if how else "-qam", "change", code=1).text
    project.write({"zlib/inflate.c": "not staged\n"} if how else {})
    project.run("sh", "-ec", blocked.partition("To accept it:\n")[2].partition("\n\n")[0])
    project.git("commit", "-qm", "change")
    project.git("checkout", "--", ".")
    assert claim(project) == (version, "proven")
    assert list(project.lock["paths"]["zlib"].get("patched", [])) == patched
    project.swhid("audit", "--require-proof")


def test_a_bump_beside_a_change_that_no_upstream_explains(folder, upstream):
    files = under("vendor/zlib", OLD) | {"vendor/other/a.c": code("a"), "vendor/CMakeLists.txt": "1\n"}
    folder.init().commit(files).swhid("init")
    folder.swhid("prove")
    folder.commit().write(under("vendor/zlib", NEW) | {"vendor/other/a.c": "2\n", "vendor/CMakeLists.txt": "2\n"})
    folder.git("add", "-A")
    folder.follow("accept", "--staged")
    assert claim(folder) == ("1.3", "proven")


def test_a_bump_that_renames_the_folder(folder, upstream):
    folder.init().commit(under("zlib-1.2.8", OLD | {f"{name}.h": code(name) for name in "abcdefgh"}))
    folder.swhid("add", "zlib-1.2.8", "--upstream", HOME, "--reason", "ours")
    folder.commit().git("mv", "zlib-1.2.8", "zlib-1.3")
    folder.write(under("zlib-1.3", NEW)).git("add", "-A")
    folder.follow("accept", "--staged")
    assert [(row["version"], row["version_basis"]) for row in folder.listed().values()] == [("v1.3", "proven")]


def test_a_search_that_fails_records_nothing(project, upstream):
    upstream.path.rename(upstream.path.with_name("gone"))
    project.write(under("zlib", NEW)).refuses("prove", "--reason", "bump", saying="cannot fetch")


def test_a_small_patch_offline_stays_proven(project):
    said = project.write(under("zlib", PATCH)).swhid("lock", "--reason", "ours").text
    assert ("no longer" in said, claim(project), project.lock["version"]) == (False, ("1.2.8", "proven"), 3)


@pytest.mark.parametrize(
    ("files", "offline", "online"),
    [
        (NEW, "1.3", "1.3"),
        ({"trees.c": OLD["trees.c"] + code("ours", lines=150)}, "1.2.8", "1.2.8"),
    ],
    ids=["bump", "large patch"],
)
def test_what_may_be_a_bump_is_not_proven_offline(project, files, offline, online):
    said = project.write(under("zlib", files)).swhid("lock", "--reason", "ours")
    assert "v1.2.8 is no longer proven" in said.out
    assert "format 4" in said.err
    assert claim(project) == (offline, "stated")
    project.swhid("audit", "--require-proof", code=1)
    project.run("sh", "-c", re.search(r"(?m)^    (swhid-ci .*)", said.out)[1])
    assert (claim(project), project.lock["version"]) == ((online, "proven"), 3)


@pytest.mark.parametrize(("ours", "theirs"), [("patch", "bump"), ("bump", "patch")])
def test_a_merge_of_a_bump_and_a_patch(project, ours, theirs):
    project.git("checkout", "-qb", "patch")
    project.write(under("zlib", PATCH)).swhid("lock", "--reason", "our fix")
    project.commit().git("checkout", "-qb", "bump", "main")
    project.swhid("update", "zlib")
    project.commit().git("checkout", "-q", ours)
    project.git("merge", theirs, code=1)
    assert "no longer proven" in project.swhid("lock", "--reason", "our fix").out
    assert claim(project) == ("1.3", "stated")
    project.swhid("prove")
    assert claim(project) == ("1.3", "proven")
    assert {name: each["reason"] for name, each in project.lock["paths"]["zlib"]["patched"].items()} == {
        "trees.c": "our fix"
    }


def test_a_merge_that_keeps_the_old_files_does_not_prove_the_new_release(project):
    project.git("checkout", "-qb", "bump")
    project.swhid("update", "zlib")
    project.commit().git("checkout", "-q", "main")
    project.write(under("zlib", PATCH)).swhid("lock", "--reason", "our fix")
    project.commit().git("merge", "bump", code=1)
    project.git("checkout", "HEAD", "--", "zlib")
    project.swhid("lock")
    assert claim(project) == ("1.2.8", "stated")
    project.swhid("prove")
    assert claim(project) == ("1.2.8", "proven")


def as_an_older_release_wrote_it(project):
    """Rewrite the lock in format 3 and commit it. Formats 1 to 3 treat every recorded release as proven."""
    project.edit_lock(r" +(approximate|pinned): .*\n", "")
    project.edit_lock("version: 4", "version: 3")
    return project.commit()


@pytest.mark.parametrize(
    ("files", "now"),
    [(NEW, ("1.3", "proven")), (release("1.4", 3) | {"trees.c": NEW["trees.c"] + "int a;\n"}, ("1.4", "stated"))],
)
def test_an_old_claim_that_does_not_hold(project, files, now):
    project.write(under("zlib", files)).swhid("lock", "--reason", "bump")
    assert claim(as_an_older_release_wrote_it(project)) == ("1.2.8", "proven")
    (row,) = project.entries(command="audit").values()
    assert "records v1.2.8 as proven, but the files do not confirm it" in row["notes"][0]
    assert "recorded v1.2.8 as proven, but the files do not confirm it" in project.run("sh", "-c", row["accept"][0]).out
    assert claim(project) == now
    project.swhid("audit")


@pytest.mark.parametrize("after", ["v1.2.7", "v1.3"])
def test_a_false_last_release_is_caught_and_corrected(folder, upstream, after):
    upstream.git("checkout", "-qb", "fixes", "v1.2.8")
    upstream.commit(OLD | PATCH)
    adopted(folder, OLD | PATCH).swhid("prove")
    folder.commit().git("checkout", "-qb", "claim")
    folder.edit_lock("after: .*", f"after: {after}")
    assert "the last release that it contains is v1.2.8" in folder.commit().swhid("review", "main", code=1).out
    folder.run("sh", "-c", folder.entries(command="audit")["zlib"]["accept"][0])
    assert folder.listed()["zlib"]["after"] == "v1.2.8"


def test_a_false_version_is_caught_and_corrected(project):
    project.edit_lock("    name: zlib\n", '    name: zlib\n    version: "1.3"\n    purl: pkg:github/madler/zlib@1.3\n')
    assert claim(project) == ("1.3", "pinned")
    project.run("sh", "-c", project.entries(command="audit")["zlib"]["accept"][0])
    assert claim(project) == ("1.2.8", "proven")


def test_a_branch_cannot_make_an_approximate_base_proven(folder, upstream):
    adopted(folder, release("1.4", 6)).swhid("prove", "--reason", "ours")
    folder.commit().git("checkout", "-qb", "claim")
    said = as_an_older_release_wrote_it(folder).swhid("review", "main", code=1).out
    assert "has a version that its content does not confirm" in said


def test_a_branch_that_withdraws_a_version_needs_a_person(project):
    project.git("checkout", "-qb", "hide")
    project.edit_lock("    traced: true\n", "    traced: true\n    approximate: tie\n")
    assert "no longer has a proven version" in project.commit().swhid("review", "main", code=1).out
