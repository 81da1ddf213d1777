"""Tests drift, upgrades and merges in entries that are split into components (one for each library)."""

import shutil
import sys

import pytest
from support import Folder

V = "app/_vendor"
MODES = [[], ["--staged"], ["--rev", "HEAD"], ["--strict"]]


def bump(project, old, new, files):
    manifest = project / V / "vendor.txt"
    return project.write({f"{V}/vendor.txt": manifest.read_text().replace(old, new), **files})


def test_ids_are_gits(vendored):
    tree, alpha, gamma = vendored.git("rev-parse", *(f"HEAD:{V}{each}" for each in ("", "/alpha", "/gamma.py"))).split()
    for mode in MODES:
        row = vendored.entries(*mode, code=0)[V]
        assert row["expected"] == row["actual"] == f"swh:1:dir:{tree}"
    assert vendored.listed()["alpha"] == {
        "name": "alpha",
        "version": "1.0",
        "purl": "pkg:pypi/alpha@1.0",
        "license": None,
        "supplier": None,
        "entry": V,
        "paths": ["alpha"],
        "swhid": f"swh:1:dir:{alpha}",
        "relation": None,
        "stated_version": "1.0",
        "version_basis": "pinned",
        "cpes": [],
    } | dict.fromkeys(["after", "lead", "lead_ref", "origin", "commit", "cpe", "closest"])
    assert vendored.listed()["gamma"]["swhid"] == f"swh:1:cnt:{gamma}"
    assert vendored.swhid("list").out.splitlines()[2].split() == ["Beta-Lib", "2.0", "-", "-", f"{V}/beta_lib"]
    vendored.export().swhid("verify")


def test_drift_names_its_component_in_every_format(vendored):
    before = vendored.git("rev-parse", f"HEAD:{V}")
    vendored.commit({f"{V}/alpha/core.py": "evil", f"{V}/__init__.py": "evil"})
    for mode in MODES:
        row = vendored.entries(*mode)[V]
        assert (row["expected"][10:], row["actual"][10:]) == (before, vendored.git("rev-parse", f"HEAD:{V}"))
        assert {each["path"]: each["component"] for each in row["changes"]} == {
            "__init__.py": None,
            "alpha/core.py": "alpha",
        }
    for kind in ("text", "github", "sarif"):
        assert "alpha 1.0: core.py modified" in vendored.swhid("verify", "--format", kind, code=1).out
    assert "alpha 1.0: core.py modified" in vendored.run("pytest", "--swhid-verify", code=1).out
    vendored.follow("undo")


@pytest.mark.parametrize("way", ["undo", "accept"])
@pytest.mark.parametrize(
    ("old", "new", "saying"),
    [
        ("alpha==1.0", "alpha==1.1", "alpha 1.0: vendor.txt now says 1.1"),
        ("gamma==3.0", "gamma==3.0\ndelta==4", "delta 4 is a new library"),
        ("gamma==3.0", "", "no longer lists it"),
        ("alpha==1.0", "--index-url http://127.0.0.1/\nalpha==1.0", "outside its list of libraries"),
        ("alpha==1.0", "# coding: utf-7\nalpha==1.0", "outside its list of libraries"),
        ("alpha==1.0", "alpha==1.0 --hash=sha256:00", "states about it has changed"),
    ],
)
def test_a_manifest_that_says_something_else_is_drift(vendored, old, new, saying, way):
    before = vendored.git("rev-parse", f"HEAD:{V}")
    row = bump(vendored, old, new, {}).commit().entries("--staged")[V]
    assert saying in "".join(row["notes"])
    assert (row["expected"][10:], [each["path"] for each in row["changes"]]) == (before, ["vendor.txt"])
    vendored.follow(way, "--staged")


@pytest.mark.parametrize(
    "script", ["rm vendor.txt", "chmod +x vendor.txt", "mv vendor.txt ../v; ln -s ../v vendor.txt"]
)
def test_a_manifest_must_stay_a_plain_file(vendored, script):
    Folder(vendored / V).run("sh", "-c", script)
    assert [path for _, path in vendored.changes()] == ["vendor.txt"]
    vendored.follow("undo")


def test_a_manifest_counts_by_what_it_says(vendored):
    text = "# tidied\r\ngamma == 3.0  # why\r\n  beta_lib==2.0\r\nalpha\\\r\n==1.0"
    vendored.commit({f"{V}/vendor.txt": text.encode("utf-16")})
    for mode in MODES:
        vendored.swhid("verify", *mode)


def test_the_staged_manifest_is_the_one_that_counts(vendored):
    original = (vendored / V / "vendor.txt").read_text()
    bump(vendored, "1.0", "6.6", {}).git("add", "-A")
    vendored.write({f"{V}/vendor.txt": original}).swhid("verify", "--staged", code=1)


def test_lock_follows_the_manifest(vendored):
    out = bump(vendored, "1.0", "1.1", {f"{V}/alpha/core.py": "new", f"{V}/fresh/a.py": "a"}).swhid("lock").out
    assert "alpha 1.0 → 1.1" in out
    assert "fresh is new" in out
    assert vendored.listed()["alpha"]["purl"] == "pkg:pypi/alpha@1.1"
    assert "up to date" in vendored.swhid("lock").out


def test_bumps_of_neighbours_merge_cleanly(vendored):
    for branch, old, new, file in (("a", "1.0", "1.1", "alpha/core.py"), ("b", "2.0", "2.1", "beta_lib/z.py")):
        vendored.git("checkout", "-qb", branch, "main")
        bump(vendored, old, new, {f"{V}/{file}": new}).swhid("lock")
        vendored.commit()
    vendored.git("merge", "a")
    assert vendored.entries(code=0)[V]["expected"][10:] == vendored.git("rev-parse", f"HEAD:{V}")
    assert [row["version"] for row in vendored.listed().values()] == ["1.1", "2.1", "3.0"]


def test_a_conflict_within_one_component_is_repaired(vendored):
    for branch in "ab":
        vendored.git("checkout", "-qb", branch, "main")
        vendored.write({f"{V}/alpha/{branch}.py": branch}).swhid("lock")
        vendored.commit()
    vendored.git("merge", "a", code=1)
    vendored.swhid("lock")
    assert vendored.commit().listed()["alpha"]["swhid"][10:] == vendored.git("rev-parse", f"HEAD:{V}/alpha")


@pytest.mark.parametrize("name", ["Beta.lib", f"{V}/beta_lib", "beta-lib@2.0"])
def test_a_component_is_a_name(vendored, name):
    vendored.write({f"{V}/alpha/core.py": "evil"}).swhid("verify", name)
    assert vendored.write({f"{V}/beta_lib/__init__.py": "wanted"}).changes(name) == [
        ("modified", "beta_lib/__init__.py")
    ]
    vendored.swhid("lock", name)
    assert vendored.changes() == [("modified", "alpha/core.py")]
    vendored.swhid("remove", name)
    assert vendored.write({f"{V}/beta_lib/__init__.py": "free"}).changes() == [("modified", "alpha/core.py")]
    vendored.swhid("lock")
    assert list(vendored.listed()) == ["alpha", "gamma"]


@pytest.mark.parametrize("options", [["--exclude", "*.h"], ["--no-files"]])
def test_splitting_keeps_the_options_and_format_1_is_not_rewritten(repo, options):
    repo.swhid("add", "vendor", *options)
    repo.commit({"vendor/zlib/inflate.c": "2"}).swhid("lock")
    before = repo.lock
    assert before["version"] == 1
    repo.swhid("add", "vendor", "--components")
    entry = repo.commit().lock["paths"]["vendor"]
    assert (repo.lock["version"], entry.get("exclude")) == (2, before["paths"]["vendor"].get("exclude"))
    assert ("files" in entry["components"]["zlib"]) == (options != ["--no-files"])
    assert "zlib: inflate.c modified" in repo.write({"vendor/zlib/inflate.c": "3"}).swhid("verify", code=1).out


def test_saying_by_hand_what_a_copy_is(repo):
    repo.commit({"vendor/sha1.c": "c", "vendor/sha1.h": "h"}).swhid("init")
    repo.swhid("add", "vendor/zlib", "--purl", "pkg:github/madler/zlib@1.3", "--license", "zlib")
    repo.swhid("add", "vendor/sha1.c", "vendor/sha1.h", "--purl", "pkg:generic/sha1@2")
    repo.swhid("add", "main.c", "--purl", "pkg:npm/%40scope/JSONStream@1", "--license", "mit or apache-2.0")
    repo.write({"vendor/zlib/inflate.c": "2", "main.c": "2"}).swhid("lock")
    assert {name: (row["purl"], row["license"], row["paths"]) for name, row in repo.listed().items()} == {
        "@scope/JSONStream": ("pkg:npm/%40scope/JSONStream@1", "MIT OR Apache-2.0", ["."]),
        "sha1": ("pkg:generic/sha1@2", None, ["sha1.c", "sha1.h"]),
        "zlib": ("pkg:github/madler/zlib@1.3", "Zlib", ["zlib"]),
    }
    repo.refuses("add", "main.c", "--purl", "zlib", saying="pkg:pypi/idna@3.10")
    repo.refuses("add", "main.c", "--license", "free!", saying="SPDX")


@pytest.mark.parametrize(
    ("pattern", "replacement", "saying"),
    [
        ("100644( \\w+ alpha/core)", "100755\\1", "does not hash to the library's"),
        ("vendor.txt: ", "../../../x: ", "leaves the lock's directory"),
        ("(?s)        files.*", "", "cut off"),
        ("(\\w+) __init__.py", "\\1 gamma.py", "repeats gamma.py"),
    ],
)
def test_an_edited_lock_is_refused(vendored, pattern, replacement, saying):
    vendored.edit_lock(pattern, replacement)
    vendored.refuses("verify", saying=saying)


def test_a_manifest_outside_the_directory(folder):
    settings = '[tool.vendoring]\ndestination = "libs/"\nrequirements = "pins.txt"\n'
    folder.init().commit({"pyproject.toml": settings, "pins.txt": "a==1\n", "libs/a.py": "a"}).swhid("init")
    for way in ("undo", "accept"):
        folder.commit().write({"pins.txt": "a==2\n"}).git("add", "-A")
        assert "modified  pins.txt" in folder.swhid("verify", "--staged", code=1).out
        folder.follow(way, "--staged")
    assert folder.listed()["a"]["version"] == "2"


def test_a_missing_entry(vendored):
    shutil.rmtree(vendored / V)
    assert vendored.entries()[V]["status"] == "missing"
    vendored.follow("undo")


@pytest.mark.parametrize("edit", [{}, {f"{V}/alpha/core.py": "x"}, {f"{V}/vendor.txt": "alpha==2"}])
def test_the_hook_imports_none_of_what_proofs_need(vendored, edit):
    probe = "import sys, swhid_ci.cli as cli; cli.main(['verify', '--staged']); print(*sys.modules)"
    modules = vendored.commit(edit).run(sys.executable, "-c", probe).out.splitlines()[-1].split()
    assert "swhid_ci.ecosystem_base.shared_manifests" in modules
    assert not {"packaging", "packageurl", "identify", "git", "tomllib", "swhid_ci.provenance.upstreams"} & set(modules)
