"""Tests what is reported for copies that could easily be mistaken for a different release."""

import json
import re

import pytest
from histories import Upstream, code, under

FORMATS = ("cyclonedx", "spdx", "osv-scanner")


def step(number, version=None):
    """Return the files of a release. Each step rewrites three more lines, and a version is stated only if given."""
    stated = f'#define FROB_VERSION "{version}"\n' if version else ""
    return {"frob.c": code("frob_call", range(3 * number)), "frob.h": stated + code("frob_type")}


@pytest.fixture
def upstream(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return Upstream(tmp_path / "frob").init("-b", "main")


def released(upstream, *numbers, stating=False):
    for number in numbers:
        upstream.tag(f"v1.{number}", step(number, f"1.{number}" if stating else None))
    return upstream


def added(folder, files, *options):
    said = (
        folder.init()
        .commit(under("lib", files))
        .swhid("add", "lib", "--upstream", "../frob", "--reason", "x", *options)
    )
    return said.out


def claim(folder):
    (row,) = folder.listed().values()
    return row["version"], row["version_basis"], row["closest"]


def accept_audit(folder):
    (row,) = folder.entries("--require-proof", command="audit").values()
    (command,) = row["accept"]
    folder.run("sh", "-c", command)


def changed(files, old, new):
    return {name: text.replace(old, new) for name, text in files.items()}


def on(monkeypatch, year):
    for role in ("AUTHOR", "COMMITTER"):
        monkeypatch.setenv(f"GIT_{role}_DATE", f"{year}-06-01T12:00:00Z")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (";\n", " ; "),
        ("int ", "int\n\t"),
        ("frob_", "our_frob_"),
        ("frob_", "app_"),
        ("int frob_call_30;", "int ours;"),
    ],
    ids=["joined", "wrapped", "prefixed", "another prefix", "edited"],
)
def test_an_altered_copy_is_proven(folder, upstream, old, new):
    released(upstream, 1, 2, 3).tag("v2.0", changed(step(4), ";\n", " ; "))  # upstream later changed its style
    added(folder, changed(step(2), old, new))
    assert claim(folder) == ("v1.2", "proven", None)
    assert folder.lock["version"] == 3
    folder.swhid("audit", "--require-proof")


@pytest.mark.parametrize(
    ("releases", "copied", "stating", "base", "why"),
    [
        ((1, 4), 2, False, "v1.1", "it has 3 lines from the later v1.4"),
        ((1, 4), 3, False, "v1.4", "it has 3 lines from v1.1 that v1.4 no longer has"),
        ((1, 2), 7, False, "v1.2", "it has 15 lines that v1.2 lacks, and upstream has nothing newer"),
        ((7, 8), 2, False, "v1.7", "it lacks 15 lines of v1.7, and upstream has nothing older"),
        ((1, 3), 2, True, "v1.1", "it states 1.2, and upstream has no such release"),
        ((1, 2), 3, True, "v1.2", "it states 1.3, and upstream has no such release"),
    ],
)
def test_a_release_that_upstream_lacks_is_not_taken_for_another(folder, upstream, releases, copied, stating, base, why):
    released(upstream, *releases, stating=stating)
    assert why in added(folder, step(copied, f"1.{copied}" if stating else None))
    version, basis, closest = claim(folder)
    assert (version, basis) == ((f"1.{copied}", "stated") if stating else (None, None))
    assert closest == base


@pytest.mark.parametrize(("tag", "basis"), [("v1.2", "proven"), ("v1.3", None)])
def test_a_missing_line_is_a_local_edit_only_if_no_release_was_skipped(folder, upstream, tag, basis):
    files = step(1) | {"new.c": code("frob_new")}
    released(upstream, 1).tag(tag, files)
    added(folder, changed(files, "int frob_new_7;\n", ""))
    assert claim(folder)[1] == basis


@pytest.mark.parametrize(
    ("base", "following", "basis"),
    [("v1.1", "v1.2", "proven"), ("v1.1", "v2.0", "proven"), ("v1.1", "v1.3", None), ("2020.1", "2021.6", "proven")],
)
def test_a_deleted_line_may_be_from_a_skipped_release(folder, upstream, base, following, basis):
    without_bug = changed(step(1), "int frob_type_7;\n", "")
    upstream.tag(base, step(1))
    upstream.tag(following, {name: text + "int feature;\n" for name, text in without_bug.items()})
    added(folder, without_bug)
    assert claim(folder)[1] == basis


@pytest.mark.parametrize("style", ["if (a{0}) {{ f({0}); }}\n", "if (a{0}) f({0});\n"], ids=["braces", "no braces"])
def test_a_style_that_upstream_adopted_later_does_not_prove_the_later_release(folder, upstream, style):
    def conditions(template):
        return "".join(template.format(number) for number in range(40))

    old_style = "if (a{0}) f({0});\n" if "{{" in style else "if (a{0}) {{ f({0}); }}\n"
    upstream.tag("v1.0", {"frob.c": code("frob") + conditions(old_style)})
    upstream.tag("v1.1", {"frob.c": code("frob") + conditions(style) + "int fix;\n"})
    added(folder, {"frob.c": code("frob") + conditions(style)})
    assert claim(folder)[1] is None


@pytest.mark.parametrize("releases", [(1, 2), (1, 2, 9)])
def test_a_remark_about_a_version_does_not_state_it(folder, upstream, releases):
    def with_remarks(number):
        remarks = "".join(f"/* new in version 1.{each} */\n" for each in range(min(number, 2) + 1))
        return {name: text + remarks for name, text in step(number).items()}

    for number in releases:
        upstream.tag(f"v1.{number}", with_remarks(number))
    added(folder, with_remarks(4))
    assert claim(folder) == (None, None, "v1.2")


def test_an_approximate_base_gives_an_sbom_nothing(folder, upstream):
    released(upstream, 1, 4)
    added(folder, step(3), "--cpe", "acme:frob")
    (row,) = folder.listed().values()
    assert (row["closest"], row["commit"], row["purl"], row["relation"]) == ("v1.4", None, None, "patched")
    for kind in FORMATS:
        document = folder.swhid("export", "--format", kind).out
        assert not re.search(rf"1\.4|{upstream.head}|{upstream.git('rev-parse', 'v1.4')}|pkg:", document)


def test_the_printed_command_confirms_an_approximate_base(folder, upstream):
    released(upstream, 1, 4)
    command = added(folder, step(3)).partition("correcting the one in it:\n")[2].splitlines()[0]
    assert folder.lock["version"] == 4
    folder.swhid("audit")
    (row,) = folder.entries("--require-proof", command="audit").values()
    assert row["accept"] == [command.strip()]
    assert folder.entries(command="prove", code=0)["lib"]["confirm"] == row["accept"]
    folder.run("sh", "-c", command)
    for check in (("audit", "--require-proof"), ("prove",)):
        folder.swhid(*check)
        assert claim(folder) == ("v1.4", "pinned", None)


def test_a_stated_release_that_upstream_lacks_can_be_confirmed(folder, upstream):
    released(upstream, 1, 3, stating=True)
    folder.run("sh", "-c", added(folder, step(2, "1.2")).partition("correcting the one in it:\n")[2].splitlines()[0])
    for check in (("audit", "--require-proof"), ("prove",)):
        folder.swhid(*check)
        assert claim(folder)[:2] == ("1.2", "pinned")


def test_the_remedy_for_an_unexplained_edit_does_not_pin_an_approximate_base(folder, upstream):
    released(upstream, 1, 4)
    added(folder, step(2))
    lock = folder.path / "swhid.lock"
    lock.write_text(re.sub(r" *reason: x\n", "", lock.read_text()))
    accept_audit(folder)
    assert claim(folder) == (None, None, "v1.1")
    assert "reason: say why here" in lock.read_text()


def test_the_remedy_that_audit_prints_for_a_bump_records_the_new_release(folder, upstream):
    released(upstream, 1, 2, 3)
    added(folder, step(1))
    folder.commit(under("lib", step(2)))
    accept_audit(folder)
    assert claim(folder) == ("v1.2", "proven", None)
    folder.swhid("audit", "--require-proof")


def test_a_tie_takes_the_oldest_as_its_base(folder, upstream):
    for version in ("v1.0", "v1.1"):
        upstream.tag(version, step(1) | {"other.c": version})
    assert "it matches v1.0 and v1.1 equally well" in added(folder, step(1))
    assert claim(folder) == (None, None, "v1.0")


def test_a_later_release_with_the_same_files_does_not_undo_a_proof(folder, upstream):
    upstream.tag("v1.0", step(1) | {"other.c": "1"})
    added(folder, step(1))
    upstream.tag("v1.1", {"other.c": "2"})
    folder.swhid("audit", "--require-proof")
    folder.swhid("prove")
    assert claim(folder) == ("v1.0", "proven", None)


def test_nor_does_upstream_merging_the_local_patch(folder, upstream, monkeypatch):
    patched = changed(step(1), "int frob_call_30;", "int fixed;")
    on(monkeypatch, 2015)
    released(upstream, 0, 1)
    added(folder, patched)
    on(monkeypatch, 2018)
    upstream.tag("v1.2", patched)
    folder.swhid("audit", "--require-proof")
    assert claim(folder) == ("v1.1", "proven", None)


def test_a_release_that_is_newer_than_the_copy_is_not_proven(folder, upstream, monkeypatch):
    on(monkeypatch, 2012)
    released(upstream, 1)
    on(monkeypatch, 2018)
    released(upstream, 2)
    on(monkeypatch, 2015)
    assert "it was committed here before upstream made v1.2" in added(folder, step(2))


def test_a_history_that_was_imported_later_says_nothing_of_dates(folder, upstream, monkeypatch):
    released(upstream, 1, 2)
    on(monkeypatch, 2005)
    added(folder, step(2))
    assert claim(folder) == ("v1.2", "proven", None)


@pytest.mark.parametrize(("ref", "basis"), [("v1.2", "proven"), ("v1.3", "pinned")])
def test_a_given_ref_is_proven_only_if_the_content_agrees(folder, upstream, ref, basis):
    released(upstream, 1, 2, 3)
    added(folder, step(2), "--ref", ref)
    folder.swhid("prove")
    assert claim(folder) == (ref, basis, None)
    (component,) = json.loads(folder.swhid("export", "--format", "cyclonedx").out)["components"]
    assert {"name": "swhid-ci:version-basis", "value": basis} in component["properties"]


def test_a_search_that_finds_nothing_records_no_version(folder, upstream):
    released(upstream, 1)
    folder.init().write({"lib/frob.c": code("unrelated")})
    folder.refuses("add", "lib", "--upstream", "../frob", saying="is even similar")
    folder.swhid("add", "lib", "--upstream", "../frob", "--force")
    assert claim(folder) == (None, None, upstream.head)


@pytest.mark.parametrize(
    ("fixed_on_the_branch", "after"), [({}, "v1.2"), ({"frob.c": code("frob_call") + "int fix;\n"}, "v1.1")]
)
def test_a_release_that_was_tagged_on_a_branch(folder, upstream, fixed_on_the_branch, after):
    """Later commits on main count as coming after the release, unless it has a fix that main lacks."""
    upstream.tag("v1.1", step(0, "1.1"))
    upstream.commit({"more.c": code("more")}).git("checkout", "-qb", "release")
    upstream.tag("v1.2", step(0, "1.2") | {"NEWS": "1.2\n"} | fixed_on_the_branch)
    upstream.git("checkout", "-q", "main")
    files = step(0, "1.1") | {"more.c": code("more", range(9))}
    upstream.commit(files)
    added(folder, files)
    assert [row["after"] for row in folder.listed().values()] == [after]
    folder.swhid("audit", "--require-proof")


@pytest.mark.parametrize(
    ("template", "ours", "text"),
    [
        ("configure.ac", "configure", code("check") + code("generated", lines=20)),
        ("config.h.in", "config.h", code("check", range(10))),
        ("frob_check.h", "frob_check.patch", "".join(f" {line}\n" for line in code("check", lines=20).splitlines())),
    ],
)
@pytest.mark.parametrize("is_copied", [True, False])
def test_a_file_is_not_paired_by_a_similar_name(folder, upstream, template, ours, text, is_copied):
    upstream.tag("v1.1", step(1) | {template: code("check")})
    upstream.tag("v1.2", step(2) | {template: code("check", range(2, 40))})
    added(folder, step(1) | {ours: text} | ({template: code("check")} if is_copied else {}))
    assert folder.lock["paths"]["lib"]["patched"] == {ours: {"upstream": None, "reason": "x"}}
    folder.swhid("update", "lib")
    assert (folder / "lib" / ours).read_text() == text


@pytest.mark.parametrize("name", ["frob.h", "libfrob.h"])
def test_a_renamed_file_is_paired_by_its_content(folder, upstream, name):
    upstream.tag("v1.0", {"old/frob.c": code("frob")})
    upstream.tag("v2.0", {name: code("frob") + code("new")})
    upstream.tag("v2.1", {name: code("frob") + code("new") + "int fixed;\n"})
    folder.init().commit({"frob.c": "#define IMPLEMENTATION\n" + code("frob") + code("new")})
    folder.swhid("add", "frob.c", "--upstream", "../frob", "--reason", "x")
    assert claim(folder) == ("v2.0", "proven", None)
    folder.swhid("update", "frob.c")
    assert "int fixed;" in (folder / "frob.c").read_text()


@pytest.mark.parametrize(
    ("ours", "found"),
    [("", ("v1.5", "proven", None)), (code("ours", lines=20), (None, None, "v1.5"))],
    ids=["same", "far"],
)
def test_an_update_from_an_approximate_base_is_proven_only_by_its_content(folder, upstream, ours, found):
    for version in ("v1.0", "v1.1"):
        upstream.tag(version, step(1) | {"other.c": version})
    added(folder, step(1) | {"frob.h": step(1)["frob.h"] + ours})
    assert claim(folder) == (None, None, "v1.0")
    released(upstream, 5)
    folder.swhid("update", "lib")
    assert (folder / "lib/frob.c").read_text() == step(5)["frob.c"]
    assert claim(folder) == found
