"""Tests `add --upstream`, `lock` for entries that have an upstream, and `audit`."""

import base64
import re
import shutil
import zipfile

import pytest
from support import Folder, download, git_shim, serving

from swhid_ci import Swhid

SOURCES = {"a.c": "one\ntwo\n", "b.c": "b\n", "doc/x.txt": "x\n"}


@pytest.fixture
def upstream(tmp_path):
    upstream = (
        Folder(tmp_path / "upstream").init().commit({"README": "r", **{f"src/{n}": c for n, c in SOURCES.items()}})
    )
    upstream.git("tag", "-m", "one", "v1")
    upstream.git("archive", "--prefix=lib-1/", "-o", "../lib-1.tar.gz", "v1")
    return upstream


@pytest.fixture
def project(folder):
    return folder.init().commit({f"vendor/lib/{name}": text for name, text in SOURCES.items()})


def record(project, *arguments, source="../upstream", **options):
    ref = ["--ref", "v1"] if source == "../upstream" and "--ref" not in arguments else []
    done = project.swhid("add", "vendor/lib", "--upstream", source, *ref, *arguments, **options)
    return done, project.lock["paths"]["vendor/lib"]


def audit(project, *arguments, code=1, **options):
    return project.entries(*arguments, command="audit", code=code, **options)["vendor/lib"]


@pytest.mark.parametrize("subdir", [[], ["--subdir", "src/"]])
def test_identical(project, upstream, subdir):
    _, entry = record(project, *subdir)
    tree, tag = upstream.git("rev-parse", "v1:src", "v1").split()
    assert entry["upstream"] == f"swh:1:dir:{tree};origin=file:../upstream;anchor=swh:1:rel:{tag};path=/src"
    assert entry["relation"] == audit(project, code=0)["relation"] == "identical"
    shutil.rmtree(upstream)
    project.swhid("verify")
    project.refuses("audit", saying="cannot fetch")


def test_pruned_and_patched(project, upstream):
    shutil.rmtree(project / "vendor/lib/doc")
    assert record(project)[1]["relation"] == audit(project, code=0)["relation"] == "pruned"
    project.write({"vendor/lib/a.c": "one\n2\n", "vendor/lib/new.c": "new\n"})
    assert "--reason" in record(project)[0].err
    assert record(project, "--reason", "port")[1]["patched"] == {
        "a.c": {"upstream": f"swh:1:cnt:{upstream.git('rev-parse', 'v1:src/a.c')}", "reason": "port"},
        "new.c": {"upstream": None, "reason": "port"},
    }
    assert "-two\n+2\n" in project.swhid("audit", "--diff").out


def test_mode_and_line_endings_are_called_that(project, upstream):
    (project.write({"vendor/lib/a.c": "one\r\ntwo\r\n"}) / "vendor/lib/b.c").chmod(0o755)
    patched = record(project)[1]["patched"]
    assert {name: patch["cause"] for name, patch in patched.items()} == {"a.c": "line-endings", "b.c": "mode"}
    audit(project, code=0)


def test_bump(project, upstream):
    record(project.write({"vendor/lib/b.c": "ours\n"}), "--reason", "kept")
    upstream.commit({"src/a.c": "new\n"}).git("tag", "v2")
    project.write({"vendor/lib/a.c": "new\n"}).refuses("lock", saying="record a bump with `swhid-ci prove`")
    _, entry = record(project, "--ref", "v2")
    assert (entry["ref"], list(entry["patched"]), entry["patched"]["b.c"]["reason"]) == ("v2", ["b.c"], "kept")
    audit(project, code=0)


@pytest.mark.parametrize(
    ("script", "relation"), [("echo x >> a.c", "patched"), ("echo x > new.c", "patched"), ("rm b.c", "pruned")]
)
def test_lock_needs_a_reason_for_each_new_departure(project, upstream, script, relation):
    record(project)
    Folder(project / "vendor/lib").run("sh", "-c", script)
    for command in (["lock"], ["lock", "--force"], ["add", "vendor/lib"]):
        project.refuses(*command, saying="--reason")
    project.follow("accept")
    assert project.lock["paths"]["vendor/lib"]["relation"] == audit(project, code=0)["relation"] == relation


def test_dropping_a_patch_needs_no_reason(project, upstream):
    record(project.write({"vendor/lib/a.c": "ours\n"}), "--reason", "x")
    project.write({"vendor/lib/a.c": "more\n"}).refuses("lock", saying="--reason")
    project.git("restore", "vendor")
    project.swhid("lock")
    assert project.lock["paths"]["vendor/lib"]["relation"] == "identical"


@pytest.mark.parametrize("trick", ["agree", "exclude", "false-cause", "false-upstream"])
def test_a_lock_edited_to_agree_fails_the_audit(project, upstream, trick):
    claim = record(project)[1]["upstream"]
    (project / "swhid.lock").unlink()
    project.commit({"vendor/lib/a.c": "backdoor\n"})
    project.swhid("add", "vendor/lib", *(["--exclude", "a.c"] if trick == "exclude" else []))
    if trick == "false-upstream":
        claim = project.lock["paths"]["vendor/lib"]["swhid"] + claim[50:]
    patch = f"{{upstream: 'swh:1:cnt:{upstream.git('rev-parse', 'v1:src/a.c')}', cause: line-endings}}"
    patched = f"    patched: {{a.c: {patch}}}\n" if trick == "false-cause" else ""
    project.edit_lock("    source:", f"    upstream: {claim}\n    ref: v1\n{patched}    source:")
    project.swhid("verify")
    entry = audit(project)
    if trick != "false-upstream":
        assert [change["path"] for change in entry["changes"]] == ["a.c"]
        project.run("sh", "-c", entry["accept"][0])
        audit(project, code=0)


@pytest.mark.parametrize("script", ["git commit --allow-empty -m x && git tag -f -m one v1", "git tag -d v1"])
def test_moved_or_deleted_tag(project, upstream, script):
    record(project)
    upstream.run("sh", "-c", script)
    assert "v1" in audit(project)["notes"][0]


@pytest.mark.parametrize("ref", [None, "main", "short"])
def test_a_branch_may_move_on_but_not_be_rewritten(project, upstream, ref):
    name = upstream.git("rev-parse", "--short", "HEAD") if ref == "short" else ref
    if ref is None:  # remove the tag, which matches equally well and would be chosen
        upstream.git("update-ref", "refs/v1", "v1")
        upstream.git("tag", "-d", "v1")
    record(project, *(["--ref", name] if name else []), source=upstream.path.as_uri())
    upstream.commit({"src/a.c": "later\n"})
    audit(project, code=0)
    if ref != "short":
        upstream.run("sh", "-c", "git reset -q --hard v1 && git commit -q --amend -m other")
        audit(project)


@pytest.mark.parametrize("source", ["../upstream", "../lib-1.tar.gz", "../upstream/src/a.c"])
def test_single_file(project, upstream, source):
    for text, relation in (("one\ntwo\n", "identical"), ("ours\n", "patched")):
        project.write({"a.c": text}).swhid("add", "a.c", "--upstream", source, "--reason", "x")
        entry = project.lock["paths"]["a.c"]
        assert (entry["relation"], entry["upstream"][10:50]) == (relation, upstream.git("rev-parse", "v1:src/a.c"))
        out = project.swhid("audit", "--diff").out
    assert "+ours" in out


def test_archive_by_url_with_credentials(project, upstream, tmp_path):
    state = {"body": (tmp_path / "lib-1.tar.gz").read_bytes(), "status": 200, "headers": {}, "seen": []}

    def respond(request, _):
        state["seen"].append(request.headers.get("Authorization"))
        return state["status"], state["headers"], state["body"]

    with serving(respond) as server:
        url = server.replace("//", "//me:s3cret@") + "/lib-1.tar.gz?token=t0ken"
        done, entry = record(project, "--subdir", "src", source=url)
        assert state["seen"] == ["Basic " + base64.b64encode(b"me:s3cret").decode()]
        claim = Swhid.parse(entry["upstream"])
        assert (claim.origin, claim.path) == (f"{server}/lib-1.tar.gz", b"/lib-1/src")
        audit(project, code=0)
        upstream.commit({"README": "other"})
        state["body"] = upstream.run("git", "archive", "--prefix=lib-1/", "HEAD").stdout
        assert "replaced" in audit(project)["notes"][0]
        state["headers"] = {"Content-Length": len(state["body"]) + 1}
        assert "cut short" in audit(project, code=2)["notes"][0]
        state.update(status=404, headers={})
        failures = [
            project.refuses("add", "vendor/lib", "--upstream", each, saying="cannot fetch").text
            for each in (url, url.replace(".tar.gz", ".git"))
        ]
    assert not re.search("s3cret|t0ken", "".join([done.text, *failures, (project / "swhid.lock").read_text()]))


def test_git_over_http_and_no_prompt(project, upstream, tmp_path):
    bare = upstream.clone("bare", "--bare")
    bare.git("update-server-info")
    demands_password = []

    def respond(request, _):
        path = bare / request.path.partition("?")[0].removeprefix("/lib.git/")
        if demands_password:
            return 401, {"WWW-Authenticate": 'Basic realm="x"'}, b""
        return (200, {}, path.read_bytes()) if path.is_file() else (404, {}, b"")

    askpass = Folder(tmp_path).write({"ask": f"#!/bin/sh\ntouch {tmp_path}/asked\n"}) / "ask"
    askpass.chmod(0o755)
    with serving(respond) as server:
        record(project, "--ref", "v1", source=f"{server}/lib.git")
        audit(project, code=0)
        demands_password.append(True)
        audit(project, code=2, env={"GIT_ASKPASS": askpass, "SSH_ASKPASS": askpass})
    assert not (tmp_path / "asked").exists()


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        ("origin=[^;]*", "origin=ext::sh%20-c%20touch%25%20pwned"),
        ("origin=[^;]*", "origin=--upload-pack=touch%20pwned"),
        ("origin=[^;]*", "origin=ssh://-oProxyCommand=touch%20pwned/x"),
        ("origin=[^;]*", "origin=fd::0"),
        ("ref: v1", "ref: --upload-pack=touch pwned"),
        ("ref: v1", "ref: v1:refs/heads/x"),
    ],
)
def test_a_strangers_origin_or_ref_never_reaches_git(project, upstream, tmp_path, pattern, replacement):
    record(project)
    project.edit_lock(pattern, replacement)
    recorder = git_shim(tmp_path, f'case "$*" in *ls-remote*|*fetch*) touch {tmp_path}/reached; exit 1;; esac')
    assert audit(project, code=2, env=recorder)["status"] == "error"
    assert not (tmp_path / "reached").exists()


def test_merge_of_two_patches_keeps_both_reasons(project, upstream):
    record(project)
    project.commit()
    for branch, name in (("theirs", "a.c"), ("ours", "b.c")):
        project.git("checkout", "-q", "-b", branch, "main")
        project.write({f"vendor/lib/{name}": branch}).swhid("lock", "--reason", branch)
        project.commit()
    project.git("merge", "theirs", code=1)
    project.swhid("lock")
    assert [patch["reason"] for patch in project.lock["paths"]["vendor/lib"]["patched"].values()] == ["theirs", "ours"]
    audit(project, code=0)


def test_mistakes(project, upstream):
    add = ["add", "vendor/lib", "--upstream"]
    project.refuses(*add, "../upstream", "--ref", "v9", saying="has no v9")
    project.refuses(*add, "../upstream", "--subdir", "nope", saying="README, src")
    project.refuses(*add, "../absent", saying="neither a URL nor a path")
    project.refuses(*add, "../lib-1.tar.gz", "--ref", "v1", saying="drop --ref")
    project.swhid("add", "vendor/lib")
    project.refuses("audit", saying="nothing to audit")


@pytest.mark.index
def test_pips_vendored_packages(folder, tmp_path):
    idna, pip, requests = download(tmp_path / "wheels", "idna==3.7", "pip==24.2", "requests==2.32.3")
    with zipfile.ZipFile(pip) as wheel:
        wheel.extractall(folder, [name for name in wheel.namelist() if name.startswith("pip/")])
    zipfile.ZipFile(requests).extractall(tmp_path / "theirs")
    folder.init().commit().swhid("init")
    assert folder.entries(code=0)["pip/_vendor"]["actual"][10:] == folder.git("rev-parse", "HEAD:pip/_vendor")
    folder.swhid("add", "pip/_vendor/idna", "--upstream", idna, "--subdir", "idna")
    folder.swhid("add", "pip/_vendor/requests", "--upstream", requests, "--reason", "imports")
    entries = folder.entries(command="audit", code=0)
    differing = folder.run("diff", "-rq", tmp_path / "theirs/requests", "pip/_vendor/requests", code=1).out
    assert (entries["pip/_vendor/idna"]["relation"], entries["pip/_vendor/requests"]["relation"]) == (
        "identical",
        "patched",
    )
    assert [change["path"] for change in entries["pip/_vendor/requests"]["changes"]] == sorted(
        re.findall(r"_vendor/requests/(\S+) differ", differing)
    )


def test_an_excluded_addition_must_be_declared_once_it_is_committed(project, upstream):
    record(project.write({"vendor/lib/config.h": "x"}), "--exclude", "config.h")
    audit(project, code=0)
    project.run("sh", "-c", audit(project.commit())["accept"][0])
    assert "origin=file:../upstream;" in project.lock["paths"]["vendor/lib"]["upstream"]
    assert "up to date" in project.swhid("lock").out
    assert audit(project, code=0)["relation"] == "patched"


def test_a_new_reason_leaves_the_others(project, upstream):
    record(project.write({"vendor/lib/a.c": "1"}), "--reason", "first")
    patched = record(project.write({"vendor/lib/b.c": "2"}), "--reason", "second")[1]["patched"]
    assert [patch["reason"] for patch in patched.values()] == ["first", "second"]


def test_restoring_what_was_pruned(project, upstream):
    (project / "vendor/lib/b.c").unlink()
    record(project)
    project.git("restore", "vendor")
    project.swhid("lock")
    assert project.lock["paths"]["vendor/lib"]["relation"] == "identical"


def test_a_ref_is_certified_only_where_it_is_that_tag(project, upstream):
    upstream.git("tag", "light")
    record(project, "--ref", "light")
    upstream.run("sh", "-c", "git tag -d light && git branch light")
    audit(project)
    record(project, source="../lib-1.tar.gz")
    project.edit_lock("    relation:", "    ref: v9\n    relation:")
    project.refuses("audit", saying="has no ref v9")


def test_a_vendored_archive_is_compared_as_a_file(project, upstream, tmp_path):
    shutil.copy(tmp_path / "lib-1.tar.gz", tmp_path / "data.jar")
    shutil.copy(tmp_path / "data.jar", project)
    assert "identical" in project.swhid("add", "data.jar", "--upstream", "../data.jar").out


def test_a_tag_that_fits_better_than_head_is_taken(project, upstream):
    upstream.git("config", "uploadpack.allowFilter", "true")
    upstream.git("tag", "a-file", "HEAD:README")
    upstream.commit({"src/a.c": "later\n"}).git("tag", "v2")
    upstream.commit({"src/b.c": "later still\n"})
    done, entry = record(project, source=upstream.path.as_uri())
    assert "the closest match is the tag v1" in done.out
    assert (entry["ref"], entry["relation"]) == ("v1", "identical")


def test_moved_files_are_no_change_unless_they_are_edited(project, upstream):
    header = "".join(f"int f{number}(void);\n" for number in range(9))
    upstream.commit({"include/lib.h": header, "include/cfg.h": header * 2, "COPYING": "terms"}).git("tag", "v2")
    project.write(
        {"vendor/lib/lib.h": header, "vendor/lib/LICENSE": "terms", "vendor/lib/cfg.h": header * 2 + "evil\n"}
    )
    assert record(project, "--ref", "v2")[1]["patched"] == {
        "cfg.h": {"upstream": f"swh:1:cnt:{upstream.git('rev-parse', 'v2:include/cfg.h')}"}
    }
    (change,) = audit(project, "--diff", code=0)["changes"]
    assert (change["change"], change["from"], change["diff"].count("\n+")) == ("modified", "include/cfg.h", 2)
    project.run("sh", "-c", audit(project, "--require-proof")["accept"][0])
    audit(project, "--require-proof", code=0)


def test_loose_files_share_an_upstream(folder, upstream):
    folder.init().write({"im_a.c": SOURCES["a.c"], "b.c": SOURCES["b.c"]})
    folder.swhid("add", "im_a.c", "b.c", "--upstream", "../upstream", "--ref", "v1")
    assert [row["relation"] for row in folder.listed().values()] == ["identical", "identical"]
    assert {row["commit"] for row in folder.listed().values()} == {upstream.git("rev-parse", "v1^{commit}")}


def test_an_unrelated_upstream_is_refused(folder, upstream):
    upstream.commit({"LICENSE": "the usual terms", "empty": ""})
    folder.write({"x/a.c": "nothing alike\n", "x/LICENSE": "the usual terms", "x/empty": ""})
    folder.refuses("add", "x", "--upstream", "../upstream", saying="--force")
    folder.swhid("add", "x", "--upstream", "../upstream", "--force")


def test_a_space_after_a_backslash_is_not_cosmetic(project, upstream):
    upstream.commit({"src/b.c": "// note \\\nevil();\n"}).git("tag", "v2")
    assert (
        "cause"
        not in record(project.write({"vendor/lib/b.c": "// note \\ \nevil();\n"}), "--ref", "v2")[1]["patched"]["b.c"]
    )


def test_a_gitrepo_is_proven_at_its_commit(folder, upstream):
    gitrepo = f"[subrepo]\nremote = {upstream.path}\ncommit = {upstream.git('rev-parse', 'HEAD')}\n"
    folder.init().commit({"ext/lib/.gitrepo": gitrepo, "ext/lib/README": "r"}).swhid("init")
    upstream.commit({"README": "later"})
    assert "2 files match upstream, 0 unexplained" in folder.swhid("prove").out


def test_a_sha256_upstream_is_called_that(project, tmp_path):
    other = Folder(tmp_path / "other").init("--object-format=sha256").commit(SOURCES)
    project.refuses("add", "vendor/lib", "--upstream", "../other", saying="SHA-256 repository")
    other.git("archive", "-o", "../other.tar", "HEAD")
    assert record(project, source="../other.tar")[1]["relation"] == "identical"


def test_tags_that_differ_only_in_a_patched_file(project, upstream):
    upstream.commit({"src/a.c": "one\ntwo\nfix\n"}).git("tag", "v2")
    assert (
        record(project.write({"vendor/lib/a.c": "one\ntwo\nours\n"}), source=upstream.path.as_uri())[1]["ref"] == "v1"
    )
