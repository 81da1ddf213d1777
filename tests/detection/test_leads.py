"""Tests what the lock records about a hand-made copy, and when that changes.

This includes the copy's lead, which is a suggested upstream that has not been checked yet.
"""

import json
import re

import pytest
import yaml
from hand_made import PROJECT, cjson, jquery, licensed, places, zlib
from support import ROOT, Folder

from swhid_ci.lockfile.reading import parse_lock
from swhid_ci.lockfile.writing import render_lock

ZLIB_HOME = "https://github.com/madler/zlib"


def text_of(folder):
    return (folder / "swhid.lock").read_text()


def as_an_older_release_locks(folder, *paths):
    """Lock the paths as an older swhid-ci did, with one component for each subdirectory, known only by its name."""
    entries = {}
    for path in paths:
        folder.swhid("add", path)
        entry = folder.lock["paths"][path]
        lines = entry["files"].splitlines(keepends=True)
        names = {line[48:].partition("/")[0] for line in lines if "/" in line}
        components = {
            name: {
                "found-by": "folder",
                "paths": [name],
                "swhid": "swh:1:dir:" + folder.git("rev-parse", f"HEAD:{path}/{name}"),
                "files": "".join(line for line in lines if line[48:].startswith(f"{name}/")),
            }
            for name in names
        }
        loose = "".join(line for line in lines if "/" not in line)
        entries[path] = {"components": components, "source": "git"} | ({"files": loose} if loose else {})
    text = yaml.safe_dump({"version": 2, "paths": entries})
    return folder.commit({"swhid.lock": render_lock(parse_lock(text, "lock"))})


def test_format_3_opens_whole():
    """Locks from earlier releases must stay readable, so never edit format-3.lock."""
    text = (ROOT / "tests" / "data" / "format-3.lock").read_text(encoding="utf-8")
    assert yaml.safe_load(render_lock(parse_lock(text, "lock"))) == yaml.safe_load(text)
    assert all(f" {key}: " in text for key in ("stated-version", "lead", "lead-ref", "cpe", "part-of"))


def test_a_traced_proof_opens_whole():
    """Locks from earlier releases must stay readable, so never edit format-3-traced.lock."""
    text = (ROOT / "tests" / "data" / "format-3-traced.lock").read_text(encoding="utf-8")
    assert yaml.safe_load(render_lock(parse_lock(text, "lock"))) == yaml.safe_load(text)
    assert all(f" {key}: " in text for key in ("ref-commit", "after", "traced", "also-pruned"))


def test_format_4_opens_whole():
    """Locks from earlier releases must stay readable, so never edit format-4.lock."""
    text = (ROOT / "tests" / "data" / "format-4.lock").read_text(encoding="utf-8")
    assert render_lock(parse_lock(text, "lock")) == text
    assert all(f" {key}: " in text for key in ("approximate", "pinned"))


def test_what_is_stated_is_shown_apart_and_gives_no_package_url(folder):
    folder.init().commit(PROJECT | zlib() | {"js/jquery.js": jquery()}).swhid("init")
    row = folder.listed()["zlib"]
    assert (row["version"], row["stated_version"], row["lead"]) == ("1.2.8", "1.2.8", ZLIB_HOME)
    assert (row["purl"], row["origin"], row["commit"], row["relation"]) == (None, None, None, None)
    assert row["cpe"] == "cpe:2.3:a:zlib:zlib:1.2.8:*:*:*:*:*:*:*"
    assert f"1.2.8 (stated)  Zlib     suggested: {ZLIB_HOME}" in folder.swhid("list").out
    for form in ("cyclonedx", "spdx"):
        sbom = folder.swhid("export", "--format", form).out
        assert "pkg:npm" not in sbom
        assert "github" not in sbom


@pytest.mark.parametrize("at", ["zlib/", "vendor/zlib/"])
def test_a_proof_takes_the_place_of_a_lead(folder, tmp_path, at):
    upstream = Folder(tmp_path / "upstream").init().commit(zlib(at=""))
    upstream.git("tag", "v1.2.9")
    folder.init().commit(PROJECT | zlib(at=at)).swhid("init")
    folder.refuses("prove", saying=f"cannot fetch {ZLIB_HOME}")
    folder.swhid("add", at, "--upstream", "../upstream", "--ref", "v1.2.9")
    row = folder.listed()["zlib"]
    assert (row["version"], row["stated_version"], row["lead"], row["relation"]) == (
        "v1.2.9",
        "1.2.8",
        None,
        "identical",
    )
    assert "v1.2.9 (states 1.2.8)" in folder.swhid("list").out
    folder.commit().swhid("audit", "--require-proof")

    upstream.commit(zlib("1.3", at="")).git("tag", "v1.3")
    folder.git("checkout", "-qb", "bump")
    folder.swhid("update", "zlib")
    assert folder.listed()["zlib"]["stated_version"] == "1.3"
    folder.commit().swhid("review", "main")


def test_a_proof_takes_back_what_upstream_itself_carries(folder, tmp_path):
    release = {"outer.c": "int outer;\n", **cjson()}
    upstream = Folder(tmp_path / "upstream").init().commit(release)
    files = {f"vendor/outer/{name}": text for name, text in (release | {"js/jquery.js": jquery()}).items()}
    folder.init().commit(PROJECT | files).swhid("init")
    assert sorted(folder.listed()) == ["cJSON", "jquery", "outer"]
    folder.swhid("add", "vendor/outer", "--upstream", "../upstream")
    folder.swhid("lock")
    assert {name: row["relation"] for name, row in folder.listed().items()} == {"jquery": None, "outer": "identical"}
    upstream.commit(cjson(16))
    folder.commit().swhid("update", "outer")
    assert "PATCH 16" in (folder / "vendor/outer/src/cJSON.h").read_text()


@pytest.mark.parametrize("at", ["src/", "vendor/"])
def test_lock_reads_the_version_again_and_leaves_the_lead_as_it_was_corrected(folder, at):
    folder.init().commit(PROJECT | cjson(at=at) | zlib(at=f"{at}zlib/") | {"src/app.c": ""}).swhid("init")
    folder.edit_lock(ZLIB_HOME, "https://git.example/zlib.git")
    folder.write(cjson(18, at) | zlib("1.3.1", f"{at}zlib/")).swhid("lock")
    listed = folder.listed()
    assert (listed["cJSON"]["version"], listed["zlib"]["version"]) == ("1.7.18", "1.3.1")
    assert listed["zlib"]["lead"] == "https://git.example/zlib.git"


def test_a_script_with_its_version_in_its_name_is_bumped(folder):
    folder.init().commit(PROJECT | {"vendor/jquery-3.5.1.js": jquery()}).swhid("init")
    (folder / "vendor/jquery-3.5.1.js").unlink()
    assert "jquery 3.5.1 → 3.7.1" in folder.write({"vendor/jquery-3.7.1.js": jquery("3.7.1")}).swhid("lock").out


def test_a_lock_with_nothing_stated_is_not_format_3(folder):
    folder.init().commit(PROJECT | {"vendor/frob/a.c": ""}).swhid("init")
    assert folder.lock["version"] == 2


PODS = {"Pods/Manifest.lock": "PODS:\n  - Frob (1.2.3)\n", "Pods/Frob/f.m": ""}
OLDER = PROJECT | PODS | zlib(at="vendor/z/") | licensed("vendor/acme/frob", "Acme") | {"vendor/jquery.js": jquery()}
OLDER |= {"vendor/acme/frob/composer.json": '{"name": "acme/frob"}'}


def test_an_older_lock_behaves_as_it_did(folder):
    as_an_older_release_locks(folder.init().commit(OLDER), "vendor", "Pods")
    before = text_of(folder)
    for command in ("lock", "prove"):
        folder.swhid(command)
        assert text_of(folder) == before
    folder.write(zlib("1.3", "vendor/z/") | cjson(at="vendor/cjson/")).swhid("lock")
    assert folder.lock["version"] == 2
    assert sorted(folder.lock["paths"]["vendor"]["components"]) == ["acme", "cjson", "z"]


def test_update_brings_finds_and_leads_to_an_older_lock(folder):
    as_an_older_release_locks(folder.init().commit(OLDER | cjson()), "vendor", "Pods")
    before = text_of(folder)
    assert "would name vendor/z: zlib 1.2.8" in folder.swhid("init", "--update", "--dry-run").out
    assert text_of(folder) == before
    Folder(folder / "src").swhid("init", "--update")
    versions = {name: row["version"] for name, row in folder.listed().items()}
    assert versions == {"zlib": "1.2.8", "acme/frob": None, "jquery": "3.5.1", "Frob": "1.2.3", "cJSON": "1.7.15"}
    after = text_of(folder)
    assert "covers all that was found" in folder.swhid("init", "--update").out
    folder.swhid("lock")
    assert text_of(folder) == after


def test_update_changes_nothing_that_the_lock_holds(folder, tmp_path):
    Folder(tmp_path / "upstream").init().commit(zlib(at=""))
    files = zlib(at="proven/") | zlib(at="named/") | zlib(at="drifted/") | zlib(at="vendor/zlib/")
    folder.init().commit(PROJECT | files)
    folder.swhid("add", "proven", "--upstream", "../upstream")
    folder.swhid("add", "named", "--purl", "pkg:generic/mine@7", "--exclude", "*.o")
    folder.swhid("add", "drifted", "vendor")
    before = folder.write({"drifted/inflate.c": "edited"}).lock["paths"]
    said = folder.swhid("init", "--update").err
    after = folder.lock["paths"]
    assert all(before[path].items() <= after[path].items() for path in before)
    assert [path for path in after if after[path] != before[path]] == ["named"]
    assert "drifted differs from the lock" in said
    assert folder.changes() == [("modified", "inflate.c")]
    folder.run("sh", "-c", said.split("vendor is locked whole. To list the libraries in it:\n")[1].splitlines()[0])
    assert folder.lock["paths"]["vendor"]["components"]["zlib"]["lead"] == ZLIB_HOME


@pytest.mark.parametrize(
    ("first", "later"),
    [
        (zlib(at="src/"), {"src/adler32.c": "int adler;\n"}),
        ({"js/jquery.min.js": jquery()}, {"js/jquery.js": jquery()}),
        ({"js/jquery.min.js": jquery(), "js/jquery.min.map": "{}"}, {"js/jquery.js": jquery()}),
    ],
)
def test_update_locks_the_files_that_a_library_has_gained(folder, first, later):
    folder.init().commit(PROJECT | first | {"src/app.c": "", "js/app.js": ""}).swhid("init")
    folder.commit(later).swhid("init", "--update")
    (row,) = json.loads(folder.swhid("list", "--format", "json").out)["components"]
    assert places(row) == sorted(first | later)
    folder.write(dict.fromkeys(later, "edited")).swhid("verify", code=1)


def test_update_suggests_the_rest_of_a_folder_that_is_locked_in_part(folder):
    folder.init().commit(PROJECT | zlib()).swhid("add", "zlib/zlib.h")
    said = folder.swhid("init", "--update").out
    assert "zlib: only a part of it is locked" in said
    folder.run("sh", "-ec", "\n".join(re.findall(r"swhid-ci (?:add|init) .*", said)))
    assert "only a part" not in folder.swhid("init", "--update").out
    folder.write({"zlib/inflate.c": "edited"}).swhid("verify", code=1)


def test_update_leaves_out_what_was_removed_from_an_entry(folder):
    folder.init().commit(PROJECT | zlib(at="vendor/zlib/") | cjson(at="vendor/cjson/")).swhid("init")
    folder.swhid("remove", "cJSON")
    folder.swhid("init", "--update")
    assert list(folder.listed()) == ["zlib"]


@pytest.mark.parametrize("first", ["vendor/zlib", "vendor"])
def test_a_library_with_two_entries_is_listed_once(folder, first):
    folder.init().commit(zlib(at="vendor/zlib/"))
    commands = [("vendor/zlib", "--license", "MIT"), ("vendor", "--components")]
    for words in commands if first == "vendor/zlib" else reversed(commands):
        folder.swhid("add", *words)
    (row,) = json.loads(folder.swhid("list", "--format", "json").out)["components"]
    assert row["license"] == "MIT"


def test_a_branch_cannot_slip_in_a_lead(folder):
    folder.init().commit(PROJECT | zlib()).swhid("init")
    folder.commit().git("checkout", "-qb", "topic")
    folder.edit_lock(ZLIB_HOME, "https://git.example/other.git")
    folder.commit().swhid("review", "main", code=1)


def test_a_suggestion_that_is_taken_becomes_one_library(folder):
    notice = "/* Copyright Ada Frobnik 2011. Permission is hereby granted */\n"
    files = {"src/frob.c": notice, "src/frob.h": notice + '#define FROB_VERSION "1.2"\n'}
    said = folder.init().commit(PROJECT | zlib() | files | {"src/a.c": "", "src/b.c": ""}).swhid("init").out
    assert "src/frob.c, src/frob.h: copyright Ada Frobnik, with" in said
    folder.run("sh", "-ec", "\n".join(re.findall(r"swhid-ci (?:add|init) .*", said)))
    row = folder.listed()["frob"]
    assert (row["version"], places(row)) == ("1.2", sorted(files))
    assert sorted(folder.listed()) == ["frob", "zlib"]


def test_a_record_that_was_mended_is_read_by_the_commands_that_its_warning_gives(folder):
    said = folder.init().commit(PROJECT | PODS | {"Pods/Manifest.lock": "PODS: ["}).swhid("init").err
    folder.commit(PODS).run("sh", "-ec", re.findall("`(swhid-ci [^`]*)`", said)[0])
    assert folder.listed()["Frob"]["version"] == "1.2.3"
    folder.swhid("verify")
