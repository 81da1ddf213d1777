"""Tests detecting and describing the packages that Composer installs in a project."""

import json
import shutil

import pytest
from records import COMMIT, Asked
from support import Folder, needs

from swhid_ci.ecosystem_base.ecosystem import Description

PUBLIC = {"notification-url": "https://packagist.org/downloads/"}
GIT = {"source": {"type": "git", "url": "https://user:secret@example.invalid/acme/frob.git", "reference": COMMIT}}
FROB = {"name": "acme/frob", "version": "v1.2.3", "license": ["MIT", "GPL-2.0-only"], "authors": [{"name": "Ann"}]}
CODE = {"lib/acme/frob/F.php": "<?php", "lib/autoload.php": "<?php", "lib/composer/ClassLoader.php": "<?php"}


def installed(*packages, form=2, **more):
    return {"lib/composer/installed.json": json.dumps({"packages": packages, **more} if form == 2 else packages)}


@pytest.mark.parametrize("form", [1, 2])
@pytest.mark.parametrize(("entry", "path"), [("lib", "acme/frob"), ("lib/acme", "frob"), ("lib/acme/frob", "")])
def test_a_package_is_found_from_any_entry(folder, form, entry, path):
    folder.write(CODE | installed(FROB | PUBLIC | GIT, form=form))
    ((found, library),) = Asked("composer", folder, entry).libraries().items()
    assert (found, library.purl) == (path, "pkg:composer/acme/frob@v1.2.3")
    assert (library.identity.license, library.identity.supplier) == ("MIT OR GPL-2.0-only", "Ann")
    assert (library.identity.lead, library.identity.lead_ref) == ("https://example.invalid/acme/frob.git", COMMIT)


@pytest.mark.parametrize(
    "source", [GIT, {"dist": {"type": "path"}} | PUBLIC, {"notification-url": "https://packagist.org.invalid/"}]
)
def test_only_the_public_registry_gives_a_package_url(folder, source):
    (library,) = Asked("composer", folder.write(CODE | installed(FROB | source)), "lib").libraries().values()
    assert (library.identity.version, library.purl) == ("v1.2.3", None)


def test_the_autoloader_and_a_metapackage_are_no_libraries(folder):
    bundle = {"name": "composer/ca-bundle", "version": "1.0", "install-path": "./ca-bundle"}
    meta = {"name": "acme/frob", "version": "1.0", "type": "metapackage", "install-path": None}
    asked = Asked("composer", folder.write(CODE | installed(bundle, meta) | {"lib/composer/ca-bundle/a": ""}), "lib")
    assert list(asked.libraries()) == ["composer/ca-bundle"]
    assert asked.not_libraries() == {"composer"}


def test_a_vendor_directory_with_the_projects_own_code_is_not_given_away(folder):
    asked = Asked("composer", folder.write(CODE | installed(FROB)))
    assert asked.places() == {"lib": False}
    folder.write({"lib/App/Main.php": "<?php"})
    assert asked.places() == {"lib/acme/frob": True}


def test_packages_that_a_plugin_put_elsewhere(folder):
    theirs = FROB | {"install-path": "../../web/plugins/frob"}
    own = {"name": "us/own", "version": "1", "dist": {"type": "path"}, "install-path": "../../web/plugins/own"}
    whole = {"name": "acme/core", "version": "1", "install-path": "../../"}
    folder.write(installed(theirs, own, whole) | {"web/plugins/frob/a": "", "web/plugins/own/a": ""})
    folder.write({"composer.json": '{"config": {"vendor-dir": "./lib/"}}'})
    assert Asked("composer", folder).places() == {"web/plugins/frob": True}
    assert Asked("composer", folder, "web/plugins/frob").identities()[""].label == "acme/frob v1.2.3"


def test_the_lock_counts_only_where_nothing_says_what_is_installed(folder):
    lock = json.dumps({"packages": [], "packages-dev": [FROB | {"version": "2.0"}]})
    folder.write(CODE | {"composer.lock": lock, "composer.json": '{"config": {"vendor-dir": "lib"}}'})
    asked = Asked("composer", folder, "lib")
    assert (asked.places(), asked.identities()["acme/frob"].version) == ({"lib": False}, "2.0")
    folder.write(installed(FROB))
    assert asked.identities()["acme/frob"].version == "v1.2.3"


def test_with_no_record_a_package_is_named_but_not_pinned(folder):
    own = {"name": "acme/frob", "version": "1.0", "support": {"source": "https://github.com/acme/frob/tree/1.0"}}
    asked = Asked("composer", folder.write({"lib/acme/frob/composer.json": json.dumps(own)}), "lib")
    identity = asked.identities()["acme/frob"]
    assert (identity.name, identity.version, identity.stated_version) == ("acme/frob", None, "1.0")
    assert (identity.lead, identity.found_by) == ("https://github.com/acme/frob", "composer.json")
    assert asked.describe("acme/frob") == Description(identity, is_from_own_manifest=True)
    assert (asked.places(), asked.describe("acme")) == ({}, None)


@pytest.mark.parametrize("home", ["tests/fixtures/", "tests/case/", "lib/acme/frob/demo/"])
def test_a_record_in_test_data_or_in_a_package_is_not_read(folder, home):
    folder.write(CODE | installed(FROB)).write({home + name: text for name, text in (CODE | installed(FROB)).items()})
    assert Asked("composer", folder).places() == {"lib": False}


@needs("composer")
@pytest.mark.installs
def test_what_composer_installs_and_its_bump(folder, tmp_path):
    upstream = Folder(tmp_path / "frob").init()
    for version in ("1.0.0", "2.0.0"):
        upstream.commit({"composer.json": '{"name": "acme/frob", "license": "MIT"}', "F.php": version})
        upstream.git("tag", version)
    sources = [{"type": "git", "url": str(upstream.path)}, {"type": "path", "url": "own"}, {"packagist.org": False}]
    manifest = {"repositories": sources, "require": {"acme/frob": "^1", "us/own": "*"}, "config": {"vendor-dir": "a/b"}}
    folder.init().write({"composer.json": json.dumps(manifest), "own/composer.json": '{"name":"us/own","version":"1"}'})
    env = {"COMPOSER_HOME": tmp_path / "home", "COMPOSER_ALLOW_SUPERUSER": 1, "COMPOSER_NO_AUDIT": 1}
    folder.run("composer", "install", "-n", env=env)
    shutil.move(folder / "a/b/acme/frob/.git", tmp_path / "checkout")
    folder.commit().swhid("init")
    row = folder.listed()["acme/frob"]
    assert (list(folder.lock["paths"]), row["version"], row["purl"]) == (["a/b"], "1.0.0", None)

    line = "composer require acme/frob:2.0.0"
    assert line in folder.swhid("update", "acme/frob", "--to", "2.0.0", code=2).text
    shutil.move(tmp_path / "checkout", folder / "a/b/acme/frob/.git")
    folder.run("bash", "-c", line, env=env)
    shutil.rmtree(folder / "a/b/acme/frob/.git")
    folder.swhid("verify", code=1)
    assert "acme/frob 1.0.0 → 2.0.0" in folder.swhid("lock").text
