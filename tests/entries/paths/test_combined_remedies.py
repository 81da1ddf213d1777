"""Tests that the entries of one library, or of one move, share their undo and accept commands."""

import shutil

import pytest
from support import ROOT, Folder

LIBRARY = "app/static/lib"
NAMES = [f"{LIBRARY}/{kind}/part{number}.{kind}" for kind in ("css", "js") for number in range(4)]
OTHER = "app/static/other/other.js"


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    """A project with one library that is locked as eight single files, and one other locked file."""
    project = Folder(tmp_path_factory.mktemp("combined")).init().commit({name: f"{name}\n" for name in [*NAMES, OTHER]})
    project.swhid("add", *NAMES, OTHER)
    for name in NAMES:
        project.replace("swhid.lock", f"  {name}:\n", f"  {name}:\n    name: lib\n    part-of: {NAMES[0]}\n")
    project.swhid("lock")
    return project.commit()


@pytest.fixture
def project(template, folder):
    shutil.copytree(template, folder, dirs_exist_ok=True)
    folder.git("update-index", "--refresh")
    return folder


def remedies(project, way, *arguments, **options):
    """Return the distinct lists of commands in the report."""
    entries = project.entries(*arguments, **options).values()
    return [list(commands) for commands in dict.fromkeys(tuple(entry[way]) for entry in entries) if commands]


def follow(project, way, expected, *arguments):
    """Check that the report has just these commands, and that pasting them once resolves the drift."""
    assert remedies(project, way, *arguments) == [expected]
    for line in expected:
        project.run("bash", "-c", line)
    project.swhid("verify", *arguments)


def edit(project, names):
    return project.write(dict.fromkeys(names, "edited\n"))


@pytest.mark.parametrize("mode", [[], ["--staged"]], ids=str)
def test_a_moved_library_is_moved_back_by_one_command(project, mode):
    project.git("mv", LIBRARY, "app/static/moved")
    follow(project, "undo", [" ".join(["swhid-ci restore --clean", *mode, LIBRARY])], *mode)
    assert not list((project / "app/static/moved").rglob("part*"))
    assert project.git("diff", "HEAD", "--cached" if mode else "--", "app/static/other") == ""
    if mode:
        assert project.git("status", "--porcelain") == ""


def test_a_moved_library_is_accepted_by_one_command(project):
    project.git("mv", LIBRARY, "app/static/moved")
    follow(project, "accept", [f"swhid-ci lock {LIBRARY}"])
    assert set(project.lock["paths"]) == {OTHER, *(name.replace("/lib/", "/moved/") for name in NAMES)}


def test_libraries_that_moved_together_share_a_command(project):
    project.git("mv", "app/static", "app/assets")
    follow(project, "accept", ["swhid-ci lock --staged app/static", "git add -- swhid.lock"], "--staged")
    assert len(project.lock["paths"]) == len(NAMES) + 1


@pytest.mark.parametrize(("way", "command"), [("undo", "restore --clean"), ("accept", "lock")])
def test_a_moved_each_directory_takes_one_command(folder, way, command):
    folder.init().commit({f"deps/{name}/{name}.c": name for name in "abc"}).swhid("add", "--each", "deps")
    folder.commit().git("mv", "deps", "external")
    follow(folder, way, [f"swhid-ci {command} deps"])
    assert folder.lock["each"] == ["deps" if way == "undo" else "external"]


@pytest.mark.parametrize(("way", "command"), [("undo", "restore --clean"), ("accept", "remove")])
def test_a_deleted_library_takes_one_command(project, way, command):
    shutil.rmtree(project / LIBRARY)
    follow(project, way, [f"swhid-ci {command} {LIBRARY}"])
    assert OTHER in project.lock["paths"]


def test_remove_never_names_a_directory_with_an_entry_that_is_still_there(project):
    project.git("rm", "-q", *NAMES[:-1])
    follow(project, "accept", [f"swhid-ci remove {LIBRARY}/css {' '.join(NAMES[4:-1])}"])
    assert set(project.lock["paths"]) == {NAMES[-1], OTHER}


def test_remove_is_not_shared_for_a_commit_because_a_file_may_be_back(project):
    project.git("rm", "-q", *NAMES[:2])
    project.commit().git("checkout", "HEAD~", "--", NAMES[0])
    assert remedies(project, "accept", "--rev", "HEAD") == [[f"swhid-ci remove {NAMES[1]}"]]


def test_a_few_edited_files_are_named(project):
    follow(edit(project, NAMES[:2]), "accept", [f"swhid-ci lock {NAMES[0]} {NAMES[1]}"])


@pytest.mark.parametrize(("way", "command"), [("undo", "restore --clean"), ("accept", "lock")])
def test_many_edited_files_are_named_by_their_directory(project, way, command):
    follow(edit(project, NAMES[1:-1]), way, [f"swhid-ci {command} {LIBRARY}"])


def test_a_staged_undo_spares_unstaged_edits_in_the_directory(project):
    edit(project, NAMES[1:-1]).git("add", "-A")
    edit(project, [NAMES[0]])
    follow(project, "undo", [f"swhid-ci restore --clean --staged {LIBRARY}"], "--staged")
    assert project.git("status", "--porcelain") == f"M {NAMES[0]}"


def test_entries_that_were_not_checked_are_not_included(project):
    edit(project, NAMES)
    follow(project, "undo", [f"swhid-ci restore --clean {' '.join(NAMES[1:-1])}"], *NAMES[1:-1])
    assert project.git("diff", "--name-only").split() == [NAMES[0], NAMES[-1]]


def test_unchanged_entries_are_not_included_if_their_edits_may_be_stashed(project):
    edit(project, NAMES[1:-1])
    assert remedies(project, "accept", env={"PRE_COMMIT": "1"}) == [[f"swhid-ci lock {' '.join(NAMES[1:-1])}"]]


def test_different_libraries_keep_their_own_commands(project):
    edit(project, [*NAMES, OTHER])
    assert remedies(project, "accept") == [[f"swhid-ci lock {LIBRARY}"], [f"swhid-ci lock {OTHER}"]]


@pytest.mark.parametrize("way", ["undo", "accept"])
def test_a_rejected_commit_of_all_files_gets_one_set_of_commands(project, way):
    project.git("config", "core.hooksPath", ROOT / "hooks")
    report = edit(project, NAMES).run("git", "commit", "-am", "x", code=1).text
    lines = [line.strip() for line in report.splitlines()]
    start = lines.index(f"To {way} it:") + 1
    commands = lines[start : start + (1 if way == "undo" else 3)]
    project.run("sh", "-ec", "\n".join(commands))
    project.git("commit", "--allow-empty", "-m", "x")
    assert project.git("status", "--porcelain") == ""
    assert ((project / NAMES[-1]).read_text() == "edited\n") == (way == "accept")


@pytest.mark.parametrize("way", ["undo", "accept"])
@pytest.mark.parametrize("mode", [[], ["--staged"]], ids=str)
@pytest.mark.parametrize("change", [("mv", LIBRARY, "app/static/moved"), ("rm", "-rq", LIBRARY)], ids=["mv", "rm"])
def test_a_script_can_run_the_commands_of_every_entry_in_turn(project, change, mode, way):
    project.git(*change)
    project.follow(way, *mode)
