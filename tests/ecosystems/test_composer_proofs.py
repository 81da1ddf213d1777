"""Tests proofs of Composer packages with the real composer, against a registry on loopback."""

import hashlib
import io
import json
import os
import shutil
import zipfile

import pytest
from support import Folder, needs, serving, without_clients

from swhid_ci.ecosystem_base.origins import parse_locked_origin
from swhid_ci.ecosystem_base.releases import NoSuchPackage, ReleaseRequest
from swhid_ci.ecosystems.composer import client
from swhid_ci.lockfile.release_kinds import REGISTRY

pytestmark = [pytest.mark.installs, needs("composer")]
RECORD = "vendor/composer/installed.json"


class Registry:
    def __init__(self):
        self.packages, self.zips, self.asked, self.broken = {}, {}, [], None

    def publish(self, name, version, files, **manifest):
        manifest = {"name": name, "license": "MIT", "authors": [{"name": "Ann"}]} | manifest
        source, data = manifest.pop("source", None), io.BytesIO()
        with zipfile.ZipFile(data, "w") as archive:
            for path, text in (files | {"composer.json": json.dumps(manifest)}).items():
                member = zipfile.ZipInfo(f"top/{path}")
                member.external_attr = (0o100755 if path.endswith(".sh") else 0o100644) << 16
                archive.writestr(member, text)
        commit = source["reference"] if source else hashlib.sha1(f"{name}{version}".encode()).hexdigest()
        self.zips[commit] = data.getvalue()
        # A package gets a package URL only if it has this notification URL. The tests turn the notifications off.
        stated = {"version": version, "notification-url": "https://packagist.org/downloads/", "commit": commit}
        self.packages.setdefault(name, {})[version] = manifest | stated | ({"source": source} if source else {})

    def respond(self, request, _):
        self.asked.append(path := request.path)
        if self.broken and self.broken in path:
            return 403, {}, b""
        if path == "/packages.json":
            return 200, {}, json.dumps({"packages": [], "metadata-url": "/p2/%package%.json"}).encode()
        if path.startswith("/zip/"):
            return 200, {}, self.zips[path[5:]]
        if (name := path[4:].removesuffix(".json")) not in self.packages:
            return 404, {}, b""
        address = f"http://{request.headers['Host']}/zip/"
        listed = [
            each | {"dist": {"type": "zip", "url": address + each["commit"], "reference": each["commit"]}}
            for each in self.packages[name].values()
        ]
        return 200, {}, json.dumps({"packages": {name: listed}}).encode()


def php(name):
    return f"<?php\nnamespace Frob;\n\nclass {name} {{}}\n"


@pytest.fixture
def registry(tmp_path, monkeypatch):
    registry, ran = Registry(), tmp_path / "ran"
    manifest = {
        "require": {"acme/base": "^1", "php": ">=5"},
        "conflict": {"acme/base": "<1 || 1.2.0"},
        "autoload": {"classmap": ["src/"]},
        "bin": ["bin/frob"],
        "scripts": {"post-install-cmd": f"touch {ran}", "post-update-cmd": f"touch {ran}"},
    }
    files = {"src/A.php": php("A"), "bin/frob": "#!/usr/bin/env php\n", "run.sh": "true\n"}
    registry.publish("acme/frob", "v1.0.0", files | {"src/Old.php": php("Old")}, **manifest)
    manifest["require"] = {"acme/base": "^1.0", "php": ">=5"}
    registry.publish("acme/frob", "v1.1.0", files | {"src/B.php": php("B"), "new.sh": ""}, **manifest)
    registry.publish("acme/frob", "v2.0.0-beta1", files)
    for version in ("1.0.0", "1.0.1"):
        registry.publish("acme/base", version, {"src/Base.php": php("Base")})
    with serving(registry.respond) as url:
        settings = {
            "repositories": {"here": {"type": "composer", "url": url}, "packagist.org": False},
            "config": {"secure-http": False, "notify-on-install": False, "cache-dir": os.devnull},
        }
        home = Folder(tmp_path / "composer").write({"config.json": json.dumps(settings)})
        for key, value in {"HOME": str(home.path), "NO_AUDIT": "1", "ALLOW_SUPERUSER": "1"}.items():
            monkeypatch.setenv(f"COMPOSER_{key}", value)
        yield registry
    assert not ran.exists()


@pytest.fixture
def project(folder, registry):
    manifest = {"name": "us/app", "require": {"acme/frob": "1.0.0", "acme/base": "1.0.0"}}
    folder.init().commit({"composer.json": json.dumps(manifest)}).run("composer", "install", "-n")
    folder.commit().swhid("init")
    return folder.commit()


def statuses(project, code=0, **options):
    return {name: row["status"] for name, row in project.entries(command="prove", code=code, **options).items()}


def test_every_command(project):
    elsewhere = {"repositories": [{"type": "path", "url": "vendor/acme/frob"}], "config": {"vendor-dir": "vendor"}}
    project.write({"composer.json": json.dumps(elsewhere)})
    assert statuses(project) == {"acme/base": "ok", "acme/frob": "ok"}
    project.git("restore", "composer.json")
    assert "upstream pkg:composer/acme/frob@v1.0.0" in project.commit().swhid("audit", "--require-proof").out
    assert "acme/frob v1.0.0 → v1.1.0" in project.swhid("update", "--dry-run").out
    assert "composer require acme/frob:1.1.0" in project.swhid("update", "acme/frob", "--to", "1.1.0", code=2).text
    project.replace("vendor/acme/frob/src/A.php", "{}", "{ evil }")
    assert project.entries(command="prove", code=1)["acme/frob"]["unexplained"] == ["src/A.php"]


def test_a_bump_passes_with_what_composer_writes_for_it(project):
    project.swhid("prove")
    project.commit().run("composer", "require", "-n", "acme/frob:1.1.0", "acme/base:1.0.1")
    project.swhid("prove")
    project.swhid("review", "HEAD")
    project.git("add", "-A")
    static, a_class = "vendor/composer/autoload_static.php", "/acme/frob/src/B.php',\n"
    for path, old, new in (
        (static, a_class, a_class + "        'Frob\\\\Base' => __DIR__ . '/..' . '" + a_class),
        (static, "src/B.php'", "src/B.php' . evil()"),
        ("vendor/composer/installed.php", "'v1.1.0'", "evil()"),
        (RECORD, '"src/"', '"src/", "../../../evil"'),
        (RECORD, "127.0.0.1", "elsewhere.invalid"),
    ):
        project.git("restore", ".")
        project.replace(path, old, new).swhid("lock")
        assert os.path.basename(path) in project.swhid("review", "HEAD", code=1).out, new


def test_a_hand_made_copy(folder, registry):
    folder.init().commit({"lib/frob/A.php": php("A")})
    folder.swhid("add", "lib/frob", "--upstream", "pkg:composer/acme/frob@1.0.0")
    assert [folder.listed()["acme/frob"][key] for key in ("license", "supplier")] == ["MIT", "Ann"]
    assert not any("acme/base" in path and "zip" in path for path in registry.asked)
    for purl, saying in (("acme/frob@9.0.0", "not found"), ("acme/frob@%5E1", "exact"), ("-d/x@1", "plain name")):
        folder.refuses("add", "lib/frob", "--upstream", f"pkg:composer/{purl}", saying=saying)


def test_a_plugin_is_not_run(folder, registry, tmp_path):
    code = {"P.php": f"<?php touch('{tmp_path}/ran'); class P {{}}"}
    plugin = {"type": "composer-plugin", "extra": {"class": "P"}, "require": {"composer-plugin-api": "*"}}
    registry.publish("acme/plugin", "1.0.0", code, autoload={"classmap": ["."], "files": ["P.php"]}, **plugin)
    folder.init().commit({"lib/P.php": code["P.php"]}).swhid(
        "add", "lib", "--upstream", "pkg:composer/acme/plugin@1.0.0"
    )


def test_a_checkout_has_more_than_the_archive(folder, registry, tmp_path):
    upstream = Folder(tmp_path / "upstream").init().commit({"src/A.php": php("A"), "tests/T.php": php("T")})
    commit = upstream.run("git", "rev-parse", "HEAD").out.strip()
    source = {"type": "git", "url": str(upstream.path), "reference": commit}
    registry.publish("acme/git", "1.0.0", {"src/A.php": php("A")}, source=source)
    folder.init().write({"composer.json": '{"require": {"acme/git": "*"}}'})
    folder.run("composer", "install", "-n", "--prefer-source")
    shutil.rmtree(folder / "vendor/acme/git/.git")
    folder.commit().swhid("init")
    assert statuses(folder) == {"acme/git": "ok"}
    folder.swhid("audit")
    registry.broken = "/zip/"
    folder.write({"lib/A.php": php("A")}).refuses(
        "add", "lib", "--upstream", "pkg:composer/acme/git@1.0.0", saying="403"
    )


def test_a_tag_that_was_moved(project, registry):
    commit = registry.packages["acme/base"]["1.0.0"]["commit"]
    project.write({RECORD: (project / RECORD).read_text().replace(commit, "0" * 40)}).swhid("lock")
    assert statuses(project, code=2) == {"acme/base": "error", "acme/frob": "ok"}


@pytest.mark.parametrize(("old", "new"), [("packagist.org", "private.invalid"), ('1.0.0",', '1.x-dev",')])
def test_a_private_package_or_a_branch_is_not_looked_up(project, registry, old, new):
    project.write({RECORD: (project / RECORD).read_text().replace(old, new)})
    (project / "swhid.lock").unlink()
    project.swhid("init")
    registry.asked.clear()
    assert (set(statuses(project).values()), registry.asked) == ({"skipped"}, [])


def test_a_registry_that_is_down_is_not_asked_for_each_package(project, registry):
    record = json.loads((project / RECORD).read_text())
    for number in range(12):
        record["packages"].append(record["packages"][0] | {"name": f"a/p{number}", "install-path": f"../a/p{number}"})
        project.write({f"vendor/a/p{number}/A.php": ""})
    project.commit({RECORD: json.dumps(record)}).swhid("lock")
    registry.broken, registry.asked = "/", []
    assert project.swhid("prove", code=2).out.count("composer cannot reach its registry") == 14
    assert len(registry.asked) <= 4


def test_with_no_composer(project, tmp_path):
    env = without_clients(tmp_path)
    assert "composer, which is not on PATH" in project.swhid("prove", env=env).out
    project.swhid("prove")
    project.swhid("prove", env=env, code=2)


def test_versions(registry, tmp_path):
    def versions(name):
        return client.versions(
            ReleaseRequest(parse_locked_origin(f"pkg:composer/{name}@9", b""), REGISTRY), str(tmp_path)
        )

    assert sorted(versions("acme/frob")) == ["v1.0.0", "v1.1.0", "v2.0.0-beta1"]
    with pytest.raises(NoSuchPackage):
        versions("acme/absent")
