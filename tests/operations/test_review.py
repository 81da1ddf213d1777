"""Tests `review`, which reports the changes to vendored code that need manual review."""

import json
import re
import shutil

import pytest
from markdown_it import MarkdownIt
from support import Folder, build_wheel

V = "app/_vendor"
LINES = "".join(f"line {number}\n" for number in range(30))


def review(project, *arguments, code=1, base="main"):
    document = json.loads(project.swhid("review", base, "--format", "json", *arguments, code=code).out)
    assert document["ok"] == (code == 0)
    return document


def concerns(project):
    return [f"{each['subject']} {each['what']}" for each in review(project)["concerns"]]


def added_lines(project):
    diffs = "".join(change.get("diff", "") for row in review(project)["entries"] for change in row["changes"])
    return re.findall(r"(?m)^\+(?!\+\+)(.*)", diffs)


@pytest.fixture
def branch(proven):
    proven.git("checkout", "-qb", "work")
    return proven


@pytest.fixture
def upstream(tmp_path):
    upstream = Folder(tmp_path / "upstream").init()
    for tag in ("v0", "v1", "v2"):
        upstream.commit({"a.c": f"{tag}\n{LINES}", "b.c": f"b {tag}\n"}).git("tag", "-m", tag, tag)
    return upstream


def copy_in(project, upstream, ref, source="../upstream", extra=""):
    files = {f"lib/{name}": upstream.git("show", f"{ref}:{name}") + "\n" for name in ("a.c", "b.c")}
    project.write(files).replace("lib/a.c", "line 20\n", f"ours\n{extra}")
    project.swhid("add", "lib", "--upstream", source, "--ref", ref, "--reason", "port")
    return project


@pytest.fixture
def patched(folder, upstream):
    copy_in(folder.init(), upstream, "v1").commit().git("checkout", "-qb", "work")
    return folder


@pytest.mark.installs
class TestPackages:
    def test_nothing_is_fetched_for_what_did_not_change(self, branch, index):
        shutil.rmtree(index.folder)
        assert branch.commit({"app/main.py": ""}).swhid("review", "main").out == "No third-party code changed.\n"

    @pytest.mark.parametrize("command", ["prove", "lock"])
    def test_a_bump_is_two_lines(self, branch, index, command):
        index.vendor(branch, "lib", "1.1").swhid(command)
        first, last = branch.commit().swhid("review", "main").out.splitlines()
        assert first.startswith("lib 1.0 → 1.1: 3 of 3 changed files match upstream 1.1")
        assert last == "All third-party changes come from upstream or existing patches."
        assert "nothing was proven" in branch.swhid("review", "main", "--offline", code=1).out
        shutil.rmtree(index.folder)
        review(branch, code=2)

    def test_a_line_slipped_into_a_bump_is_all_that_is_shown(self, branch, index):
        index.vendor(branch, "lib", "1.1").replace(f"{V}/lib/core.py", "more", "evil()\nmore").swhid(
            "prove", "--reason", "trust me"
        )
        assert added_lines(branch) == ["evil()"]
        assert "(not verified): trust me" in branch.swhid("review", "main", code=1).out

    @pytest.mark.parametrize(
        "script", ["echo 'evil()' >> __init__.py", "rm lib/util.py", "rm -r base", "mkdir x; echo x > x/x.py"]
    )
    def test_what_upstream_does_not_account_for(self, branch, script):
        Folder(branch / V).run("sh", "-c", script)
        assert review(branch)["entries"][0]["change"] == "unverified"
        branch.swhid("lock", "--reason", "x")
        assert [row["status"] for row in review(branch)["entries"]] == ["drift"]

    def test_a_new_component_is_proven_and_still_needs_a_person(self, branch, index):
        index.publish("fresh", "1.0", {"fresh/a.py": "a = 1\n"}, metadata="License: ISC\n")
        index.vendor(branch, "fresh", "1.0").swhid("prove")
        (row,) = review(branch)["entries"]
        assert (row["change"], row["summary"], row["changes"]) == ("added", "1 of 1 changed files match upstream", [])

    def test_a_changed_licence_is_named(self, branch, index):
        index.publish("lib", "1.2", index.releases["lib", "1.1"], metadata="License: GPL-3.0-only\n")
        index.vendor(branch, "lib", "1.2").swhid("prove")
        assert "its licence changed: MIT → GPL-3.0-only" in branch.swhid("review", "main").out

    def test_a_downgrade(self, branch, index):
        index.publish("lib", "1.0rc1", index.releases["lib", "1.0"])
        index.vendor(branch, "lib", "1.0rc1").swhid("prove")
        assert concerns(branch) == [f"{V}/lib is downgraded"]

    def test_a_lookalike_package(self, branch, index):
        files = index.releases["base", "1.0"] | {"base/evil.py": "evil()"}
        index.publish("basee", "1.0", files)
        branch.write({f"{V}/base/evil.py": "evil()"}).swhid("add", f"{V}/base", "--upstream", "pkg:pypi/basee@1.0")
        assert concerns(branch) == [f"{V}/base is now another package"]

    def test_a_lock_that_misnames_its_manifests_version(self, branch, index):
        index.vendor(branch, "lib", "1.1").swhid("lock")
        branch.edit_lock('version: "1.1"', 'version: "1.2"')
        assert f"{V}/lib has a version in the lock that differs from its manifest's" in concerns(branch)

    def test_a_rule_is_a_concern_before_anything_uses_it(self, branch):
        settings = f'[tool.vendoring]\ndestination = "{V}"\npatches-dir = "p"\n'
        branch.write(
            {
                "pyproject.toml": settings + "transformations.substitute = [{match='a', replace='b'}]",
                "p/a.patch": "+evil",
            }
        )
        assert concerns(branch) == [
            f"{V} has different rewrite rules in [tool.vendoring]",
            "p/a.patch is a new patch file",
        ]


def test_a_patch_that_is_carried_over_a_bump_is_not_new(patched, upstream):
    (row,) = review(copy_in(patched, upstream, "v2"), code=0)["entries"]
    assert (row["old_version"], row["version"], row["notes"]) == (
        "v1",
        "v2",
        ["local patches carried over unchanged: a.c"],
    )
    assert added_lines(copy_in(patched, upstream, "v2", extra="evil();\n")) == ["evil();"]
    assert added_lines(copy_in(patched, upstream, "v1", extra="evil();\n")) == ["evil();"]


def test_a_file_that_a_bump_left_behind(patched, upstream):
    copy_in(patched, upstream, "v2").write({"lib/b.c": "b v1\n"}).swhid("lock", "--reason", "x")
    assert added_lines(patched) == ["b v1"]


def test_moving_the_trust(patched, upstream):
    assert concerns(copy_in(patched, upstream, "v0")) == ["lib is downgraded"]
    assert concerns(copy_in(patched, upstream, upstream.git("rev-parse", "v0^{commit}"))) == ["lib is downgraded"]
    upstream.clone("fork")
    assert concerns(copy_in(patched, upstream, "v2", "../fork")) == ["lib has another origin"]
    upstream.git("checkout", "-q", "--detach")
    upstream.commit({"b.c": "a stranger's\n"}).git("update-ref", "refs/pull/1/head", "HEAD")
    for ref in ("refs/pull/1/head", upstream.git("rev-parse", "HEAD")):
        assert "not on any upstream branch" in concerns(copy_in(patched, upstream, ref))[0]
    review(copy_in(patched, upstream, "main"), code=0)
    upstream.git("tag", "-f", "v1")
    assert concerns(copy_in(patched, upstream, "v1")) == ["lib has different content under the same version"]


@pytest.mark.parametrize(("home", "code"), [("..", 0), (".", 1)])
def test_an_archive_inside_the_project_is_the_branchs_to_write(folder, upstream, home, code):
    for ref in ("v1", "v2"):
        upstream.git("archive", f"--prefix=lib-{ref}/", "-o", folder / home / f"lib-{ref}.tar.gz", ref)
        folder.init().write({"lib/b.c": f"b {ref}\n"}).swhid("add", "lib", "--upstream", f"{home}/lib-{ref}.tar.gz")
        folder.commit()
    review(folder, base="HEAD~", code=code)


@pytest.mark.parametrize(
    ("script", "saying"),
    [
        ("swhid-ci remove vendor/zlib", "vendor/zlib is no longer locked"),
        ("rm swhid.lock", "swhid.lock was deleted"),
        ("rm svc/swhid.lock", "svc/swhid.lock was deleted"),
        ("swhid-ci add vendor/zlib --exclude '*.x'", "vendor/zlib has a new exclude"),
        ("swhid-ci add vendor/zlib --no-files", "vendor/zlib no longer has a file list"),
        ("sed -i /all-packages/d swhid.lock", "(environment) now allows packages that are not in the lock"),
        ("swhid-ci add --optional --wheel ../demo-1.0-*.whl", "demo is now optional"),
        ("swhid-ci add --force --wheel ../other/demo-1.0-*.whl", "demo has different content under the same version"),
        ("swhid-ci add --wheel ../demo-0.9-*.whl", "demo is downgraded"),
    ],
)
def test_weakening_the_guard_comes_first(locked, tmp_path, script, saying):
    build_wheel(tmp_path / "other", "demo", files={"demo.py": "other"})
    build_wheel(tmp_path, "demo", "0.9")
    locked.swhid("add", "--all-packages", "--wheel", build_wheel(tmp_path, "demo"))
    locked.commit({"svc/swhid.lock": "version: 1\n"}).run("sh", "-c", script)
    assert f"  {saying}" in locked.swhid("review", "HEAD", code=1).out.split("\n\n")[0]


def test_submodules_and_packages_are_listed(with_submodule, tmp_path):
    project = with_submodule
    project.swhid("add", "deps/fmt", "--wheel", build_wheel(tmp_path, "demo"))
    old, new = project.commit().git("-C", "deps/fmt", "rev-parse", "HEAD", "HEAD~").split()
    project.git("-C", "deps/fmt", "checkout", "-q", new)
    project.commit().swhid("add", "deps/fmt", "--wheel", build_wheel(tmp_path, "demo", "2.0"))
    out = project.swhid("review", "HEAD~", code=1).out
    assert f"deps/fmt {old[:12]} → {new[:12]}: not proven" in out
    assert "demo 1.0 → 1.0, 2.0: not proven" in out


@pytest.mark.parametrize("base", ["origin/main", "main", "id"])
def test_a_shallow_clone_is_told_what_to_fetch(locked, base):
    base = locked.git("rev-parse", "main") if base == "id" else base
    locked.git("checkout", "-qb", "work")
    clone = locked.commit({"main.c": "2"}).clone("clone", "--depth=1")
    clone.run("sh", "-c", clone.refuses("review", base, saying="no merge base").err.splitlines()[-1])
    clone.swhid("review", base)


def test_a_strangers_lock_does_not_get_our_files_printed(locked, tmp_path):
    secret = Folder(tmp_path).write({"secret": "s3cret\n"}) / "secret"
    locked.write({"x": "x\n"}).swhid("add", "x", "--upstream", secret, "--force")
    assert "s3cret" not in locked.swhid("review", "HEAD", code=1).out


def test_markdown_keeps_the_branchs_text_as_text_and_fits(patched):
    hostile = "``` <img src=x> [a](http://example.org) @team **b** `\n\n# c"
    files = {f"lib/{hostile[:12]}{number}": f"{hostile}\n````\n</details>\n" * 90 for number in range(300)}
    patched.write(files).swhid("add", "lib", "--reason", hostile, "--exclude", hostile.replace("[", ""))
    text = patched.swhid("review", "main", "--format", "markdown", code=1).out
    assert 30_000 < len(text.encode()) < 65_536
    assert "did not fit" in text
    html = MarkdownIt().render(text)
    assert set(re.findall(r"<(\w+)", html)) <= {"h3", "ul", "li", "p", "code", "pre"}
    assert html.count("<h3") == 1
    assert "@team" not in re.sub(r"(?s)<code.*?</code>", "", html)


def test_white_space_is_not_upstreams_unless_a_release_came_with_it(patched):
    patched.write({"lib/b.c": "b v1 \n"}).swhid("prove")
    assert added_lines(patched) == ["b v1 "]


def test_what_is_only_newly_locked_has_no_diff(repo):
    repo.commit({"vendor/loose.txt": "old\n"}).write({"vendor/new.txt": "new\n"}).swhid("init")
    assert added_lines(repo) == ["new"]
