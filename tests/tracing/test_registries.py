"""Tests tracing copies of npm packages and of wheels, using the real package managers."""

import os
from shutil import which

import pytest
from hand_made import PROJECT, jquery
from registries import Npm, Wheels
from support import Folder, needs, serving

pytestmark = pytest.mark.installs
VERSIONS = ("3.4.0", "3.5.0", "3.5.1", "3.6.0", "3.7.0")


def script(version, stating=None):
    step = VERSIONS.index(version)
    return jquery(stating or version) + "".join(f"var a{line} = {line < 3 * step};\n" for line in range(40))


def module(step):
    return "".join(f"a{line} = {line < 3 * step}\n" for line in range(40))


@pytest.fixture
def npm(tmp_path, monkeypatch):
    registry = Npm()
    for version in VERSIONS:
        registry.publish("jquery", version, {"dist/jquery.js": script(version)}, license="MIT")
    with serving(registry.respond) as url:
        for key, value in {"registry": url, "cache": tmp_path / "npm", "update_notifier": "false"}.items():
            monkeypatch.setenv(f"npm_config_{key}", str(value))
        # The certificates are slow to load, and the registry uses HTTP.
        monkeypatch.delenv("NODE_EXTRA_CA_CERTS", raising=False)
        yield registry


@pytest.fixture
def wheels(tmp_path, monkeypatch):
    wheels = Wheels(tmp_path / "index")
    for key, value in wheels.env.items():
        monkeypatch.setenv(key, value)
    for step in range(4):
        wheels.publish(
            "frob", f"1.{step}", {"frob/__init__.py": f'__version__ = "1.{step}"\n', "frob/a.py": module(step)}
        )
    return wheels


@needs("npm")
def test_the_stated_release_is_the_only_one_fetched_if_it_is_right(folder, npm):
    folder.init().commit(PROJECT | {"js/jquery.js": script("3.5.1")}).swhid("init")
    folder.swhid("prove")
    row = folder.listed()["jquery"]
    assert (row["purl"], row["relation"], row["license"]) == ("pkg:npm/jquery@3.5.1", "identical", "MIT")
    assert [path for path in npm.asked if path.endswith(".tgz")] == ["jquery/-/x-3.5.1.tgz"]
    assert folder.swhid("update", "--dry-run").out == "jquery 3.5.1 → 3.7.0 (2 releases behind)\n"


@needs("npm")
@pytest.mark.parametrize(("stated", "why"), [("3.4.0", "its code is closer to 3.6.0"), ("9.9.9", "no such release")])
def test_a_banner_that_contradicts_the_code_leaves_the_version_unproven(folder, npm, stated, why):
    folder.init().commit(PROJECT | {"js/jquery.js": script("3.6.0", stated)}).swhid("init")
    assert why in folder.swhid("prove").out
    row = folder.listed()["jquery"]
    assert (row["version"], row["version_basis"], row["closest"], row["purl"]) == (stated, "stated", "3.6.0", None)
    assert "3.6.0" not in folder.swhid("export", "--format", "spdx").out
    (command,) = folder.entries(command="prove", code=0)["jquery"]["confirm"]
    folder.run("sh", "-c", command)
    folder.swhid("prove", "--reason", "as it was found")
    row = folder.listed()["jquery"]
    assert (row["purl"], row["version_basis"]) == (f"pkg:npm/jquery@{stated}", "pinned")
    folder.swhid("audit", "--require-proof")


@needs("npm")
def test_a_new_edit_to_an_approximate_copy_is_not_called_an_old_one(folder, npm):
    later = script("3.7.0", "3.8.0").replace("False", "True", 9)  # change some lines, as the next release would
    folder.init().commit(PROJECT | {"js/jquery.js": later}).swhid("init")
    assert "--reason 'as it was found'" in folder.swhid("prove").out
    said = folder.write({"js/jquery.js": later + "evil();\n"}).swhid("prove", code=1).out
    assert "--reason 'say why here'" in said
    assert "as it was found" not in said


@needs("npm")
def test_a_bump_of_a_package_takes_its_old_version_out_of_the_sbom(folder, npm):
    folder.init().commit(PROJECT | {"js/jquery.js": script("3.5.1")}).swhid("init")
    folder.swhid("prove")
    folder.commit().write({"js/jquery.js": script("3.6.0")}).swhid("lock", "--reason", "bump")
    assert "3.5.1" not in folder.swhid("export", "--format", "cyclonedx").out
    folder.swhid("prove")
    assert (folder.listed()["jquery"]["purl"], folder.listed()["jquery"]["version_basis"]) == (
        "pkg:npm/jquery@3.6.0",
        "proven",
    )


def test_a_package_with_no_version_is_searched_for(folder, wheels):
    files = {f"vendor/{name}": text for name, text in wheels.releases["frob", "1.2"].items()}
    folder.init().commit(files).swhid("add", "vendor/frob", "--upstream", "pkg:pypi/frob")
    assert folder.listed()["frob"]["purl"] == "pkg:pypi/frob@1.2"


def test_a_name_is_not_guessed_at_a_registry(folder, wheels):
    files = {f"vendor/{name}": text for name, text in wheels.releases["frob", "1.2"].items()}
    folder.init().commit(PROJECT | files).swhid("init")
    said = folder.swhid("prove").out
    assert folder.listed()["frob"]["purl"] is None
    folder.run("sh", "-c", said.split("the package of the same name, run:\n")[1].splitlines()[0])
    assert (folder.listed()["frob"]["purl"], folder.listed()["frob"]["relation"]) == ("pkg:pypi/frob@1.2", "identical")


def pinned(folder, wheels, copied, listed):
    files = wheels.releases["frob", copied] | {"vendor.txt": f"frob=={listed}\n"}
    files["frob/a.py"] += "ours = 1\n"
    folder.init().commit({f"app/_vendor/{name}": text for name, text in files.items()}).swhid("init")
    return folder.swhid("prove", code=1).out


def test_a_pinned_copy_with_old_edits_gets_its_proof_but_fails_until_they_have_a_reason(folder, wheels):
    pinned(folder, wheels, "1.1", "1.1")
    assert folder.listed()["frob"]["relation"] == "patched"
    folder.swhid("prove", code=1)
    folder.swhid("audit", "--require-proof", code=1)
    folder.swhid("prove", "--reason", "as it was found")
    folder.swhid("audit", "--require-proof")


def test_a_list_that_lags_gives_no_proof(folder, wheels):
    assert "it is listed as 1.1, but its files are closer to 1.2" in pinned(folder, wheels, "1.2", "1.1")
    assert folder.listed()["frob"]["relation"] is None
    folder.replace("app/_vendor/vendor.txt", "1.1", "1.2").swhid("prove", "--reason", "as it was found")
    assert (folder.listed()["frob"]["version"], folder.listed()["frob"]["relation"]) == ("1.2", "patched")


@needs("npm")
def test_a_registry_that_does_not_answer_is_not_asked_for_each_package(folder, npm, tmp_path, monkeypatch):
    with serving(npm.respond) as closed:
        monkeypatch.setenv("npm_config_registry", closed)
    monkeypatch.setenv("npm_config_fetch_retries", "0")
    shim = Folder(tmp_path / "bin").write({"npm": f'#!/bin/sh\necho "$1" >> {tmp_path}/calls\n{which("npm")} "$@"\n'})
    (shim / "npm").chmod(0o755)
    monkeypatch.setenv("PATH", str(shim.path), prepend=os.pathsep)
    scripts = {
        "js/jquery.js": script("3.5.1"),
        "js/bootstrap.js": "/*! Bootstrap v4.5.0 (https://getbootstrap.com/) */",
    }
    folder.init().commit(PROJECT | scripts).swhid("init")
    assert folder.swhid("prove", code=2).out.count("npm cannot reach its registry") == 2
    assert (tmp_path / "calls").read_text() == "pack\n"
