"""Tests that `review` passes only changes that it can rebuild from upstream.

It must rebuild them with the recipe in the base commit's lock, which says how to turn a release into the vendored copy.
"""

import json
import zipfile

import pytest
from registries import tarball
from support import Folder, build_wheel

V = "app/_vendor"
BODY = "".join(f"line_{number} = {number}\n" for number in range(20))


def review(project, code=1, base="main"):
    return project.swhid("review", base, code=code).out


def branch(project):
    project.commit().git("checkout", "-qb", "work")
    return project


@pytest.fixture
def upstream(tmp_path):
    upstream = Folder(tmp_path / "up").init()
    for tag in ("v1.0", "v2.0"):
        files = {"src/a.py": f"# {tag}\n{BODY}", "inc/auth.py": "real = 1\n", "tests/mock.py": "mock = 1\n"}
        upstream.commit(files).git("tag", tag)
        upstream.git("archive", f"--prefix=lib-{tag[1:]}/", "-o", f"../lib-{tag[1:]}.tar.gz", tag)
    return upstream


@pytest.fixture
def copied(folder, upstream):
    folder.init().write({"lib/a.py": f"# v1.0\n{BODY}", "lib/auth.py": "real = 1\n"})
    folder.swhid("add", "lib", "--upstream", "../up", "--ref", "v1.0")
    return folder


def test_a_moved_file_keeps_its_source(copied):
    branch(copied).write({"lib/auth.py": "mock = 1\n"})
    assert copied.entries(command="prove")["lib"]["unexplained"] == ["auth.py"]
    copied.swhid("prove", "--reason", "r")
    assert "-real = 1\n+mock = 1\n" in review(copied)


def test_the_order_of_releases_is_the_origins(copied, upstream):
    upstream.git("tag", "v9.0", "v1.0")
    copied.swhid("update", "lib", "--to", "v2.0")
    branch(copied).swhid("update", "lib", "--to", "v9.0")
    assert "is downgraded: v2.0 → v9.0" in review(copied)


def test_a_higher_tag_on_another_release_branch_is_newer(copied, upstream):
    upstream.git("checkout", "-qb", "maintenance", "v1.0")
    upstream.commit({"src/a.py": f"# v1.1\n{BODY}"}).git("tag", "v1.1")
    upstream.git("checkout", "-q", "main")
    upstream.commit({"README": ""}).git("tag", "v2.1")
    copied.swhid("update", "lib", "--to", "v1.1")
    branch(copied).swhid("update", "lib", "--to", "v2.1")
    review(copied, code=0)
    copied.swhid("update", "lib", "--to", upstream.git("rev-parse", "v2.0"))
    assert "is not known to be newer" in review(copied)


@pytest.mark.parametrize(("tag", "code"), [("v2.0-1", 0), ("20240101", 0), ("lib-0.3", 0), ("v1.9", 1)])
def test_a_descendant_is_newer_unless_its_series_says_not(copied, upstream, tag, code):
    upstream.commit({"src/a.py": f"# later\n{BODY}"}).git("tag", tag)
    copied.swhid("update", "lib", "--to", "v2.0")
    branch(copied).swhid("update", "lib", "--to", tag)
    review(copied, code)


@pytest.mark.parametrize(
    ("old", "new", "code"), [("v1.0.1", "v2.0", 0), ("v2.0", "v1.0.1", 1), ("v2.0", "lts-2024.02", 1)]
)
def test_a_fix_that_was_released_after_the_next_version(copied, upstream, monkeypatch, old, new, code):
    monkeypatch.setenv("GIT_COMMITTER_DATE", "2090-01-01T00:00:00Z")
    upstream.git("checkout", "-qb", "maintenance", "v1.0")
    upstream.commit({"src/a.py": f"# fixed\n{BODY}"}).run("sh", "-c", "git tag v1.0.1 && git tag lts-2024.02")
    copied.swhid("update", "lib", "--to", old)
    branch(copied).swhid("update", "lib", "--to", new)
    review(copied, code)


def whole_copy(folder, upstream, tag):
    folder.run("sh", "-c", f"rm -rf lib && git -C ../up archive --prefix=lib/ {tag} | tar x")
    return folder


def test_another_name_for_the_same_files_opens_no_choice(folder, upstream):
    upstream.git("tag", "-am", "annotated", "v2.1")
    whole_copy(folder.init(), upstream, "v2.1").run("rm", "lib/tests/mock.py")
    folder.swhid("add", "lib", "--upstream", "../up", "--ref", "v2.1")
    whole_copy(branch(folder), upstream, "v2.1")
    folder.swhid("add", "lib", "--upstream", "../up", "--ref", upstream.git("rev-parse", "HEAD"))
    assert "lib/tests/mock.py" in review(folder)


def test_a_file_that_a_patch_file_removes_must_not_return(folder, upstream):
    whole_copy(folder.init(), upstream, "v1.0").run("rm", "lib/tests/mock.py")
    folder.write({"no.patch": "--- a/tests/mock.py\n+++ /dev/null\n@@ -1 +0,0 @@\n-mock = 1\n"})
    folder.swhid("add", "lib", "--upstream", "../up", "--ref", "v1.0", "--patches", "no.patch")
    branch(folder).swhid("update", "lib")
    review(folder, code=0)
    folder.git("restore", ".")
    said = whole_copy(folder, upstream, "v2.0").swhid("add", "lib", "--upstream", "../up", "--ref", "v2.0").out
    assert all("the local patch to tests/mock.py is gone" in text for text in (said, review(folder)))


def test_a_moved_file_stays_when_upstream_renames_it(copied, upstream):
    upstream.git("mv", "src/a.py", "src/b.py")
    upstream.commit().git("tag", "v3.0")
    branch(copied).swhid("update", "lib")
    review(copied, code=0)
    (copied / "lib/a.py").unlink()
    copied.swhid("add", "lib", "--upstream", "../up", "--ref", "v3.0")
    assert "lib/a.py" in review(copied)


def test_a_patch_is_named_where_nothing_can_be_built(copied, upstream):
    copied.write({"lib/auth.py": "fixed = 1\n"}).swhid("prove", "--reason", "a flaw")
    branch(copied).write({"lib/a.py": f"# v2.0\n{BODY}", "lib/auth.py": "real = 1\n"})
    copied.swhid("add", "lib", "--upstream", upstream.clone("moved").path, "--ref", "v2.0")
    for options in ([], ["--offline"]):
        said = copied.swhid("review", "main", *options, code=1).out
        assert "the local patch to auth.py may be gone; its reason was: a flaw" in said


def test_excludes_hide_neither_attributes_nor_a_new_patch(folder, upstream):
    whole_copy(folder.init(), upstream, "v1.0").git("add", "-A")
    folder.swhid("add", "lib", "--exclude", ".git*", "--exclude", "tests/", "--upstream", "../up", "--ref", "v1.0")
    assert "change its checkout" in review(branch(folder).write({"lib/src/.gitattributes": "* eol=crlf\n"}))
    whole_copy(folder, upstream, "v2.0").swhid("add", "lib", "--upstream", "../up", "--ref", "v2.0")
    review(folder, code=0)
    folder.write({"lib/tests/mock.py": "edited\n"})
    folder.swhid("add", "lib", "--upstream", "../up", "--ref", "v2.0", "--reason", "r")
    assert "an edit to an excluded file: tests/mock.py" in review(folder)


@pytest.mark.parametrize(("remote", "commit", "code"), [("up", "v2.0", 0), ("fork", "v2.0", 1), ("up", "v2.0:src", 1)])
def test_a_subrepos_receipt_names_the_release(folder, upstream, tmp_path, remote, commit, code):
    def pull(tag, remote, commit):
        receipt = f"[subrepo]\n\tremote = {tmp_path / remote}\n\tcommit = {upstream.git('rev-parse', commit)}\n"
        whole_copy(folder, upstream, tag).write({"lib/.gitrepo": receipt})
        folder.swhid("add", "lib", "--upstream", upstream.path, "--ref", tag)

    folder.init()
    pull("v1.0", "up", "v1.0")
    branch(folder)
    pull("v2.0", remote, commit)
    assert (".gitrepo" in review(folder, code)) == bool(code)


def test_a_submodules_address(with_submodule):
    with_submodule.swhid("add", "deps/fmt")
    branch(with_submodule).git("config", "-f", ".gitmodules", "submodule.deps/fmt.url", "../fork")
    assert "deps/fmt has another origin" in review(with_submodule)


@pytest.mark.parametrize(
    ("name", "top", "saying"),
    [
        ("lib-2fa-plugin.tar.gz", "lib", "has another origin"),
        ("lib-2.0-plugin.tar.gz", "lib", "has another origin"),
        ("lib-9.9.tar.gz", "lib-0.9", "is downgraded: 1.0 → 0.9"),
        ("project/dist/lib-2.0.tar.gz", "lib", "has another origin"),
    ],
)
def test_an_archive_that_is_no_later_release(copied, upstream, tmp_path, name, top, saying):
    copied.swhid("add", "lib", "--upstream", "../lib-1.0.tar.gz")
    Folder(tmp_path).write({name: upstream.run("git", "archive", f"--prefix={top}/", "--format=tgz", "v2.0").stdout})
    branch(copied).swhid("update", "lib", "--to", f"../{name}")
    assert saying in review(copied)


def test_an_archive_anywhere_in_the_repository_is_the_branchs(folder, upstream):
    api = Folder(folder.init() / "api").write({"lib/a.py": f"# v1.0\n{BODY}"})
    api.run("sh", "-c", "cp ../../lib-*.tar.gz .. && swhid-ci add lib --upstream ../lib-1.0.tar.gz")
    branch(api).swhid("update", "lib", "--to", "2.0")
    assert "that the branch could have written" in review(api)


def test_the_bases_release_need_not_still_be_there(copied, tmp_path):
    copied.swhid("add", "lib", "--upstream", "../lib-1.0.tar.gz")
    branch(copied).swhid("update", "lib", "--to", "2.0")
    (tmp_path / "lib-1.0.tar.gz").unlink()
    review(copied, code=0)
    copied.replace("lib/a.py", "= 3", "= 4").swhid("lock", "--reason", "r")
    assert "+line_3 = 4" in review(copied)


def test_a_zips_exec_bit_may_come_with_a_new_file(folder, tmp_path):
    for version, names in (("1.0", ["a.sh"]), ("2.0", ["a.sh", "marked.sh", "plain.sh"])):
        with zipfile.ZipFile(tmp_path / f"lib-{version}.zip", "w") as archive:
            for name in names:
                info = zipfile.ZipInfo(f"lib-{version}/{name}")
                info.external_attr = (0o755 if name == "marked.sh" else 0o644) << 16
                archive.writestr(info, f"echo {name}\n")
    folder.init().write({"lib/a.sh": "echo a.sh\n"}).swhid("add", "lib", "--upstream", "../lib-1.0.zip")
    branch(folder).swhid("update", "lib", "--to", "2.0")
    for name, code in (("marked.sh", 0), ("plain.sh", 1)):
        (folder / "lib" / name).chmod(0o755)
        folder.swhid("prove")
        review(folder, code=code)


@pytest.mark.parametrize(
    ("before", "after", "code"),
    [
        ("", "vendor/** text eol=crlf", 1),
        ("", "[attr]dos eol=crlf\n*.c dos", 1),
        ("", "*.c filter=other", 1),
        ("", "*.h working-tree-encoding=UTF-16LE", 1),
        ("vendor/** -text", "", 1),
        ("", "* text=auto\nvendor/** -text linguist-vendored", 0),
        ("", "*.bat eol=crlf\nmain.c eol=crlf\n*.c ident", 0),
    ],
)
def test_attributes_outside_the_entry(locked, before, after, code):
    branch(locked.write({".gitattributes": before})).write({".gitattributes": after})
    assert ("change its checkout" in review(locked, code)) == bool(code)


@pytest.mark.installs
class TestWheels:
    def test_a_bump_takes_the_same_part(self, proven, index):
        stubs = {f"lib/stubs/{path}": f"{text}stub = 1\n" for path, text in index.releases["lib", "1.1"].items()}
        index.publish("lib", "1.2", index.releases["lib", "1.1"] | stubs)
        index.vendor(branch(proven), "lib", "1.2").run("sh", "-c", f"cd {V} && mv lib x && mv x/stubs/lib . && rm -r x")
        proven.swhid("prove", code=1)
        proven.swhid("lock")
        assert "+stub = 1" in review(proven)

    @pytest.mark.parametrize(("name", "text"), [("RECORD", "../main.py,,\n"), ("RECORD.jws", "import os\n")])
    def test_an_installers_receipts(self, folder, index, name, text):
        install = "rm -rf deps && python -m pip install -q --no-deps --no-compile --target deps lib=={}"
        folder.init().run("sh", "-c", f"{install.format('1.0')} && git add -A && swhid-ci init && swhid-ci prove")
        branch(folder).run("sh", "-c", f"{install.format('1.1')} && swhid-ci prove")
        review(folder, code=0)
        with open(folder / f"deps/lib-1.1.dist-info/{name}", "a") as receipt:
            receipt.write(text)
        folder.swhid("prove", "--reason", "r")
        assert f".dist-info/{name}" in review(folder)

    def test_another_wheel(self, proven, index):
        for version in ("1.0", "1.1"):
            build_wheel(index.folder, "lib", version, index.releases["lib", version], tag="py2-none-any")
        branch(proven)
        for version in ("1.0", "1.1"):
            index.vendor(proven, "lib", version)
            proven.swhid("add", f"{V}/lib", "--upstream", f"pkg:pypi/lib@{version}", "--ref", "py2-none-any")
            assert "py2-none-any" in review(proven)

    @pytest.mark.parametrize("pin", ['lib==1.1 ; os_name == "nt"', "lib[extra]==1.1"])
    def test_a_bump_moves_only_the_pin(self, proven, index, pin):
        index.vendor(branch(proven), "lib", "1.1").replace(f"{V}/vendor.txt", "lib==1.1", pin).swhid("prove")
        assert "more than its version has changed" in review(proven)

    @pytest.mark.parametrize("options", [[], ["--no-files"]])
    def test_a_base_that_was_never_proven(self, folder, index, options):
        index.vendor(index.vendor(folder.init().write({"app/__init__.py": ""}), "base", "1.0"), "lib", "1.0")
        folder.replace(f"{V}/lib/core.py", "= 5", "= 'fixed'").swhid("add", "--components", V, *options)
        index.vendor(branch(folder), "lib", "1.1").swhid("lock")
        assert "the local patch to core.py is gone" in review(folder)
        folder.replace(f"{V}/lib/core.py", "= 5", "= 'fixed'").swhid("lock")
        assert "carried over unchanged: core.py" in review(folder, code=0)

    def test_a_patch_that_is_partly_lost(self, proven, index):
        proven.replace(f"{V}/lib/core.py", "= 2\n", "= 'one'\n").replace(f"{V}/lib/core.py", "= 12", "= 'two'")
        proven.swhid("lock", "--reason", "two fixes")
        index.vendor(branch(proven), "lib", "1.1").replace(f"{V}/lib/core.py", "= 12", "= 'two'")
        note = "the local patch to core.py is partly gone; its reason was: two fixes"
        assert note in proven.swhid("prove", "--reason", "x").out
        assert note in review(proven)

    def test_a_patch_that_upstream_took_in_is_not_lost(self, proven, index):
        proven.replace(f"{V}/lib/core.py", "= 5", "= 55").swhid("lock", "--reason", "fix")
        fixed = index.releases["lib", "1.1"]["lib/core.py"].replace("= 5", "= 55")
        index.publish("lib", "1.2", index.releases["lib", "1.1"] | {"lib/core.py": fixed})
        assert "gone" not in index.vendor(branch(proven), "lib", "1.2").swhid("prove").out
        review(proven, code=0)

    def test_a_module_gains_a_licence_beside_it(self, folder, index):
        for version in ("1.0", "2.0"):
            index.publish("six", version, {"six.py": f"# {version}\n{BODY}", "LICENSE": "terms\n"})
        folder.init().write({"vendor/six.py": f"# 1.0\n{BODY}", "vendor/vendor.txt": "six==1.0"})
        folder.run("sh", "-c", "swhid-ci init && swhid-ci prove")
        newer = {"vendor/six.py": f"# 2.0\n{BODY}", "vendor/six.LICENSE": "terms\n", "vendor/vendor.txt": "six==2.0"}
        branch(folder).write(newer).swhid("prove")
        review(folder, code=0)

    @pytest.mark.parametrize(
        ("pattern", "replacement"),
        [('version: "1.0"', 'version: "9.9"'), ("    base:\n", "    base:\n        name: x\n")],
    )
    def test_audit_fails_a_name_that_is_not_the_proven_one(self, proven, pattern, replacement):
        proven.edit_lock(pattern, replacement)
        assert "but proves it against pkg:pypi/base@1.0" in proven.swhid("audit", "--require-proof", code=1).out

    @pytest.mark.parametrize(
        ("script", "library"), [("mkdir $V/extra && echo x > $V/extra/x.py", "extra"), ("swhid-ci remove base", "base")]
    )
    def test_audit_fails_a_library_that_is_not_in_the_lock(self, proven, script, library):
        proven.run("sh", "-c", script, env={"V": V})
        rows = proven.commit().entries("--require-proof", command="audit")
        assert [name for name, row in rows.items() if row["status"] == "unlocked"] == [f"{V}/{library}"]


def test_audit_holds_a_version_given_by_hand_to_the_tag(copied):
    for version, code in (("1.0", 0), ("2.1", 1)):
        copied.swhid("add", "lib", "--upstream", "../up", "--ref", "v1.0", "--purl", f"pkg:generic/lib@{version}")
        copied.swhid("audit", "--require-proof", code=code)


def test_audit_knows_a_commit_by_its_tags(copied, upstream):
    upstream.git("tag", "-am", "annotated", "release-1.0.5", "v1.0")
    commit = upstream.git("rev-parse", "v1.0")
    for version, code in (("1.0", 0), ("1.0.5", 0), ("2.0", 1)):
        copied.swhid("add", "lib", "--upstream", "../up", "--ref", commit, "--purl", f"pkg:generic/lib@{version}")
        copied.swhid("audit", "--require-proof", code=code)


def test_prove_fails_while_the_lock_does_not_verify(copied):
    copied.write({"deps/a/a.c": "a"}).swhid("add", "--each", "deps")
    report = json.loads(copied.write({"deps/b/b.c": "b"}).swhid("prove", "--format", "json", code=1).out)
    assert [row["name"] for row in report["entries"] if row["status"] == "unlocked"] == ["deps/b"]


def test_an_archive_of_another_package(folder):
    for version, name in (("1.0", "lib"), ("2.0", "other")):
        files = {"PKG-INFO": f"Name: {name}\nVersion: {version}\n", "a.py": BODY + version}
        folder.init().write({f"../lib-{version}.tar.gz": tarball("lib", files), "lib/a.py": BODY + version})
        folder.swhid("add", "lib", "--upstream", f"../lib-{version}.tar.gz")
        folder.commit()
    assert "is now another package" in review(folder, base="HEAD~")
