"""Tests a library that is mixed in with the project's own files. It has an entry for each file, but acts as one."""

import pytest
from hand_made import PROJECT, cjson
from histories import Upstream, code, hosting


def release(patch, at="src/"):
    return {name: text + code(name[-1], range(3 * (patch - 15))) for name, text in cjson(patch, at).items()}


def versions(project):
    return [(row["version"], len(row["paths"])) for row in project.listed().values()]


@pytest.fixture
def project(folder, tmp_path, monkeypatch):
    """A project with a proven copy of cJSON 1.7.15, with one local line added at the end of cJSON.c."""
    upstream = Upstream(tmp_path / "cJSON").init()
    for patch in range(15, 19):
        upstream.tag(f"v1.7.{patch}", release(patch, at=""))
    hosting({"https://github.com/DaveGamble/cJSON": upstream}, tmp_path, monkeypatch)
    files = release(15) | {"src/app.c": ""}
    files["src/cJSON.c"] += "int ours;\n"
    folder.init().commit(PROJECT | files).swhid("init")
    folder.swhid("prove", "--reason", "ours")
    return folder.commit()


@pytest.mark.parametrize("copied", ["src/cJSON.c", "src/cJSON.h"])
@pytest.mark.parametrize("name", ["cJSON", "copied"])
def test_half_a_bump_records_nothing(project, copied, name):
    said = project.write({copied: release(18)[copied]}).swhid("prove", copied if name == "copied" else name, code=1).out
    assert "as it was found" not in said
    assert project.git("diff", "swhid.lock") == ""


def test_one_command_confirms_all_of_its_files(project):
    project.git("rm", "-q", "swhid.lock")
    project.commit(release(20)).swhid("init")  # upstream has no 1.7.20
    said = project.swhid("prove", "--reason", "ours").out
    (command,) = [line for line in said.splitlines() if line.startswith("    swhid-ci add")]
    project.run("sh", "-c", command)
    project.swhid("audit", "--require-proof")
    assert versions(project) == [("1.7.20", 2)]


def test_a_whole_bump_by_hand_that_loses_a_patch(project):
    project.git("checkout", "-qb", "bump")
    project.write(release(18)).swhid("prove")
    assert versions(project) == [("1.7.18", 2)]
    said = project.commit().swhid("review", "main", code=1).out
    assert said.count("1 of 1 changed files match upstream") == 2


@pytest.mark.parametrize("name", ["cJSON", "cJSON@1.7.15", "src/cJSON.h"])
def test_update_moves_all_of_it(project, name):
    project.git("checkout", "-qb", "bump")
    project.swhid("update", name)
    assert versions(project) == [("1.7.18", 2)]
    assert (project / "src/cJSON.c").read_text() == release(18)["src/cJSON.c"] + "int ours;\n"
    project.commit().swhid("review", "main")


def test_a_conflict_in_one_file_stops_all(project):
    project.replace("src/cJSON.h", "int h_1;", "int ours;").swhid("lock", "--reason", "ours")
    said = project.commit().swhid("update", "cJSON", code=1).out
    assert project.git("status", "--porcelain") == ""
    said = project.run("sh", "-c", said.splitlines()[-1], code=1).out
    assert "<<<<<<<" in (project / "src/cJSON.h").read_text()
    project.write({"src/cJSON.h": release(18)["src/cJSON.h"]})
    project.run("sh", "-ec", said.partition("then run:")[2])
    project.swhid("verify")
    assert versions(project) == [("1.7.18", 2)]


def test_the_command_for_old_edits_takes_in_no_new_one_of_the_same_library(project):
    project.edit_lock(r" +reason: ours\n", "")
    assert "as it was found" in project.swhid("prove").out
    project.write({"src/cJSON.h": release(15)["src/cJSON.h"] + "int evil;\n"})
    assert "as it was found" not in project.swhid("prove", code=1).out
