"""Tests which tag or commit `prove` finds for a copy, given only a suggested upstream."""

import random
import re

import pytest
from hand_made import cjson
from histories import HOME, Upstream, adopted, code, hosting, release, tangled_history, under, with_an_edit
from support import seeds

RELEASE = release("1.2.8", 1)


def traced(folder, files):
    said = adopted(folder, files).swhid("prove").out
    return folder.listed()["zlib"], said


@pytest.mark.parametrize(
    "files",
    [
        RELEASE,
        {name: text.replace("\n", "\r\n") for name, text in RELEASE.items()},
        {name: text.removesuffix("\n") for name, text in RELEASE.items()},
        with_an_edit(RELEASE),
        {name if name == "zlib.h" else f"src/z_{name}": text for name, text in RELEASE.items()},
        {name: RELEASE[name] for name in ("zlib.h", "inflate.c")} | {"Makefile": "all:\n"},
    ],
    ids=["as it is", "CRLF", "no last newline", "each file edited", "renamed and moved", "pruned, with a file added"],
)
def test_the_release_shows_through(folder, upstream, files):
    row, _ = traced(folder, files)
    assert (row["version"], row["origin"], row["lead"], row["after"]) == ("1.2.8", HOME, None, None)
    assert row["commit"] == upstream.git("rev-parse", "v1.2.8^{commit}")
    folder.swhid("verify")
    folder.swhid("audit")


def test_an_untagged_commit_comes_with_the_last_release_that_it_contains(folder, upstream):
    upstream.git("checkout", "-qb", "fixes", "v1.2.8")
    files = RELEASE | {"trees.c": RELEASE["trees.c"] + "int fixed;\n"}
    commit = upstream.commit(files).head
    upstream.commit({"trees.c": files["trees.c"] + "int again;\n"})
    row, said = traced(folder, files)
    assert (row["version"], row["commit"], row["after"], row["relation"]) == (commit, commit, "v1.2.8", "identical")
    assert f"zlib {commit[:12]}, after v1.2.8: 4 files match upstream" in said
    assert "it states 1.2.8, but its files are from after v1.2.8" in said
    assert folder.swhid("update", "--dry-run").out.startswith(f"zlib {commit[:12]}")


def test_a_tag_beats_a_commit_and_a_release_beats_a_pre_release(folder, upstream):
    files = release("1.4", 4)
    upstream.commit(files)
    upstream.tag("v1.4-rc1", {"README": "soon"})
    upstream.tag("v1.4", {"README": "out"})
    upstream.tag("sdk-9.0")
    upstream.commit({"README": "later"})
    assert traced(folder, files)[0]["version"] == "1.4"


def test_a_tag_that_still_states_a_development_version_is_no_misstatement(folder, upstream):
    files = release("1.4-dev", 4)
    upstream.tag("v1.4", files)
    row, said = traced(folder, files)
    assert (row["version"], row["stated_version"]) == ("1.4", "1.4-dev")
    assert "it states" not in said


def test_a_copy_that_misstates_its_version(folder, upstream):
    files = release("1.2.7", 2)
    row, said = traced(folder, files)
    assert (row["version"], row["stated_version"]) == ("1.2.9", "1.2.7")
    assert "it states 1.2.7, but its files match 1.2.9" in said


def test_releases_that_fit_alike_are_not_guessed_between(folder, upstream):
    files = release("", 5)
    upstream.tag("v2.0", files | {"more.c": "2.0"})
    upstream.tag("v2.1", {"more.c": "2.1"})
    row, said = traced(folder, files)
    assert (row["version"], row["version_basis"], row["closest"], row["commit"]) == (None, None, "v2.0", None)
    assert "it matches v2.0 and v2.1 equally well" in said
    folder.run("sh", "-c", re.search(r"(?m)^    (swhid-ci add .*)", said)[1])
    assert (folder.listed()["zlib"]["version"], folder.listed()["zlib"]["version_basis"]) == ("2.0", "pinned")


def test_a_release_that_upstream_never_tagged_is_not_called_an_earlier_one(folder, upstream):
    row, said = traced(folder, release("1.3.1", 6))
    assert (row["version"], row["version_basis"], row["closest"]) == ("1.3.1", "stated", "v1.3")
    assert "it states 1.3.1, and upstream has no such release" in said


def test_nor_is_one_that_gives_its_version_in_parts(folder, tmp_path, monkeypatch):
    upstream, others = Upstream(tmp_path / "cJSON").init(), {f"{name}.c": code(name) for name in "abcdefghijklmnop"}
    upstream.tag("v1.7.15", cjson(15, at="") | others)
    hosting({"https://github.com/DaveGamble/cJSON": upstream}, tmp_path, monkeypatch)
    later = cjson(18, at="") | others | {"a.c": code("a", range(12))}
    folder.init().commit(under("vendor/cjson", later)).swhid("init")
    assert "it states 1.7.18, and upstream has no such release" in folder.swhid("prove").out


@pytest.mark.parametrize(
    ("files", "why"),
    [
        ({"zlib.h": code("other"), "inflate.c": code("thing")}, "no upstream release has a similar file"),
        (under("third_party/zlib", RELEASE), "only bundles the library, in third_party"),
    ],
)
def test_a_lead_that_the_content_does_not_bear_out_is_dropped(folder, tmp_path, monkeypatch, files, why):
    other, address = Upstream(tmp_path / "other").init(), "https://git.example/app"
    other.tag("v1.2.8", files)
    hosting({address: other}, tmp_path, monkeypatch)
    adopted(folder, RELEASE).edit_lock(HOME, address)
    said = folder.swhid("prove").out
    assert f"the suggested upstream {address} was dropped" in said
    assert why in said
    row = folder.listed()["zlib"]
    assert (row["lead"], row["relation"], row["origin"]) == (None, None, None)
    assert "dropped" not in folder.swhid("prove").out


@pytest.mark.parametrize("seed", seeds(2))
def test_any_commit_of_a_tangled_history_is_found(folder, tmp_path, monkeypatch, seed):
    upstream = Upstream(tmp_path / "zlib").init()
    trees = tangled_history(upstream, seed)
    hosting({HOME: upstream}, tmp_path, monkeypatch)
    commit = random.Random(seed).choice(list(trees))
    row, _ = traced(folder, trees[commit])
    assert (row["commit"], row["relation"]) == (commit, "identical")


def test_a_given_part_of_upstream_is_the_only_one_searched(folder, upstream):
    upstream.tag("v2.0", under("old", RELEASE) | under("new", release("2.0", 7)))
    upstream.tag("v2.1", under("new", RELEASE))
    folder.init().write(under("lib", RELEASE)).swhid("add", "lib", "--upstream", HOME, "--subdir", "new")
    assert [row["version"] for row in folder.listed().values()] == ["v2.1"]
