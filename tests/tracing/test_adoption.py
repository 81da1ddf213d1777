"""Tests how `prove` reports edits made before a project adopted swhid-ci, and how later changes are handled."""

import json
import re

import pytest
from hand_made import PROJECT, cjson
from histories import HOME, adopted, code, release, under
from support import ROOT

RELEASE = release("1.2.8", 1)
EDITED = RELEASE | {"trees.c": RELEASE["trees.c"] + "int ours;\n" * 200, "NOTES": "ours\n"}


@pytest.fixture
def project(folder, upstream):
    adopted(folder, EDITED).swhid("prove")
    return folder.commit()


def test_old_edits_take_one_line_and_one_command(folder, upstream):
    said = adopted(folder, EDITED).swhid("prove").out
    assert said.startswith("zlib 1.2.8: 3 files match upstream, 1 modified, 1 added\n")
    assert "int ours" not in said
    see, record = re.findall(r"(?m)^    (swhid-ci .*)", said)
    assert folder.run("sh", "-c", see).out.count("+int ours;\n") == 200
    folder.swhid("audit", "--require-proof", code=1)
    folder.run("sh", "-c", record)
    folder.swhid("audit", "--require-proof")
    assert "no reason" not in folder.swhid("prove").out


def test_a_new_edit_is_not_taken_for_an_old_one(project):
    project.write({"zlib/trees.c": EDITED["trees.c"] + "int evil;\n"})
    assert "zlib/trees.c" in project.swhid("prove", code=1).out
    assert project.git("diff", "swhid.lock") == ""
    project.refuses("lock", saying="--reason")


def test_an_edit_made_since_init_is_not_an_old_one_either(folder, upstream):
    adopted(folder, RELEASE).write({"zlib/trees.c": RELEASE["trees.c"] + "int evil;\n"})
    assert "+int evil;" in folder.swhid("prove", code=1).out
    folder.swhid("verify", code=1)


def test_an_upstream_out_of_reach_does_not_stop_the_others(folder, upstream):
    adopted(folder.write(cjson()), RELEASE)
    assert "cannot fetch https://github.com/DaveGamble/cJSON" in folder.swhid("prove", code=2).out
    listed = folder.listed()
    assert (listed["zlib"]["relation"], listed["cJSON"]["relation"]) == ("identical", None)
    assert listed["cJSON"]["lead"] == "https://github.com/DaveGamble/cJSON"


def test_only_a_lead_in_the_lock_is_followed(folder, upstream, tmp_path):
    adopted(folder, RELEASE).edit_lock(r" +lead: .*\n", "")
    assert "Not proven: zlib" in folder.swhid("prove").out
    assert not (tmp_path / "cache").exists()


def test_a_bump_by_hand_is_traced_and_passes_review(folder, upstream):
    adopted(folder, RELEASE).swhid("prove")
    folder.commit().git("checkout", "-qb", "bump")
    folder.write(under("zlib", release("1.3", 3))).follow("accept")
    assert (folder.listed()["zlib"]["version"], folder.listed()["zlib"]["relation"]) == ("1.3", "identical")
    folder.commit().swhid("review", "main")


def test_a_bump_by_hand_names_the_edit_that_it_lost(project):
    said = project.write(under("zlib", release("1.3", 3))).swhid("prove").out
    assert "the local patch to trees.c is gone" in said


def test_update_carries_the_old_edits(project):
    assert project.swhid("update", "--dry-run").out == "zlib v1.2.8 → v1.3 (2 releases behind)\n"
    project.swhid("update", "zlib")
    assert (project / "zlib/trees.c").read_text() == release("1.3", 3)["trees.c"] + "int ours;\n" * 200


def test_update_warns_of_an_inner_library_that_it_leaves_behind(folder, upstream):
    files = release("1.4", 4) | cjson(15, at="json/")
    upstream.tag("v1.4", files)
    upstream.tag("v1.5", release("1.5", 5))
    upstream.tag("v1.6", cjson(18, at="json/"))
    folder.init().commit(under("vendor/zlib", files)).swhid("init")
    folder.swhid("prove", "zlib")
    assert "cJSON" not in folder.swhid("update", "zlib", "--to", "v1.5").err
    assert "changes its own copy of cJSON" in folder.swhid("update", "zlib", "--to", "v1.6").err


def test_init_says_that_prove_comes_next(folder):
    assert "\n  swhid-ci prove\n" in folder.init().commit(PROJECT | under("zlib", RELEASE)).swhid("init").out


@pytest.mark.parametrize("checker", [("audit",), ("review", "main")])
def test_a_false_commit_in_the_lock_is_caught(project, upstream, checker):
    project.git("checkout", "-qb", "claim")
    project.edit_lock(upstream.git("rev-parse", "v1.2.8^{commit}"), upstream.head)
    assert upstream.head in project.commit().swhid(*checker, code=1).out


@pytest.mark.parametrize("at", ["zlib", "vendor/zlib"])
def test_the_licence_is_the_releases_and_outlasts_a_lock(folder, upstream, at):
    files = release("1.4", 4)
    upstream.tag("v1.4", files | {"LICENSE": (ROOT / "LICENSE").read_text()})
    folder.init().commit(PROJECT | under(at, files)).swhid("init")
    folder.swhid("prove")
    assert folder.listed()["zlib"]["license"] == "MIT"
    folder.write({f"{at}/trees.c": files["trees.c"] + "int ours;\n"}).swhid("lock", "--reason", "ours")
    row = folder.listed()["zlib"]
    assert (row["license"], row["version"], row["origin"]) == ("MIT", "1.4", HOME)


def test_a_lock_of_submodules_alone_has_nothing_to_prove(with_submodule):
    with_submodule.swhid("init")
    assert "nothing to prove" in with_submodule.swhid("prove").out


@pytest.mark.parametrize(("left_out", "omitted"), [((), "none"), (("deflate.c",), "left-out")])
def test_an_sbom_says_whether_a_patched_copy_is_pruned_too(folder, upstream, left_out, omitted):
    adopted(folder, {name: text for name, text in EDITED.items() if name not in left_out}).swhid("prove")
    (component,) = json.loads(folder.swhid("export", "--format", "cyclonedx").out)["components"]
    assert {"name": "swhid-ci:omitted", "value": omitted} in component["properties"]


def test_a_traced_copy_keeps_its_plain_version_over_an_update(project):
    project.swhid("update", "zlib")
    assert project.listed()["zlib"]["version"] == "1.3"


def test_a_bump_that_lock_took_for_edits_is_traced_again(folder, upstream):
    adopted(folder, RELEASE).swhid("prove")
    folder.commit(under("zlib", release("1.3", 3))).swhid("lock", "--reason", "bump")
    assert folder.swhid("prove").out.startswith("zlib 1.3: 4 files match upstream\n")
    assert folder.listed()["zlib"]["relation"] == "identical"


def test_the_projects_own_build_file_is_no_patch_to_upstreams(folder, upstream):
    for step, version in ((4, "1.4"), (5, "1.5")):
        upstream.tag(f"v{version}", release(version, step) | {"CMakeLists.txt": code("cmake", range(step))})
    adopted(folder, release("1.4", 4) | {"CMakeLists.txt": "add_library(z)\n"}).swhid("prove", "--reason", "ours")
    folder.commit().git("checkout", "-qb", "bump")
    folder.swhid("update", "zlib")
    assert (folder / "zlib/CMakeLists.txt").read_text() == "add_library(z)\n"
    folder.commit().swhid("review", "main")


@pytest.mark.parametrize(("edit", "names"), [("", ""), ("int evil;\n", " zlib")])
def test_the_command_for_old_edits_leaves_out_a_change_that_could_not_be_checked(folder, upstream, edit, names):
    adopted(folder.write(cjson()), EDITED).write({"src/cJSON.c": cjson()["src/cJSON.c"] + edit})
    assert f"swhid-ci prove --reason 'as it was found'{names}\n" in folder.swhid("prove", code=2).out


def test_the_remedy_for_a_tag_without_its_commit_works_on_an_older_lock(folder, upstream):
    folder.init().write(under("lib", RELEASE)).swhid("add", "lib", "--upstream", HOME)
    folder.edit_lock(r" +ref-commit: .*\n", "")
    folder.edit_lock("version: 3", "version: 2")
    remedy = folder.swhid("export", "--format", "osv-scanner").err.split("`")[1]
    folder.run("sh", "-c", remedy.replace("PATH", "lib").replace("SRC", HOME).replace("TAG", "v1.2.8"))
    assert upstream.git("rev-parse", "v1.2.8^{commit}") in folder.swhid("export", "--format", "osv-scanner").out
