"""Tests what an SBOM says about the project, and about each library's name, files, licence and supplier."""

import json

import pytest
from hand_made import zlib
from identify.vendor.licenses import LICENSES
from registries import publish_module
from sboms import adopted, cyclonedx, hosted, only, osv, properties, spdx, zlib_release, zlib_upstream
from support import PROGRAMS, Folder, needs

MIT = dict(LICENSES)["MIT"]
SUBJECT = ["--project-name", "app", "--project-version", "2.0", "--project-supplier", "Home Team"]
UPSTREAM = {name: "".join(f"int {name[0]}{number};\n" for number in range(30)) for name in ("a.c", "b.c", "c.c")}
EDITED = {"a.c": UPSTREAM["a.c"] + "int ours;\n"}


def wheel_copy(name, metadata, more=None):
    home = f"vendor/{name}-1.0.dist-info"
    files = {"METADATA": f"Metadata-Version: 2.4\nName: {name}\nVersion: 1.0\n{metadata}\n"} | (more or {})
    return {f"vendor/{name}/__init__.py": f"name = {name!r}\n"} | {f"{home}/{at}": text for at, text in files.items()}


def test_the_project_depends_on_each_library(vendored):
    document = cyclonedx(vendored, *SUBJECT)
    root, libraries = document["metadata"]["component"], [each["bom-ref"] for each in document["components"]]
    assert (root["name"], root["version"], root["supplier"]) == ("app", "2.0", {"name": "Home Team"})
    assert document["dependencies"] == [{"ref": root["bom-ref"], "dependsOn": libraries}]
    assert len(libraries) == 3
    kinds = [each["relationshipType"] for each in spdx(vendored, *SUBJECT)["relationships"]]
    assert kinds == ["DESCRIBES", "CONTAINS", "CONTAINS", "CONTAINS"]


def test_the_remedy_of_a_check_keeps_the_projects_name(vendored):
    check = ["export", "--format", "cyclonedx", "--output", "sbom.json", "--check", *SUBJECT]
    vendored.run("sh", "-c", vendored.swhid(*check, code=1).out.splitlines()[-1])
    vendored.swhid(*check)


@pytest.mark.parametrize("options", [[], SUBJECT])
@pytest.mark.parametrize(("metadata", "conforms"), [("Author: Ann Other", True), ("Summary: no author", False)])
def test_the_ntia_checker(folder, options, metadata, conforms):
    adopted(folder, wheel_copy("frob", metadata)).swhid("export", "--format=spdx", "-o", "s.spdx.json", *options)
    report = folder.run(PROGRAMS / "ntia-checker", "--output", "json", "s.spdx.json", code=int(not conforms))
    assert json.loads(report.out)["componentSuppliers"]["allProvided"] == conforms


def test_the_osv_file_is_checked_like_the_others(vendored):
    export = ["export", "--format", "osv-scanner", "--output", "osv-scanner-custom.json"]
    vendored.swhid(*export, "--check", code=1)
    vendored.swhid(*export)
    vendored.swhid(*export, "--check")
    assert osv(vendored)[0] == {"name": "alpha", "version": "1.0", "ecosystem": "PyPI"}
    vendored.replace("app/_vendor/vendor.txt", "alpha==1.0", "alpha==1.1").swhid("lock")
    vendored.swhid(*export, "--check", code=1)


def test_another_registrys_package_is_not_asked_about(locked):
    locked.swhid("add", "vendor/zlib", "--purl", "pkg:npm/left-pad@1.0.0?repository_url=npm.example.org")
    assert osv(locked) == []


def test_a_submodule_is_asked_about_by_its_commit(with_submodule):
    with_submodule.swhid("add", "--repository", "deps/fmt")
    commit = with_submodule.git("rev-parse", "HEAD:deps/fmt")
    assert osv(with_submodule) == [{"name": "fmt", "commit": commit}]


@needs("go")
@pytest.mark.installs
def test_a_replaced_go_module_is_the_fork(folder, tmp_path):
    original, fork = "example.org/jwt", "example.org/fork/jwt"
    for name, version in ((original, "v1.0.0"), (fork, "v1.4.0")):
        publish_module(tmp_path / "proxy", name, version, {"a.go": f"package jwt // {name}\n"})
    module = f"module app\ngo 1.19\nrequire {original} v1.0.0\nreplace {original} => {fork} v1.4.0\n"
    folder.init().write({"go.mod": module, "main.go": f'package main\nimport _ "{original}"\n'})
    settings = {"GOPROXY": (tmp_path / "proxy").as_uri(), "GOSUMDB": "off", "GOMODCACHE": tmp_path / "cache"}
    folder.run("sh", "-c", "go mod tidy && go mod vendor", env=settings | {"GOFLAGS": "-modcacherw"})
    folder.commit().swhid("init")
    component, package = only(folder)
    assert (component["name"], component["version"]) == (package["name"], package["versionInfo"]) == (fork, "v1.4.0")
    assert properties(component)["replaces"] == original
    assert osv(folder) == [{"name": fork, "version": "1.4.0", "ecosystem": "Go"}]
    assert f"{original} => {fork}  v1.4.0" in folder.swhid("list").out


@pytest.mark.parametrize(
    ("files", "options", "omitted"),
    [
        (UPSTREAM, [], "none"),
        (UPSTREAM | EDITED | {"new.c": "int new;\n"}, ["--reason", "ours"], "none"),
        ({"a.c": UPSTREAM["a.c"]}, [], "left-out"),
        (EDITED, ["--reason", "ours"], "left-out-or-moved"),
        (EDITED | {"b.c": UPSTREAM["b.c"]}, [], "left-out-or-moved"),
    ],
)
def test_files_left_out(folder, tmp_path, monkeypatch, files, options, omitted):
    address = "https://example.org/team/frob.git"
    hosted(tmp_path, monkeypatch, address).commit(UPSTREAM).git("tag", "v1.0")
    Folder(folder / "deps/lib").write(files)
    folder.init().commit().swhid("add", "deps/lib", "--upstream", address, "--ref", "v1.0", "--subdir", ".", *options)
    component, package = only(folder)
    assert component["name"] == package["name"] == "frob"
    assert properties(component)["omitted"] == omitted
    for text in (component["pedigree"]["notes"], package["sourceInfo"]):
        assert ("pruned" in text, "left out" in text) == (omitted == "left-out", omitted == "left-out-or-moved")


def test_a_pruned_copy_that_is_edited_later(folder, tmp_path):
    Folder(tmp_path / "frob").init().commit(UPSTREAM)
    folder.init().commit({"lib/a.c": UPSTREAM["a.c"]})
    folder.swhid("add", "lib", "--upstream", "../frob", "--subdir", ".", "--reason", "we need one file")
    folder.write({"lib/a.c": EDITED["a.c"]}).swhid("lock", "--reason", "ours")
    assert only(folder)[0]["pedigree"]["notes"].startswith("patched and pruned;")


def test_each_licence_reference_is_declared(folder):
    first, second = "LicenseRef-One OR (MIT AND LicenseRef-two.1)", "LicenseRef-One"
    files = wheel_copy("a", f"License-Expression: {first}") | wheel_copy("b", f"License-Expression: {second}")
    declared = spdx(adopted(folder, files))["hasExtractedLicensingInfos"]
    assert [each["licenseId"] for each in declared] == ["LicenseRef-One", "LicenseRef-two.1"]
    cyclonedx(folder)


@pytest.mark.parametrize(
    "files",
    [
        wheel_copy("frob", "License-Expression: MIT", {"licenses/LICENSE": MIT + "\nYou may not sell it.\n"}),
        zlib() | {"zlib/LICENSE": dict(LICENSES)["Zlib"] + "\n4. For non-commercial use only.\n"},
    ],
)
def test_a_restriction_outranks_the_manifest_and_the_catalogue(folder, files):
    component, package = only(adopted(folder, files))
    assert component["licenses"] == [{"expression": package["licenseDeclared"]}]
    assert package["licenseDeclared"] == "LicenseRef-restricted"


def test_a_restriction_outranks_upstreams_licence(folder, tmp_path, monkeypatch):
    zlib_upstream(tmp_path, monkeypatch).commit(zlib_release("1.3") | {"LICENSE": MIT}).git("tag", "v1.3")
    adopted(folder, zlib_release("1.3", "zlib/") | {"zlib/LICENSE": MIT + "\nNot for resale.\n"}).swhid("prove")
    row = folder.listed()["zlib"]
    assert (row["relation"], row["license"]) == ("patched", "LicenseRef-restricted")


@pytest.mark.parametrize(
    "author",
    [
        "Author-email: =?utf-8?q?Jos=C3=A9_N=C3=BA=C3=B1ez?= <j@example.org>",
        "Author-email: =?iso-8859-1?b?Sm9z6SBO+vFleg==?= <j@example.org>",
        'Author-email: "José Núñez" <j@example.org>',
        "Author: Jos&eacute; N&#250;&#xF1;ez",
    ],
)
def test_a_suppliers_name_is_decoded(folder, author):
    component, package = only(adopted(folder, wheel_copy("frob", author)))
    assert (component["supplier"], package["supplier"]) == ({"name": "José Núñez"}, "Organization: José Núñez")
