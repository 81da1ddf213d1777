"""Tests reading vendoring notes.

These are README.chromium and similar files, Android's METADATA, moz.yaml, cgmanifest.json, and the files of dfetch and
Bower.
"""

import json

import pytest
from records import COMMIT, Asked
from support import Folder, Venv

from swhid_ci.ecosystem_base.ecosystem import Description
from swhid_ci.lockfile.model import Identity

HOME = "https://github.com/acme/frob"
NOTE = f"""\
Name: The Frob Library
Short Name: frob
URL: https://frob.example.invalid,
  {HOME}/tree/main
Version: 1.2.3 (from a tarball)
Revision: {COMMIT}
License: Apache License, Version 2.0
CPEPrefix: cpe:2.3:a:acme:frob:1.2.3:*

Description:
Version: 9 of the format is not supported.
"""
METADATA = f"""\
name: "frob"  # a comment with a {{
description: "one \\" "
  "two"
third_party {{
  identifier {{ type: "Archive" value: "https://example.invalid/frob.zip" }}
  identifier: {{ type: "Git" value: "{HOME}" version: "v1.2.3" }}
  security {{ tag: "NVD-CPE2.3:cpe:/a:acme:frob:1.2.3" }}
}}
"""
MOZ = f"origin:\n  name: frob\n  release: version 1.10 (2020).\n  revision: {COMMIT}\n  license: [MIT]\n"
VENDORING = "vendoring:\n  url: https://example.invalid/frob\n  source-hosting: git\n"


def frob(found_by, **fields):
    return Identity("frob", found_by=found_by, **{"stated_version": "1.2.3", "lead": HOME} | fields)


@pytest.mark.parametrize("name", ["README.chromium", "README.ours", "README.md"])
def test_a_note_is_known_by_its_fields(folder, name):
    asked = Asked("chromium", folder.write({f"lib/x/{name}": NOTE, "lib/x/a.c": "", name: NOTE, "main.c": ""}), "lib")
    assert asked.identities() == {"x": frob("readme", license="Apache-2.0", lead_ref=COMMIT, cpe="acme:frob")}
    assert asked.places() == {"lib/x": True}


@pytest.mark.parametrize("version", ["N/A", "0", "unknown", "See x.h", "master", "0.0.0", ""])
def test_what_is_no_version_and_no_lead(folder, version):
    folder.write({"x/README.version": f"URL: https://example.invalid/x.zip\nVersion: {version}\n", "x/a.c": ""})
    assert Asked("chromium", folder).identities() == {"x": Identity("x", found_by="readme")}


@pytest.mark.parametrize(
    "files",
    [
        {"README.chromium": NOTE, "BUILD.gn": "", "OWNERS": "", "LICENSE": "", "patches/a.patch": ""},
        {"README.chromium": NOTE.replace(COMMIT, "See DEPS"), "shim.h": ""},
        {"README.chromium": "License File: src/LICENSE\n" + NOTE, "shim.h": ""},
        {"README.chromium": "Name: x\nURL: This is the canonical public repository\n", "a.c": ""},
        {"README.md": f"Name: ours\nURL: {HOME}\nVersion: 1.0\nLicense: MIT\n", "a.c": ""},
        {"README.win32": "Name: ours\nVersion: 1.0\n", "a.c": ""},
        {"METADATA": "Metadata-Version: 2.1\nName: ours\n", "a.c": ""},
        {"fixtures/README.chromium": NOTE, "fixtures/a.c": ""},
    ],
)
def test_what_is_no_place(folder, files):
    assert Asked("chromium", folder.write({f"x/{name}": text for name, text in files.items()})).places() == {}


@pytest.mark.parametrize("divider", ["-------------------- DEPENDENCY DIVIDER --------------------\n", "\n"])
def test_several_dependencies_and_nested_notes(folder, divider):
    notes = [NOTE, "Name: Quux\nVersion: 2\nLicense: MIT, BSD 3-clause\n", "Name: one\nVersion: 3\n"]
    folder.write({"x/README.chromium": divider.join(notes), "x/in/README.chromium": "Name: inner\nVersion: 4\n"})
    folder.write(dict.fromkeys(["x/a.c", "x/quux/a.c", "x/one.c", "x/one.h", "x/in/a.c"], ""))
    found = Asked("chromium", folder, "x").libraries().values()
    assert {each.identity.label: each.paths for each in found} == {
        "frob 1.2.3": (b"",),
        "Quux 2": (b"quux",),
        "one 3": (b"one.c", b"one.h"),
        "inner 4": (b"in",),
    }
    assert "MIT AND BSD-3-Clause" in {each.identity.license for each in found}


def test_a_note_around_a_copy_with_its_own_note_is_no_second_library(folder):
    folder.write({"x/README.chromium": NOTE, "x/BUILD.gn": "", "x/src/README.chromium": NOTE, "x/src/a.c": ""})
    asked = Asked("chromium", folder)
    assert (list(asked.libraries()), asked.not_libraries()) == (["x/src"], {"x"})


def test_androids_metadata(folder):
    folder.write({"x/METADATA": METADATA, "x/a.c": ""})
    assert Asked("chromium", folder).identities() == {
        "x": frob("readme", lead_ref="v1.2.3", cpe="acme:frob")._replace(stated_version="v1.2.3")
    }


def test_a_moz_yaml_beside_its_library(folder):
    folder.write({"x/moz.yaml": MOZ + VENDORING, "x/a.c": "", "own/moz.yaml": "bugzilla: {product: a}", "own/a.c": ""})
    said = {"stated_version": "1.10", "lead": "https://example.invalid/frob", "lead_ref": COMMIT, "license": "MIT"}
    assert Asked("mozilla", folder).identities() == {"x": frob("moz.yaml", **said)}


@pytest.mark.parametrize("top", ["", "gecko/"])
def test_a_moz_yaml_far_from_its_library(folder, top):
    note = MOZ + VENDORING + "  vendor-directory: other/frob/\n"
    folder.init().write({f"{top}media/moz.yaml": note, f"{top}media/glue.c": "", f"{top}other/frob/a.c": ""})
    asked = Asked("mozilla", folder, f"{top}other")
    assert (asked.places(), asked.identities()["frob"].label) == ({f"{top}other/frob": True}, "frob 1.10")


def test_a_moz_yaml_of_single_files_leaves_the_others_alone(folder):
    files = "  individual-files: [{upstream: a.c, destination: '{vendor_dir}/a.c'}]\n"
    folder.write({"x/moz.yaml": MOZ + VENDORING + files, "x/a.cpp": "", "x/own.c": ""})
    assert Asked("mozilla", folder).places() == {"x/a.cpp": True}


def test_what_dfetch_fetched_counts_before_what_it_should(folder):
    manifest = """manifest:
      remotes: [{name: a, url-base: "https://example.invalid"}, {name: b, url-base: git@github.com, default: true}]
      projects:
      - {name: frob, dst: ./lib/x, repo-path: acme/frob.git, tag: 1.10}
      - {name: lib/svn, remote: a, repo-path: svn, revision: 1234567}
      - {name: everything, dst: .}
      - {name: absent}
    """
    asked = Asked("dfetch", folder.write({"dfetch.yaml": manifest, "lib/x/a.c": "", "lib/svn/a.c": ""}), "lib")
    assert asked.places() == {"lib/x": True, "lib/svn": True}
    assert asked.identities()["x"] == frob("dfetch", stated_version="1.10", lead_ref="1.10")
    assert asked.identities()["svn"].lead is None
    folder.write({"lib/x/.dfetch_data.yaml": f"dfetch: {{remote_url: '{HOME}', tag: '', revision: {COMMIT}}}"})
    assert asked.identities()["x"] == frob("dfetch", stated_version=COMMIT, lead_ref=COMMIT)


def test_one_file_that_dfetch_fetched(folder):
    record = f"dfetch: {{remote_url: '{HOME}.git', tag: v1.2.3}}"
    folder.write({"src/.dfetch_data-one.h.yaml": record, "src/one.h": "", "src/main.c": ""})
    assert Asked("dfetch", folder, "src").identities()["one.h"].label == "frob v1.2.3"
    folder.init().commit().swhid("init")
    assert list(folder.lock["paths"]) == ["src/one.h"]
    folder.write({"src/one.h": "changed"}).swhid("verify", code=1)


@pytest.mark.index
def test_what_dfetch_writes(folder, tmp_path):
    upstream = Folder(tmp_path / "frob").init().commit({"a.c": "a", "one.h": "b"})
    upstream.git("tag", "v1.2.3")
    common = {"url": upstream.path.as_uri(), "vcs": "git", "tag": "v1.2.3"}
    projects = [
        {"name": "frob", "dst": "src/x", **common},
        {"name": "one", "dst": "src/one", "src": "one.h", **common},
    ]
    text = "".join("  -\n" + "".join(f"    {key}: {value}\n" for key, value in each.items()) for each in projects)
    folder.init().write({"dfetch.yaml": f"manifest:\n  version: 0.0\n  projects:\n{text}", "src/main.c": ""})
    folder.run(Venv(tmp_path / "venv").install("dfetch").path / "bin/dfetch", "update")
    found = Asked("dfetch", folder, "src").identities()
    assert {path: each.label for path, each in found.items()} == {"x": "frob v1.2.3", "one": "one v1.2.3"}
    folder.commit().swhid("init")
    assert sorted(folder.lock["paths"]) == ["src/one", "src/x"]
    folder.swhid("verify")


def registrations(*components):
    return json.dumps({"registrations": [{"component": {"type": kind, kind: said}} for kind, said in components]})


@pytest.mark.parametrize(
    ("place", "label"),
    [
        ("a/Frob-1.0", "frob 0123456789ab"),
        ("a/acme_frob", "frob 0123456789ab"),
        ("acme", "frob 0123456789ab"),
        ("a/py_quux.py", "py-quux 2.0"),
        ("a/widget.min.js", "@ui/widget 3.0"),
        ("b/widget.js", "widget 4.0"),
        ("b", "widget 4.0"),
        ("a/frob.md", None),
        ("a/acme", None),
        ("a", None),
    ],
)
def test_a_place_that_is_called_after_a_registration(folder, place, label):
    git = ("git", {"RepositoryUrl": HOME + ".git", "commitHash": COMMIT})
    others = ("pip", {"Name": "py-quux", "Version": "2.0"}), ("npm", {"name": "@ui/widget", "version": "3.0"})
    other = ("other", {"name": "widget", "version": "4.0", "downloadUrl": "https://example.invalid/w.zip"})
    commented = "// a comment\n" + registrations(git, *others).replace("]}", ", /* , */ ]}")
    folder.write({"a/cgmanifest.json": commented, "b/cgmanifest.json": registrations(other)})
    files = ["a/Frob-1.0/a.c", "a/acme_frob/a.c", "acme/frob.h", "a/acme/own.h", "a/py_quux.py", "a/widget.min.js"]
    found = Asked("cgmanifest", folder.write(dict.fromkeys([*files, "b/widget.js", "a/frob.md"], ""))).describe(place)
    assert (found and found.identity.label) == label
    if found:
        assert not found.is_from_own_manifest
        assert (found.identity.lead, found.identity.version) == (HOME if "frob" in label else None, None)


def test_what_bower_installed_and_a_packages_own_manifest(folder):
    own = {"name": "frob", "version": "1.2.3", "license": "MIT", "authors": ["Ann <a@b>"], "homepage": HOME}
    installed = own | {"_source": "git://github.com/fork/frob.git", "_resolution": {"tag": "v1", "commit": COMMIT}}
    folder.write({"web/x/.bower.json": json.dumps(installed), "own/bower.json": json.dumps(own)})
    asked, identity = Asked("bower", folder), frob("bower.json", license="MIT", supplier="Ann")
    assert asked.identities() == {"web/x": identity._replace(lead="https://github.com/fork/frob", lead_ref=COMMIT)}
    assert (asked.places(), asked.describe("own")) == ({"web/x": True}, Description(identity, True))
