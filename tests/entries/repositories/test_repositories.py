"""Tests repository entries: submodules, nested checkouts, tags and mirrors."""

import shutil

import pytest
from support import Folder


@pytest.fixture
def pinned(with_submodule):
    with_submodule.swhid("init")
    return with_submodule.commit()


def test_init_pins_submodules_and_nested_checkouts(with_submodule):
    nested = Folder(with_submodule / "tools/x").init().commit({"a": "a"})
    with_submodule.swhid("init")
    assert {name: entry["swhid"] for name, entry in with_submodule.lock["repositories"].items()} == {
        "deps/fmt": f"swh:1:rev:{with_submodule.git('rev-parse', 'HEAD:deps/fmt')}",
        "tools/x": f"swh:1:rev:{nested.git('rev-parse', 'HEAD')}",
    }
    with_submodule.write({"deps/new/a.c": "a", "tools/x/a": "edited"})
    assert with_submodule.changes() == [("added", "a.c"), ("modified", "a")]


DRIFTS = {
    "edit": ("echo x >> f.c", ["f.c"]),
    "add": ("echo x > new.c", ["new.c"]),
    "remove": ("rm f.c", ["f.c"]),
    "other-commit": ("git checkout -q HEAD~", ["f.c"]),
    "empty-commit": ("git commit -q --allow-empty -m x", []),
    "staged-only": ("git checkout -q HEAD~ && git -C .. add fmt && git checkout -q v2", []),
    "nested-edit": ("echo x >> inner/i.c", ["inner/i.c"]),
    "nested-commit": ("git -C inner checkout -q HEAD~", ["inner", "inner/i.c"]),
}


@pytest.mark.parametrize("way", ["undo", "accept"])
@pytest.mark.parametrize("entry", ["deps/fmt", "deps"])
@pytest.mark.parametrize("drift", DRIFTS)
def test_drift_in_a_submodule(with_submodule, drift, entry, way):
    project, (script, files) = with_submodule, DRIFTS[drift]
    project.swhid("add", entry)
    section = project.commit().lock["paths" if entry == "deps" else "repositories"]
    assert section[entry]["swhid"][10:] == project.git("rev-parse", f"HEAD:{entry}")
    project.git("config", "submodule.deps/fmt.ignore", "all")
    Folder(project / "deps/fmt").run("sh", "-c", script)
    named = [f"{entry}/{path}" for _, path in project.changes()]
    assert [path for path in named if path != "deps/fmt"] == [f"deps/fmt/{path}" for path in files]
    project.swhid("verify", "--staged", code=0 if drift == "add" else 1)
    project.follow(way)


def test_edits_cannot_be_locked(pinned):
    pinned.write({"deps/fmt/f.c": "edited"}).refuses("lock", saying="uncommitted changes (f.c)")


def test_uninitialised_submodule(pinned):
    clone = pinned.clone("clone")
    assert "was checked, but its files were not" in clone.swhid("verify").out
    assert "up to date" in clone.swhid("lock").out
    assert clone.write({"deps/fmt/planted.c": "x"}).changes() == [("added", "planted.c")]
    clone.follow("undo")
    clone.git("update-index", "--cacheinfo", f"160000,{'1' * 40},deps/fmt")
    clone.commit()
    for mode in ([], ["--staged"], ["--strict"], ["--rev", "HEAD"]):
        assert clone.entries(*mode)["deps/fmt"]["actual"] == f"swh:1:rev:{'1' * 40}"
    clone.follow("undo")


def test_deleted_submodule(pinned):
    shutil.rmtree(pinned / "deps/fmt")
    assert pinned.entries()["deps/fmt"]["status"] == "missing"
    pinned.follow("undo")
    pinned.git("rm", "-q", "deps/fmt")
    assert pinned.entries("--staged")["deps/fmt"]["status"] == "missing"
    pinned.commit({"deps/fmt/f.c": "plain files now"})
    for mode in ([], ["--rev", "HEAD"]):
        pinned.swhid("verify", *mode, code=1)


def test_copies_without_git_metadata(pinned, tmp_path):
    assert pinned.export().entries(code=0)["deps/fmt"]["status"] == "skipped"
    pinned.swhid("remove", "deps")
    pinned.swhid("add", "deps/fmt/inner")
    copy = Folder(shutil.copytree(pinned, tmp_path / "copy", ignore=shutil.ignore_patterns(".git")))
    copy.swhid("verify")
    copy.write({"deps/fmt/inner/i.c": "edited"}).swhid("verify", code=1)


@pytest.mark.parametrize("way", ["undo", "accept"])
@pytest.mark.parametrize("script", ["git tag -f -m two v2 HEAD~", "git tag -f -m again v2", "git tag -f v2 HEAD"])
def test_moved_or_remade_tag(with_submodule, script, way):
    fmt = Folder(with_submodule / "deps/fmt")
    with_submodule.swhid("add", "--repository", "deps/fmt", "--ref", "v2")
    assert with_submodule.lock["repositories"]["deps/fmt"]["swhid"] == f"swh:1:rel:{fmt.git('rev-parse', 'v2')}"
    fmt.run("sh", "-c", script)
    with_submodule.follow(way)
    fmt.git("checkout", "-q", "HEAD~")
    with_submodule.swhid("verify", code=1)


def test_absent_tag_is_drift_except_in_a_shallow_clone(with_submodule):
    with_submodule.swhid("add", "--repository", "deps/fmt", "--ref", "v2")
    clone = with_submodule.commit().clone("clone", "--recurse-submodules", "--shallow-submodules")
    for place in (clone, with_submodule):
        Folder(place / "deps/fmt").git("tag", "-d", "v2")
    assert "shallow clone lacks v2" in clone.swhid("verify").out
    assert "up to date" in clone.swhid("lock").out
    with_submodule.follow("undo")


@pytest.mark.parametrize("way", ["undo", "accept"])
def test_mirror_snapshot(repo, tmp_path, way):
    source = Folder(tmp_path / "source").init().commit({"a": "1"}).commit({"a": "2"})
    repo.commit({".gitignore": "mirror.git\n"}).git("clone", "-q", "--mirror", source, "mirror.git")
    repo.swhid("add", "--repository", "mirror.git", "--snapshot")
    assert repo.commit().entries("--rev", "HEAD", code=0)["mirror.git"]["status"] == "skipped"
    Folder(repo / "mirror.git").run("sh", "-c", "git tag new && git update-ref refs/heads/main main~")
    assert repo.changes() == repo.changes("--staged") == [("added", "refs/tags/new"), ("modified", "refs/heads/main")]
    repo.follow(way)
    shutil.rmtree(repo / "mirror.git")
    assert repo.entries()["mirror.git"]["status"] == "missing"


def test_replace_ref_cannot_hide_an_edit(pinned):
    fmt = Folder(pinned / "deps/fmt")
    pinned_commit = fmt.git("rev-parse", "HEAD")
    fmt.commit({"f.c": "evil\n"}).git("replace", pinned_commit, "HEAD")
    fmt.git("reset", "-q", "--hard", pinned_commit)
    assert fmt.git("status", "--porcelain") == ""
    assert pinned.changes() == [("modified", "f.c")]


def test_a_bump_never_keeps_the_old_tag(with_submodule):
    with_submodule.swhid("add", "--repository", "deps/fmt", "--ref", "v2")
    assert "up to date" in with_submodule.swhid("add", "deps/fmt").out
    fmt = Folder(with_submodule / "deps/fmt").commit({"f.c": "3\n"})
    fmt.git("tag", "-m", "three", "v3")
    with_submodule.refuses("lock", saying="is no longer checked out at v2")
    with_submodule.follow("accept")
    assert with_submodule.lock["repositories"]["deps/fmt"]["ref"] == "v3"
    fmt.git("tag", "-d", "v3")
    with_submodule.follow("accept")


def test_a_branch_pins_only_its_commit(with_submodule):
    Folder(with_submodule / "deps/fmt").git("branch", "local")
    with_submodule.swhid("add", "--repository", "deps/fmt", "--ref", "local")
    with_submodule.commit().clone("clone", "--recurse-submodules").swhid("verify")


def test_undoing_a_removed_submodule_and_a_planted_repository(pinned):
    Folder(pinned / "deps/fmt/planted").init().commit()
    pinned.follow("undo")
    pinned.git("rm", "-q", "deps/fmt")
    pinned.follow("undo", "--staged")
    pinned.swhid("verify")


def test_a_checkout_swapped_for_a_bare_repository(pinned):
    shutil.rmtree(pinned / "deps/fmt")
    pinned.git("clone", "-q", "--bare", "../fmt", "deps/fmt")
    assert pinned.write({"deps/fmt/f.c": "planted"}).changes() == [("type", ".")]
