"""Tests the CPEs in an SBOM.

A CPE comes from the catalogue, a vendoring note or the user. Its version comes from the best available evidence.
"""

import pytest
from hand_made import zlib
from sboms import ZLIB_HOME, adopted, cpes, hosted, only, osv, properties, reference, zlib_release, zlib_upstream

ANY = ":*:*:*:*:*:*:*"


def test_a_traced_copy(folder, tmp_path, monkeypatch):
    commit = zlib_upstream(tmp_path, monkeypatch).git("rev-parse", "v1.2.8^{commit}")
    adopted(folder, zlib_release("1.2.8", "zlib/")).swhid("prove")
    assert cpes(folder) == {f"cpe:2.3:a:zlib:zlib:1.2.8{ANY}"}
    component, package = only(folder)
    assert properties(component)["version-basis"] == "proven"
    assert component["pedigree"]["commits"] == [{"uid": commit}]
    assert package["downloadLocation"] == f"git+{ZLIB_HOME}@{commit}"
    assert osv(folder) == [{"name": ZLIB_HOME, "commit": commit, "version": "v1.2.8"}]
    assert (folder.listed()["zlib"]["commit"], folder.listed()["zlib"]["origin"]) == (commit, ZLIB_HOME)


def test_a_lead_gives_a_stated_version_and_no_package_url(folder):
    component, package = only(adopted(folder, zlib()))
    assert cpes(folder) == {f"cpe:2.3:a:zlib:zlib:1.2.8{ANY}"}
    assert (component.get("purl"), reference(package, "purl")) == (None, None)
    assert properties(component) == {"version-basis": "stated", "cpe-basis": "stated"}
    assert "not proven" in package["comment"]
    assert osv(folder) == []
    assert (
        "zlib is left out: its upstream is not confirmed yet" in folder.swhid("export", "--format", "osv-scanner").err
    )


def test_a_proof_outranks_what_the_copy_states(folder, tmp_path, monkeypatch):
    upstream = zlib_upstream(tmp_path, monkeypatch)
    unraised = {"inflate.c": "int mended;\n"}
    upstream.commit(unraised).git("tag", "v1.3.0")
    adopted(folder, zlib_release("1.2.9", "zlib/") | {"zlib/inflate.c": unraised["inflate.c"]}).swhid("prove")
    assert cpes(folder) == {f"cpe:2.3:a:zlib:zlib:1.3.0{ANY}"}
    assert properties(only(folder)[0])["stated-version"] == "1.2.9"


def test_an_untagged_commit_is_not_called_its_last_release(folder, tmp_path, monkeypatch):
    commit = zlib_upstream(tmp_path, monkeypatch).commit({"inflate.c": "int later;\n"}).git("rev-parse", "HEAD")
    adopted(folder, zlib_release("1.2.9", "zlib/") | {"zlib/inflate.c": "int later;\n"}).swhid("prove")
    component, package = only(folder)
    assert component["version"] == package["versionInfo"] == commit
    assert component["cpe"] == f"cpe:2.3:a:zlib:zlib:1.2.9{ANY}"
    assert (properties(component)["cpe-basis"], properties(component)["after"]) == ("last-release", "v1.2.9")
    assert "untagged commit after v1.2.9" in package["comment"]
    assert osv(folder) == [{"name": ZLIB_HOME, "commit": commit}]


def test_a_name_alone_gives_none(locked):
    assert cpes(locked) == {None}


def test_the_catalogue_knows_an_upstream_given_by_hand(folder, tmp_path, monkeypatch):
    commit = zlib_upstream(tmp_path, monkeypatch).git("rev-parse", "v1.2.7^{commit}")
    folder.init().commit(zlib_release("1.2.7", "deps/z/")).swhid("add", "deps/z", "--upstream", ZLIB_HOME)
    assert cpes(folder) == {f"cpe:2.3:a:zlib:zlib:1.2.7{ANY}"}
    assert only(folder)[0]["name"] == "zlib"
    assert [each["commit"] for each in osv(folder)] == [commit]


def test_a_copy_that_turns_out_to_be_another_library_loses_it(folder, tmp_path, monkeypatch):
    address = "https://github.com/zlib-ng/zlib-ng"
    hosted(tmp_path, monkeypatch, address).commit(zlib(at="")).git("tag", "2.1.6")
    adopted(folder, zlib()).swhid("add", "zlib", "--upstream", address)
    assert cpes(folder) == {None}


def test_a_copy_that_the_user_calls_another_library_loses_it(folder):
    adopted(folder, zlib()).swhid("add", "zlib", "--purl", "pkg:generic/squeeze@4.0")
    assert cpes(folder) == {None}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (f"cpe:2.3:a:acme:frob:1.0{ANY}", f"cpe:2.3:a:acme:frob:1.0{ANY}"),
        ("Acme:Frob:2.0+b1", rf"cpe:2.3:a:acme:frob:2.0\+b1{ANY}"),
        ("acme:frob++:1", rf"cpe:2.3:a:acme:frob\+\+:1{ANY}"),
        (rf"cpe:2.3:a:acme:frob\:\:x:1.0{ANY}", rf"cpe:2.3:a:acme:frob\:\:x:1.0{ANY}"),
        ("cpe:2.3:o:acme:rtos:3.1:*:*:*:*:node.js:*:*", "cpe:2.3:o:acme:rtos:3.1:*:*:*:*:node.js:*:*"),
        ("cpe:2.3:a:acme:frob:9.9:p1:*:*:*:*:*:*", "cpe:2.3:a:acme:frob:9.9:p1:*:*:*:*:*:*"),
        ("cpe:/a:acme:frob:1.0", f"cpe:2.3:a:acme:frob:1.0{ANY}"),
        ("cpe:2.3:a:acme:frob:1.0", f"cpe:2.3:a:acme:frob:1.0{ANY}"),
        ("acme:frob:r12b", f"cpe:2.3:a:acme:frob:r12b{ANY}"),
        ("acme:frob:2020-01-05", f"cpe:2.3:a:acme:frob:2020-01-05{ANY}"),
        ("acme:frob", f"cpe:2.3:a:acme:frob:*{ANY}"),
    ],
)
def test_given_by_hand(locked, given, expected):
    locked.swhid("add", "vendor/zlib", "--cpe", given)
    locked.write({"vendor/zlib/new.c": ""}).swhid("lock")
    assert cpes(locked) == {expected}
    warnings = locked.swhid("export", "--format", "spdx").err
    assert ("no version in its CPE" in warnings) == (given == "acme:frob")


@pytest.mark.parametrize("given", ["", "zlib", "a b:c", "*:zlib", "zlib:*", "é:z", f"cpe:2.3:x:a:b:1{ANY}", "a:b\\"])
def test_a_malformed_one_is_refused(locked, given):
    locked.refuses("add", "vendor/zlib", "--cpe", given, saying="is not a CPE")


def test_one_given_by_hand_follows_a_bump(vendored):
    vendored.refuses("add", "app/_vendor/alpha", "--cpe", "acme:alpha:0.9", saying="has the version 1.0, not 0.9")
    vendored.swhid("add", "app/_vendor/alpha", "--cpe", "acme:alpha:1.0")
    vendored.replace("app/_vendor/vendor.txt", "alpha==1.0", "alpha==1.1").write({"app/_vendor/alpha/core.py": ""})
    vendored.swhid("lock")
    assert vendored.listed()["alpha"]["cpe"] == f"cpe:2.3:a:acme:alpha:1.1{ANY}"


def test_one_spoilt_in_the_lock_is_left_out(folder):
    adopted(folder, zlib()).edit_lock("cpe: zlib:zlib", "cpe: z lib")
    assert cpes(folder) == {None}
