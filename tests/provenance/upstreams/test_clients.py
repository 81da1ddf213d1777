"""Tests fetching with the real npm, go and cargo, from registries in a directory or on loopback."""

import json
import re
import shutil

import pytest
from registries import Npm, publish_crate, publish_module, tarball
from support import Folder, needs, serving

pytestmark = pytest.mark.installs


def statuses(project, code=0, **options):
    return {name: row["status"] for name, row in project.entries(command="prove", code=code, **options).items()}


@pytest.fixture
def npm(tmp_path, monkeypatch):
    registry = Npm()
    script = {"prepack": f"touch {tmp_path}/ran", "install": f"touch {tmp_path}/ran"}
    for version in ("1.0.0", "2.0.0"):
        registry.publish("Left", version, {"index.js": f"left('{version}')\n", ".gitignore": "x"}, scripts=script)
    registry.publish(
        "@s/top", "1.0.0", {"cli.js": "#!/usr/bin/env node\n"}, bin={"top": "cli.js"}, dependencies={"Left": "1"}
    )
    with serving(registry.respond) as url:
        settings = {"registry": url, "cache": str(tmp_path / "cache"), "audit": "false", "update_notifier": "false"}
        for key, value in settings.items():
            monkeypatch.setenv(f"npm_config_{key}", value)
        monkeypatch.setenv("npm_config_omit_lockfile_registry_resolved", "false")
        # The certificates are slow to load, and the registry uses HTTP.
        monkeypatch.delenv("NODE_EXTRA_CA_CERTS", raising=False)
        yield registry


@needs("npm")
def test_npm(folder, npm, tmp_path):
    folder.init().write({"package.json": "{}"}).run("npm", "install", "--ignore-scripts", "@s/top", "Left@1")
    folder.commit().swhid("init")
    assert statuses(folder.write({".npmrc": "@s:registry=http://127.0.0.1:9/\n"})) == {"@s/top": "ok", "Left": "ok"}
    (folder / ".npmrc").unlink()
    folder.commit().run("npm", "install", "--ignore-scripts", "Left@2")
    folder.follow("accept")
    assert folder.swhid("audit", "--require-proof").out.count("upstream pkg:npm/Left@") == 2
    assert "npm install" in folder.commit().swhid("update", "@s/top", code=2).text
    folder.replace("node_modules/Left/index.js", "left", "evil")
    assert folder.changes("Left@2.0.0", command="prove") == [("modified", "index.js")]
    folder.git("restore", ".")
    folder.write({"package-lock.json": re.sub("sha512-.", "sha512-!", (folder / "package-lock.json").read_text())})
    assert "package-lock.json has for it" in folder.swhid("prove", code=2).out
    assert not (tmp_path / "ran").exists()


@needs("npm")
def test_review_of_an_npm_bump(folder, npm):
    cli = {"cli.js": "#!/usr/bin/env node\n"}
    npm.publish("tool", "1.0.0", cli, bin="cli.js")
    npm.publish("tool", "1.2.0", cli | {"b.js": "b", ".gitignore": "x"}, bin="./cli.js", scripts={"install": "true"})
    folder.init().write({"package.json": "{}"}).run("npm", "install", "--ignore-scripts", "tool@1.0.0")
    folder.commit().run("sh", "-c", "swhid-ci init && swhid-ci prove")
    folder.commit().run("sh", "-c", "npm install --ignore-scripts tool@1.2.0 && swhid-ci prove")
    assert len(folder.swhid("review", "HEAD").out.splitlines()) == 2
    folder.replace("node_modules/.package-lock.json", '"cli.js"', '"b.js"').swhid("prove")
    assert "do not match the release: bin" in folder.swhid("review", "HEAD", code=1).out


@needs("npm")
def test_npms_links_follow_a_bumps_commands(folder, npm):
    npm.publish("@s/tool", "1.0.0", {"a.js": "#!/bin/node\r\n1\r\n", "b.js": "b"}, bin={"a": "a.js", "b": "b.js"})
    npm.publish("@s/tool", "1.1.0", {"a.js": "#!/bin/node\r\n2\r\n", "c.js": "c"}, bin={"a": "a.js", "c": "c.js"})
    folder.init().write({"package.json": "{}"}).run("npm", "install", "@s/tool@1.0.0")
    folder.commit().run("sh", "-c", "swhid-ci init && swhid-ci prove")
    folder.commit().run("sh", "-c", "npm install @s/tool@1.1.0 && swhid-ci lock")
    assert len(folder.swhid("review", "HEAD").out.splitlines()) == 2
    folder.run("sh", "-c", "ln -sf ../@s/tool/a.js node_modules/.bin/c && swhid-ci lock")
    assert ".bin/c" in folder.swhid("review", "HEAD", code=1).out


@needs("npm")
@pytest.mark.parametrize("source", ["http://private.invalid/Left/-/Left-1.0.0.tgz", "file:../Left"])
def test_npm_package_from_elsewhere(folder, npm, source):
    pins = {"packages": {"node_modules/Left": {"version": "1.0.0", "resolved": source}}}
    package = {"name": "Left", "version": "1.0.0"}
    folder.init().commit({"package-lock.json": json.dumps(pins), "node_modules/Left/package.json": json.dumps(package)})
    folder.swhid("init")
    assert (statuses(folder), npm.asked) == ({"Left": "skipped"}, [])


@pytest.fixture
def proxy(tmp_path, monkeypatch):
    proxy = Folder(tmp_path / "proxy")
    settings = {
        "PROXY": proxy.path.as_uri(),
        "SUMDB": "off",
        "MODCACHE": str(tmp_path / "cache"),
        "FLAGS": "-modcacherw",
    }
    for key, value in settings.items():
        monkeypatch.setenv(f"GO{key}", value)
    return proxy


@needs("go")
def test_what_go_takes_of_a_module(folder, proxy):
    files = {
        "a.go": 'package a\nimport _ "embed"\n//go:embed d/*.txt "e"\nvar X string\n',
        "check.go": "//go:build !ignore\n\npackage a\n",
        "gen.go": "//go:build ignore\n\npackage main\n",
        **dict.fromkeys(("d/x.txt", "e/y", "sub/testdata/z"), "data"),
        **dict.fromkeys(("sub/s.go", "sub/s_test.go"), "package sub\n"),
    }
    publish_module(proxy, "example.org/a", "v1.0.0", files)
    publish_module(proxy, "example.org/a", "v1.1.0", files | {"a.go": files["a.go"].replace("d/*.txt ", "")})
    folder.init().write({"go.mod": "module app\ngo 1.16\nrequire example.org/a v1.0.0\n"})
    folder.write({"main.go": 'package main\nimport _ "example.org/a"\n'}).run("sh", "-c", "go mod tidy; go mod vendor")
    folder.commit().swhid("init")
    bump = "go mod edit -go=1.19 -require example.org/a@v1.1.0 && go mod tidy && go mod vendor"
    package = "mkdir -p sub/testdata && echo 'package sub' > sub/s.go && echo example.org/a/sub >> ../../modules.txt"
    folder.commit()
    for is_bumped, change, code in (
        (True, "true", 0),
        (True, "rm e/y", 1),
        (False, "rm check.go", 1),
        (False, package, 0),
        (False, f"{package} && cp sub/s.go sub/s_test.go", 1),
        (False, f"{package} && printf data > sub/testdata/z", 1),
        (False, "echo '# example.org/b => ../b' >> ../../modules.txt", 1),
        (False, "echo '# example.org/a => example.org/a v1.0.0' >> ../../modules.txt", 1),
    ):
        folder.run("sh", "-c", f"git restore . && git clean -qfd && {bump if is_bumped else 'true'}")
        folder.run("sh", "-c", f"(cd vendor/example.org/a && {change}) && swhid-ci lock")
        assert folder.swhid("review", "HEAD", code=None).returncode == code, change


@needs("go")
def test_go(folder, proxy, tmp_path):
    for version in ("v1.0.0", "v1.1.0"):
        files = {
            "a.go": f"package a // {version}\n",
            "init.go": "package a\n",
            "a_test.go": "package a\n",
            "sub/s.go": "package sub\n",
        }
        publish_module(proxy, "example.org/a", version, files)
    folder.init().write(
        {
            "go.mod": "module app\ngo 1.18\nrequire example.org/a v1.0.0\n"
            "require example.org/b v1.0.0\nreplace example.org/b => ./b\n",
            "main.go": 'package main\nimport _ "example.org/a"\n'
            'import _ "example.org/a/sub"\nimport _ "example.org/b"\n',
            "b/go.mod": "module example.org/b\n",
            "b/b.go": "package b\n",
        }
    ).run("sh", "-c", "go mod tidy && go mod vendor")
    folder.commit().swhid("init")
    assert statuses(folder) == {"example.org/a": "ok", "example.org/b": "skipped"}
    folder.commit().replace("main.go", 'import _ "example.org/a/sub"\n', "").replace("go.mod", "a v1.0.0", "a v1.1.0")
    folder.run("sh", "-c", "go mod tidy && go mod vendor")
    folder.follow("accept")
    assert folder.commit().listed()["example.org/a"]["purl"] == "pkg:golang/example.org/a@v1.1.0"
    folder.swhid("review", "HEAD~")
    for old, new in (
        ("## explicit\n", ""),
        ("## explicit\n", "## explicit; go 1.12\n"),
        ("/a\n", "/a\nexample.org/a/x\n"),
    ):
        folder.replace("vendor/modules.txt", old, new).swhid("lock")
        for base in ("HEAD", "HEAD~"):
            assert "example.org/a, in modules.txt" in folder.swhid("review", base, code=1).out
        folder.git("restore", ".")
    folder.replace("main.go", "import", 'import _ "example.org/a/sub"\nimport').run(
        "sh", "-c", "go mod vendor; swhid-ci prove"
    )
    folder.swhid("review", "HEAD")
    folder.run("sh", "-c", "git restore . && git clean -qfd")
    folder.replace("b/go.mod", "\n", "\ngo 1.17\n").run("go", "mod", "vendor")
    assert folder.changes(command="prove") == [("modified", "modules.txt")]
    folder.git("restore", ".")
    (folder / "vendor/example.org/a/init.go").unlink()
    assert folder.changes(command="prove") == [("removed", "init.go")]
    assert "go.sum has for it" in folder.replace("go.sum", "v1.1.0 h1:", "v1.1.0 h1:x").swhid("prove", code=2).out
    programs = Folder(tmp_path / "programs")
    (programs / "git").symlink_to(shutil.which("git"))
    assert "go, which is not on PATH" in folder.swhid("prove", code=2, env={"PATH": programs.path}).out


@needs("cargo")
@pytest.mark.parametrize("options", [[], ["--versioned-dirs"]])
def test_cargo(folder, tmp_path, monkeypatch, options):
    registry = Folder(tmp_path / "registry")
    source = f'[source.crates-io]\nreplace-with = "here"\n[source.here]\nlocal-registry = "{registry.path}"\n'
    monkeypatch.setenv("CARGO_HOME", str(Folder(tmp_path / "cargo").write({"config.toml": source}).path))
    build = f'fn main() {{ std::fs::write("{tmp_path}/ran", "").unwrap(); }}'
    for version in ("1.0.0", "1.1.0"):
        publish_crate(registry, "frob", version, {"src/lib.rs": f"// {version}\n", "build.rs": build})
    vendor = ["cargo", "vendor", "--respect-source-config", *options]
    manifest = '[package]\nname = "app"\nversion = "0.1.0"\n[dependencies]\nfrob = "=1.0.0"\n'
    folder.init().write({"Cargo.toml": manifest, "src/lib.rs": ""}).run(*vendor)
    folder.commit().swhid("init")
    assert (statuses(folder), folder.listed()["frob"]["license"]) == ({"frob": "ok"}, "MIT")
    folder.commit().replace("Cargo.toml", "=1.0.0", "=1.1.0").run(*vendor)
    folder.follow("accept")
    assert (folder.commit().listed()["frob"]["purl"], folder.listed()["frob"]["relation"]) == (
        "pkg:cargo/frob@1.1.0",
        "identical",
    )
    folder.swhid("review", "HEAD~")
    (receipt,) = folder.path.glob("vendor/frob*/.cargo-checksum.json")
    folder.write({receipt: re.sub(r'"files":{.*?}', '"files":{}', receipt.read_text())}).swhid("prove", "--reason", "r")
    assert receipt.name in folder.swhid("review", "HEAD~", code=1).out
    folder.git("restore", ".")
    (crate,) = folder.path.glob("vendor/frob*/src/lib.rs")
    assert folder.write({crate: "evil"}).changes(command="prove") == [("modified", "src/lib.rs")]
    assert "Cargo.lock" in folder.replace("Cargo.lock", 'checksum = "', 'checksum = "0').swhid("prove", code=2).out
    assert not (tmp_path / "ran").exists()
    folder.write({"lib.rs": "// 1.0.0\n"}).swhid("add", "lib.rs", "--upstream", "pkg:cargo/frob@1.0.0")
    assert "license: MIT" in (folder / "swhid.lock").read_text().partition("  vendor")[0]


@pytest.mark.parametrize(
    ("top", "manifest", "purl"),
    [
        ("package", {"package.json": '{"name": "@s/a", "version": "1.0.0"}'}, "pkg:npm/%40s/a@1.0.0"),
        ("a-1", {"PKG-INFO": "Name: A\nVersion: 1\n"}, "pkg:pypi/a@1"),
        ("a-1", {"Cargo.toml": '[package]\nname = "a"\nversion = "1.0.0"', "Cargo.toml.orig": ""}, "pkg:cargo/a@1.0.0"),
        ("example.org/a@v1.0.0", {}, "pkg:golang/example.org/a@v1.0.0"),
        ("a-1", {"package.json": '{"name": "docs", "version": "0"}'}, "pkg:generic/download@7"),
    ],
)
def test_an_archives_ecosystem_is_told_by_what_it_holds(folder, top, manifest, purl):
    folder.write({"a/code": "code\n", "../download-7.tar.gz": tarball(top, manifest | {"code": "code\n"})})
    folder.swhid("add", "a", "--upstream", "../download-7.tar.gz")
    assert [row["purl"] for row in folder.listed().values()] == [purl]


@needs("npm")
@pytest.mark.parametrize(
    "stated",
    [
        {"license": "MIT"},
        {"license": {"type": "MIT"}},
        {"license": ["MIT"]},
        {"licenses": {"type": "MIT"}},
        {"licenses": [{"type": "MIT"}]},
    ],
)
def test_an_npm_release_gives_its_licence(folder, npm, stated):
    python = {"x.dist-info/METADATA": "Name: x\nVersion: 1\nLicense: ISC\n", "x/Cargo.toml.orig": ""}
    crate = {"x/Cargo.toml": '[package]\nname = "x"\nlicense = "ISC"\n'}
    npm.publish("frob", "1.0.0", {"dist/frob.js": "var frob;"} | python | crate, author="Ann <a@example.org>", **stated)
    folder.init().commit({"frob.js": "var frob;"}).swhid("add", "frob.js", "--upstream", "pkg:npm/frob@1.0.0")
    assert [folder.listed()["frob"][key] for key in ("license", "supplier")] == ["MIT", "Ann"]
