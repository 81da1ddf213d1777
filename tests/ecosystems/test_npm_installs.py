"""Tests swhid-ci on what the real npm and pnpm install from a registry on loopback."""

import json
import os
import re
import shutil
from functools import cache

import pytest
from registries import Npm, tarball
from support import Folder, needs, serving

pytestmark = [pytest.mark.installs, needs("npm")]
NPM_6, PNPM = (pytest.param(name, marks=pytest.mark.index) for name in ("npm@6", "pnpm@10"))
SCRIPT = "#!/usr/bin/env node\r\n{}\r\n"
USERS_SETTINGS = {
    key: value for key, value in os.environ.items() if key.lower().startswith(("npm_config", "node_extra_ca"))
}


@pytest.fixture(scope="session")
def programs(tmp_path_factory):
    """Return a function that installs an npm package and returns the directory of its commands.

    The package is fetched with the user's own npm settings.
    """

    @cache
    def install(package):
        home = Folder(tmp_path_factory.mktemp("tool")).write({"package.json": "{}"})
        settings = {key: None for key in os.environ if key.startswith("npm_config")} | USERS_SETTINGS
        home.run("npm", "install", "--ignore-scripts", "--no-audit", package, env=settings)
        return home / "node_modules/.bin"

    return install


def package(name, version="1.0.0", **more):
    return json.dumps({"name": name, "version": version, **more})


def bundle(version, code):
    return {
        "index.js": "outer\n",
        "node_modules/inner/package.json": package("inner", version, dependencies={"deep": "1"}, bin="index.js"),
        "node_modules/inner/index.js": code,
        "node_modules/deep/package.json": package("deep"),
        "node_modules/deep/index.js": "deep\n",
    }


@pytest.fixture
def registry(tmp_path, monkeypatch):
    registry = Npm()
    for version, command in (("1.0.0", "a"), ("1.1.0", "b"), ("2.0.0", "c"), ("3.0.0", "d")):
        files = {f"{command}.js": SCRIPT.format(version), ".gitignore": "", "lib/.gitignore": version}
        registry.publish(
            "tool", version, files, bin={command: f"./{command}.js"}, main=f"{command}.js", author="A <a@b>"
        )
    for version, inner, code in (("1.0.0", "1.0.0", "1\n"), ("1.1.0", "1.1.0", "2\n"), ("1.2.0", "1.1.0", "3\n")):
        needs = {"dependencies": {"inner": "1", "tool": "1"}, "bundledDependencies": ["inner"]}
        registry.publish("outer", version, bundle(inner, code), **needs)
    with serving(registry.respond) as url:
        settings = {"registry": url, "cache": tmp_path / "cache", "audit": "false", "update_notifier": "false"}
        settings |= {"omit_lockfile_registry_resolved": "false", "ignore_scripts": "true"}
        for key, value in settings.items():
            monkeypatch.setenv(f"npm_config_{key}", str(value))
        for key in ("XDG_DATA_HOME", "XDG_CACHE_HOME"):
            monkeypatch.setenv(key, str(tmp_path / key))
        # The certificates are slow to load, and the registry uses HTTP.
        monkeypatch.delenv("NODE_EXTRA_CA_CERTS", raising=False)
        yield registry


@pytest.fixture
def shell(folder, registry, programs, tool):
    """Return a function that runs a shell command with the tool on PATH, and the tool's name in $T.

    swhid-ci itself still uses the machine's npm.
    """
    path = os.environ["PATH"] if tool == "npm" else f"{programs(tool)}{os.pathsep}{os.environ['PATH']}"
    folder.init().write({"package.json": package("app")})
    return lambda line: folder.run("sh", "-ec", line, env={"PATH": path, "T": tool.partition("@")[0], "CI": None})


def proven(folder):
    folder.commit().swhid("init")
    rows = folder.entries(command="prove", code=0)
    folder.commit()
    return {name: row["status"] for name, row in rows.items()}


def installed(folder, name, version):
    manifests = (path for path in (folder / "node_modules").rglob("package.json") if path.resolve() == path)
    said = {path.parent: json.loads(path.read_text()) for path in manifests}
    return next(str(p.relative_to(folder)) for p, it in said.items() if (it["name"], it["version"]) == (name, version))


def names_asked(registry):
    return {path.partition("/-/")[0] for path in registry.asked}


@pytest.mark.parametrize("tool", ["npm", NPM_6, PNPM])
def test_an_untouched_install_is_proven_and_a_touched_one_is_not(folder, registry, shell):
    shell("$T add outer@1.0.0 tool@2.0.0 old@npm:tool@1.0.0")
    assert set(proven(folder).values()) == {"ok"}
    assert folder.listed()["inner"]["version"] == "1.0.0"
    folder.swhid("audit", "--require-proof")
    outer, inner = installed(folder, "outer", "1.0.0"), installed(folder, "inner", "1.0.0")
    command = folder / outer / "node_modules/.bin/inner"
    text = "evil" if command.is_symlink() else command.read_text() + "evil\n"
    command.unlink()
    folder.write({command: text, f"{inner}/index.js": "evil\n"})
    rows = folder.entries(command="prove").values()
    assert sorted(name for row in rows for name in row.get("unexplained", ())) == [
        "index.js",
        "node_modules/.bin/inner",
    ]
    assert "outer" in folder.swhid("update", inner, code=2).text
    assert names_asked(registry) == {"outer", "tool"}


@pytest.mark.parametrize("tool", ["npm", NPM_6, PNPM])
def test_review_of_bumps(folder, registry, shell):
    shell("$T add outer@1.0.0 tool@2.0.0")
    proven(folder)
    for wanted in ("outer@1.1.0 tool@3.0.0", "outer@1.2.0"):
        folder.commit()
        shell(f"$T add {wanted}")
        folder.swhid("prove")
        folder.swhid("review", "HEAD")
        folder.swhid("audit", "--require-proof")
    inner = f"{installed(folder, 'outer', '1.2.0')}/node_modules/inner"
    (folder / inner / "index.js").unlink()  # pnpm's files are links into its store, so do not edit one in place
    folder.write({f"{inner}/index.js": "2\n"}).swhid("lock", "--reason", "r")
    assert "index.js" in folder.swhid("review", "HEAD", code=1).out
    assert names_asked(registry) == {"outer", "tool"}


@pytest.mark.parametrize("tool", ["npm"])
@pytest.mark.parametrize("option", ["--lockfile-version=1", "--lockfile-version=2", "--no-package-lock"])
def test_bundles_with_any_lock_or_none(folder, registry, shell, option):
    shell(f"npm install {option} outer@1.0.0 tool@2.0.0; rm node_modules/.package-lock.json")
    folder.swhid("add", "node_modules", "--components")
    assert {row["status"] for row in folder.entries(command="prove", code=0).values()} == {"ok"}
    outdated = folder.swhid("update", "--dry-run").out
    assert "inner 1.0.0: comes with outer\n" in outdated
    assert "outer 1.0.0 → 1.2.0 (2 releases behind)\n" in outdated
    lost = [
        "node_modules/outer/node_modules/deep/index.js",
        "node_modules/tool/c.js",
        "node_modules/tool/.npmignore",
    ]
    before = [(folder / name).read_bytes() for name in lost]
    folder.run("rm", *lost)
    folder.swhid("restore")
    assert [(folder / name).read_bytes() for name in lost] == before
    assert names_asked(registry) == {"outer", "tool"}


@pytest.mark.parametrize("tool", ["npm"])
def test_what_the_project_bundles_is_from_the_registry(folder, registry, shell):
    registry.publish("needy", "1.0.0", {}, dependencies={"tool": "1"})
    shell("npm install --save-bundle needy tool@2.0.0")
    assert set(proven(folder).values()) == {"ok"}
    assert "upstream pkg:npm/tool@1.1.0" in folder.swhid("audit").out


@pytest.mark.parametrize(
    ("tool", "line", "lock"),
    [
        (
            "npm",
            "npm i --lockfile-version=1 old@npm:tool@1; npm shrinkwrap --lockfile-version=1",
            "npm-shrinkwrap.json",
        ),
        pytest.param("pnpm@10", "pnpm add tool", "pnpm-lock.yaml", marks=pytest.mark.index),
    ],
)
def test_a_download_is_held_to_the_locks_hash(folder, shell, line, lock):
    shell(line)
    folder.write({lock: re.sub("sha512-....", "sha512-AAAA", (folder / lock).read_text())}).commit().swhid("init")
    assert f"{lock} has for it" in folder.swhid("prove", code=2).out


@pytest.mark.parametrize("tool", ["npm", NPM_6, PNPM])
@pytest.mark.parametrize("has_a_lock", [True, False])
def test_a_package_from_elsewhere_is_never_asked_for(folder, registry, shell, tmp_path, has_a_lock):
    repository = Folder(tmp_path / "repository").init().commit({"package.json": package("from-git")})
    needs = {"from-git": f"git+{repository.path.as_uri()}"}
    files = {"package.json": package("from-file", dependencies=needs, bundleDependencies=["inner"])}
    folder.write({"t.tgz": tarball("package", bundle("1.0.0", "") | files), "near/package.json": package("near")})
    shell("$T add ./t.tgz ./near")
    if not has_a_lock:
        shell("rm -f *lock* node_modules/.package-lock.json node_modules/.pnpm/lock.yaml")
    registry.asked.clear()
    assert set(proven(folder).values()) == {"skipped"}
    assert ({row["purl"] for row in folder.listed().values()}, registry.asked) == ({None}, [])


@pytest.mark.parametrize("tool", ["npm", PNPM])
@pytest.mark.parametrize("version", ["1.0.0", "1.1.0"])
def test_the_advice_bumps_that_copy_alone(folder, shell, version):
    shell("$T add outer@1.0.0 tool@2.0.0; $T add -D old@npm:tool@1.0.0")
    folder.commit().swhid("init")
    advice = folder.swhid("update", installed(folder, "tool", version), "--to", "3.0.0", code=2).text
    shell("\n".join(line for line in advice.splitlines() if re.match("p?npm ", line)))
    versions = shell("""node -p '
        const at = (name, from) => require(require.resolve(name + "/package.json", from)).version;
        const outer = {paths: [fs.realpathSync("node_modules/outer")]};
        [at("tool"), at("old"), at("tool", outer)].join(" ")'""").out.split()
    assert versions == ["3.0.0" if each == version else each for each in ("2.0.0", "1.0.0", "1.1.0")]
    assert "old" in json.loads((folder / "package.json").read_text())["devDependencies"]


@pytest.mark.parametrize("tool", [PNPM])
def test_pnpms_patches(folder, registry, shell):
    registry.publish("Plain", "1.0.0", {"index.js": "1\n"}, peerDependencies={"tool": "2"})
    patch = "diff --git a/index.js b/index.js\n--- a/index.js\n+++ b/index.js\n@@ -1 +1 @@\n-1\n+2\n"
    settings = "patchedDependencies:\n  Plain@1.0.0: patches/p.patch\n"
    folder.write({"patches/p.patch": patch, "pnpm-workspace.yaml": settings})
    shell("pnpm add Plain")
    assert proven(folder) == {"Plain": "ok", "tool": "ok"}
    folder.swhid("audit", "--require-proof")
    file = f"{installed(folder, 'Plain', '1.0.0')}/index.js"
    assert folder.write({file: "3\n"}).entries(command="prove")["Plain"]["unexplained"] == ["index.js"]


@pytest.mark.parametrize("tool", ["npm"])
def test_windows_scripts(folder, shell):
    """The scripts are written by npm's own cmd-shim module, as they would be on Windows."""
    shell("npm install outer@1.0.0 tool@2.0.0")
    npm = os.path.dirname(os.path.realpath(shutil.which("npm")))
    write = f"require(require.resolve('cmd-shim', {{paths: ['{npm}']}}))('tool/b.js', '.bin/b')"
    shell(f'cd node_modules/outer/node_modules; node -e "{write}"')
    assert set(proven(folder).values()) == {"ok"}
    scripts = [f"node_modules/.bin/b{ending}" for ending in ("", ".cmd", ".ps1")]
    for name in scripts:
        folder.replace(f"node_modules/outer/{name}", 'b.js"', 'b.js" --evil')
    assert folder.entries(command="prove")["outer"]["unexplained"] == scripts


@pytest.mark.parametrize("tool", [NPM_6])
def test_npm_6_hides_no_change_to_package_json(folder, registry, shell):
    manifest = {
        "main": "a.js",
        "bin": "./a.js",
        "description": "d",
        "repository": "o/r",
        "author": "A <a@example.org>",
        "keywords": "b, a",
        "scripts": {"test": "./node_modules/.bin/t"},
        "exports": {"require": "./a.js", "default": "./b.js"},
        "optionalDependencies": {"tool": "2"},
        "devDependencies": {"t": "o/t#v1"},
        "browsers": {"10": 15.0, "9": 1},
    }
    registry.publish("@s/odd", "1.0.0", dict.fromkeys(("a.js", "b.js", "server.js", "binding.gyp"), "1"), **manifest)
    shell("npm install @s/odd")
    assert proven(folder) == {"@s/odd": "ok", "tool": "ok"}
    name = "node_modules/@s/odd/package.json"
    written = json.loads((folder / name).read_text())
    for change in (
        {"main": "b.js"},
        {"bin": {"odd": "b.js"}},
        {"scripts": written["scripts"] | {"postinstall": "evil"}},
        {"dependencies": {"tool": "2", "evil": "1"}},
        {"devDependencies": {"t": "github:o/t#v2"}},
        {"exports": {"default": "./b.js", "require": "./a.js"}},
        {"description": "e"},
        {"_moduleAliases": {"a": "b.js"}},
    ):
        folder.write({name: json.dumps(written | change)})
        assert folder.entries("@s/odd", command="prove")["@s/odd"]["unexplained"] == ["package.json"], change


@pytest.mark.parametrize("tool", ["npm"])
def test_nested_links_follow_the_nested_package(folder, registry, shell):
    shell("npm install outer@1.0.0 tool@2.0.0")
    proven(folder)
    registry.publish("tool", "1.2.0", {"e.js": "e"}, bin={"e": "e.js"})
    shell("npm update --prefer-online tool && swhid-ci prove")
    assert "tool 1.1.0 → 1.2.0" in folder.swhid("review", "HEAD").out
    folder.commit()
    for change in ("rm e", "ln -sf ../inner/index.js e", "ln -s ../tool/e.js node"):
        shell(f"git restore .; (cd node_modules/outer/node_modules/.bin; {change}); swhid-ci lock --reason r")
        assert "node_modules/.bin/" in folder.swhid("review", "HEAD", code=1).out, change


@pytest.mark.parametrize("tool", [PNPM])
def test_a_script_of_pnpms_searches_no_other_folder(folder, shell):
    shell("pnpm add tool@1.0.0")
    proven(folder)
    script = f"{installed(folder, 'tool', '1.0.0')}/node_modules/.bin/a"
    folder.replace(script, 'export NODE_PATH="', 'export NODE_PATH="/evil/node_modules:')
    assert folder.entries(command="prove")["tool"]["unexplained"] == ["node_modules/.bin/a"]


@pytest.mark.parametrize("tool", [pytest.param(f"pnpm@{major}", marks=pytest.mark.index) for major in (8, 10)])
def test_pnpms_links_follow_a_bump_and_lead_nowhere_else(folder, registry, shell, tmp_path):
    registry.publish("dropped", "1.0.0", {})
    registry.publish("@s/needy", "1.0.0", {}, dependencies={"old": "npm:tool@1.1.0", "dropped": "1"})
    registry.publish("@s/needy", "1.0.1", {}, dependencies={"old": "npm:tool@1.1.0"})
    shell("pnpm add @s/needy@1.0.0 tool@2.0.0")
    proven(folder)
    folder.git("clone", "-q", ".", str(tmp_path / "colleague"))
    colleague = Folder(tmp_path / "colleague")
    shell(f"cd {colleague.path}; pnpm add @s/needy@1.0.1")
    colleague.swhid("prove")
    colleague.swhid("review", "HEAD")
    colleague.write({"tools/node_modules/tool/package.json": package("tool", "1.1.0")})
    link = colleague / "node_modules/.pnpm/@s+needy@1.0.1/node_modules/old"
    (colleague / "tools/node_modules/tool/a/b").mkdir(parents=True)
    (colleague / "hop").symlink_to("tools/node_modules/tool/a/b")
    by_another_link = "../../../../hop/../node_modules/.pnpm/tool@1.1.0/node_modules/tool"
    for target in ("../../tool@2.0.0/node_modules/tool", "../../../../tools/node_modules/tool", by_another_link):
        link.unlink()
        link.symlink_to(target)
        colleague.swhid("prove", code=1)
        colleague.swhid("lock")
        assert "node_modules/old" in colleague.swhid("review", "HEAD", code=1).out
