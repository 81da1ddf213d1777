"""Tests libraries that were vendored with the real `git subtree`."""

import pytest
from support import Folder

LIB = "third_party/lib"


class Upstream(Folder):
    def release(self, tag):
        self.commit({"a.c": f"{tag}\n"} | {f"{name}.c": f"int {name};\n" for name in "bcd"}).git("tag", tag)
        return self.git("rev-parse", "HEAD")


@pytest.fixture
def upstream(tmp_path, folder):
    if folder.run("git", "subtree", "-h", code=None).returncode == 1:
        pytest.skip("git has no subtree command")
    folder.init().commit({"README": "ours\n"})
    return Upstream(tmp_path / "upstream").init()


def subtree(folder, verb, tag, squash):
    folder.git("subtree", verb, "--prefix", LIB, "../upstream", tag, "-m", verb, *(["--squash"] if squash else []))


def adopt(folder, upstream, squash=True):
    upstream.release("v1.0")
    subtree(folder, "add", "v1.0", squash)
    folder.swhid("init")
    folder.swhid("add", LIB, "--upstream", "../upstream")
    return folder.commit()


@pytest.mark.parametrize("squash", [True, False])
@pytest.mark.parametrize("locks_first", [False, True])
def test_a_pull_keeps_the_origin(folder, upstream, squash, locks_first):
    adopt(folder, upstream, squash)
    for tag in ("v1.1", "v1.2"):
        commit = upstream.release(tag)
        subtree(folder, "pull", tag, squash)
        if locks_first:
            folder.swhid("lock")
        folder.swhid("prove")
        row = folder.commit().listed()["lib"]
        assert (row["commit"], row["relation"]) == (commit, "identical")
    folder.swhid("audit", "--require-proof")


def test_an_edit_beside_a_pull_is_not_proven(folder, upstream):
    adopt(folder, upstream)
    upstream.release("v1.1")
    subtree(folder, "pull", "v1.1", True)
    assert "b.c" in folder.write({f"{LIB}/b.c": "int B;\n"}).swhid("prove", code=1).out


def test_a_pull_that_the_hook_stopped_is_proven_before_its_commit(folder, upstream):
    adopt(folder, upstream).swhid("install-hooks")
    commit = upstream.release("v1.1")
    with pytest.raises(AssertionError):
        subtree(folder, "pull", "v1.1", True)
    folder.swhid("prove")
    assert folder.listed()["lib"]["commit"] == commit


@pytest.mark.parametrize("squash", [[], ["--squash"]])
def test_a_rejoin_is_no_import(folder, upstream, squash):
    folder.commit({"src/own/a.c": "ours\n", "vendor/x/x.c": ""})
    folder.git("subtree", "split", "--prefix", "src/own", "--rejoin", *squash)
    folder.swhid("init")
    assert list(folder.lock["paths"]) == ["vendor"]


def test_a_rejoin_does_not_replace_the_import(folder, upstream):
    commit = upstream.release("v1.0")
    subtree(folder, "add", "v1.0", False)
    folder.commit({f"{LIB}/b.c": "patched\n"}).git("subtree", "split", "--prefix", LIB, "--rejoin")
    folder.swhid("init")
    assert folder.listed()["lib"]["commit"] == commit


@pytest.mark.parametrize("way", ["squash-merge", "by hand"])
def test_an_old_trailer_does_not_outrank_the_content(folder, upstream, way):
    adopt(folder, upstream).git("switch", "-qc", "bump")
    commit = upstream.release("v1.1")
    if way == "by hand":
        folder.write({f"{LIB}/a.c": "v1.1\n"}).swhid("add", LIB, "--upstream", "../upstream")
    else:
        subtree(folder, "pull", "v1.1", True)
        folder.swhid("prove")
    folder.commit().swhid("review", "main")
    folder.git("switch", "-q", "main")
    folder.git("merge", "--squash", "bump")
    folder.commit().git("branch", "-D", "bump")
    folder.swhid("review", "HEAD~")
    folder.swhid("lock")
    assert folder.git("status", "--porcelain") == ""
    assert (folder.listed()["lib"]["commit"], folder.listed()["lib"]["relation"]) == (commit, "identical")
    folder.swhid("audit", "--require-proof")
    folder.write({f"{LIB}/b.c": "patched\n"}).swhid("lock", "--reason", "ours")
    assert (folder.listed()["lib"]["commit"], folder.listed()["lib"]["relation"]) == (commit, "patched")


def test_edits_to_most_of_a_proven_subtree_need_a_reason(folder, upstream):
    adopt(folder, upstream).write({f"{LIB}/{name}.c": "ours\n" for name in "abc"})
    folder.refuses("lock", saying="say why with --reason")
    folder.swhid("lock", "--reason", "our fix")
    assert folder.listed()["lib"]["relation"] == "patched"
    folder.swhid("audit", "--require-proof")


@pytest.mark.parametrize("place", ["third_party/other", "third_party/c/lib", "external/lib"])
def test_a_move_keeps_the_proof_and_its_reasons(folder, upstream, place):
    adopt(folder, upstream).write({f"{LIB}/b.c": "ours\n"}).swhid("lock", "--reason", "our fix")
    (folder.commit() / place).parent.mkdir(exist_ok=True)
    folder.git("mv", LIB, place)
    for _ in range(2):
        folder.swhid("lock")
        (row,) = folder.commit().listed().values()
        assert row["relation"] == "patched"
    assert "our fix" in folder.swhid("audit", "--require-proof").out
