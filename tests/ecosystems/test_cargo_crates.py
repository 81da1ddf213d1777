"""Tests vendored crates with the real cargo, against registries in a directory or on loopback."""

import hashlib
import json
import shutil

import pytest
from registries import tarball
from support import Folder, needs, run, serving

pytestmark = [pytest.mark.installs, needs("cargo")]
VENDORED = '[source.crates-io]\nreplace-with = "v"\n[source.v]\ndirectory = "vendor"\n'


class Registry(Folder):
    def __init__(self, path):
        super().__init__(path)
        self.rows, self.asked = {}, []

    def publish(self, name, version, files=None, more="", needs=()):
        manifest = f'[package]\nname = "{name}"\nversion = "{version}"\n{more}[dependencies]\n'
        manifest += "".join(f'{each} = "1"\n' for each in needs)
        files = {"src/lib.rs": f"// {name} {version}\n", "Cargo.toml": manifest} | (files or {})
        data = tarball(f"{name}-{version}", files)
        self.write({f"{name}-{version}.crate": data})
        usual = {"req": "1", "features": [], "optional": False, "default_features": True, "kind": "normal"}
        deps = [{"name": each} | usual for each in needs]
        self.note(name, version, deps=deps, features={}, cksum=hashlib.sha256(data).hexdigest(), yanked=False)

    def note(self, name, version, **fields):
        rows = self.rows.setdefault(name, {})
        rows[version] = rows.get(version, {"name": name, "vers": version}) | fields
        self.write({f"index/{name[:2]}/{name[2:4]}/{name}": "".join(json.dumps(row) + "\n" for row in rows.values())})

    def respond(self, request, _):
        self.asked.append(path := request.path[1:].replace("%2B", "+"))
        if path == "index/config.json":
            return 200, {}, json.dumps({"dl": f"http://{request.headers['Host']}/{{crate}}-{{version}}.crate"}).encode()
        return (200, {}, (self / path).read_bytes()) if (self / path).is_file() else (404, {}, b"")


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("CARGO_HOME", str(tmp_path / "cargo"))
    return Folder(tmp_path / "cargo")


def replace_the_default(home, source):
    home.write({"config.toml": f'[source.crates-io]\nreplace-with = "here"\n[source.here]\n{source}\n'})


@pytest.fixture
def local(tmp_path, home):
    replace_the_default(home, 'local-registry = "registry"')
    return Registry(tmp_path / "registry")


@pytest.fixture
def mirror(tmp_path, home):
    if int(run("cargo", "--version").out.split(".")[1]) < 68:
        pytest.skip("sparse registries came with cargo 1.68")
    registry = Registry(tmp_path / "registry")
    with serving(registry.respond) as url:
        registry.address = f"sparse+{url.rstrip('/')}/index/"
        replace_the_default(home, f'registry = "{registry.address}"')
        yield registry


def vendor(project, dependencies, *options):
    manifest = f'[package]\nname = "app"\nversion = "0.1.0"\n[dependencies]\n{dependencies}\n'
    project.write({"Cargo.toml": manifest, "src/lib.rs": ""})
    project.run("cargo", "vendor", "--respect-source-config", *options)
    return project


def statuses(project):
    project.commit().swhid("init")
    found = {name: row["status"] for name, row in project.entries(command="prove", code=0).items()}
    project.commit()
    return found


def rewrite_receipt(crate):
    names = (each for each in crate.path.rglob("*") if each.is_file() and each.name != ".cargo-checksum.json")
    files = {str(each.relative_to(crate.path)): hashlib.sha256(each.read_bytes()).hexdigest() for each in names}
    receipt = json.loads((crate / ".cargo-checksum.json").read_text())
    crate.write({".cargo-checksum.json": json.dumps(receipt | {"files": files})})


@pytest.mark.parametrize("kind", ["local", "mirror"])
def test_yanked_crates_with_yanked_dependencies(folder, home, request, kind):
    registry = request.getfixturevalue(kind)
    registry.publish("base", "1.0.0+c.1")
    registry.publish("frob", "1.0.0", {".gitignore": "x", "Cargo.toml.orig": "", "x.rej": ""}, needs=["base"])
    vendor(folder.init(), 'frob = "1"')
    registry.note("base", "1.0.0+c.1", yanked=True)
    registry.note("frob", "1.0.0", yanked=True)
    shutil.rmtree(home / "registry")
    assert statuses(folder) == {"base": "ok", "frob": "ok"}
    shutil.rmtree(home / "registry")
    registry.asked.clear()
    folder.swhid("audit", "vendor/frob")
    assert not any("base" in path for path in registry.asked)
    for unpacked in [*home.path.glob("registry/src/*/frob-1.0.0"), folder / "vendor/frob"]:
        Folder(unpacked).write({"src/lib.rs": "evil"})
    assert folder.changes(command="prove") == [("modified", "src/lib.rs")]


@pytest.mark.parametrize("kind", ["local", "mirror"])
def test_a_crate_for_a_newer_cargo(folder, request, kind):
    registry = request.getfixturevalue(kind)
    for name in ("frob", "more"):
        registry.publish(name, "1.0.0", more='edition = "2099"\nrust-version = "1.999"\n', needs=["gone"])
        crate = Folder(folder / "vendor" / name)
        crate.run("tar", "xf", registry / f"{name}-1.0.0.crate", "--strip-components=1")
        crate.write({".cargo-checksum.json": json.dumps({"package": registry.rows[name]["1.0.0"]["cksum"]})})
    assert statuses(folder.init()) == {"frob": "ok", "more": "ok"}
    folder.replace("vendor/frob/.cargo-checksum.json", ': "', ': "0').refuses("prove", saying="does not have the hash")
    folder.replace("vendor/more/Cargo.toml", "1.0.0", "1.0.1").refuses("prove", saying="cannot fetch pkg:cargo/more")


def test_the_users_builds_are_left_alone(folder, home, local):
    local.publish("frob", "1.0.0")
    places = f'[build]\ntarget-dir = "{home.path}/target"\nbuild-dir = "{home.path}/build"\n'
    home.write({"config.toml": (home / "config.toml").read_text() + places})
    vendor(folder.init(), 'frob = "1"').run("cargo", "check")
    before = set(home.path.rglob("*frob*"))
    assert statuses(folder) == {"frob": "ok"}
    assert set(home.path.rglob("*frob*")) == before


def test_a_spoilt_download_is_not_believed(folder, home, mirror):
    mirror.publish("frob", "1.0.0")
    statuses(vendor(folder.init(), 'frob = "1"'))
    (archive,) = home.path.glob("registry/cache/*/frob-1.0.0.crate")
    archive.write_bytes(archive.read_bytes() + b"\0")
    folder.refuses("audit", saying="delete frob-1.0.0.crate")
    archive.unlink()
    folder.swhid("audit")


@pytest.mark.parametrize("version", ["", "@1.0.0"])
def test_cargo_completes_a_version(folder, local, version):
    local.publish("frob", "1.0.0+c.1")
    folder.write({"frob/src/lib.rs": "// frob 1.0.0+c.1\n"}).swhid(
        "add", "frob", "--upstream", f"pkg:cargo/frob{version}"
    )
    assert folder.listed()["frob"]["version"] == "1.0.0+c.1"


def test_a_folder_of_crates_serves_unless_it_is_the_projects_own(folder, home, local, tmp_path):
    local.publish("frob", "1.0.0")
    shutil.copytree(vendor(folder.init(), 'frob = "1"') / "vendor", tmp_path / "crates")
    shutil.rmtree(home / "registry")
    replace_the_default(home, 'directory = "crates"')
    assert statuses(folder) == {"frob": "ok"}
    replace_the_default(home, f'directory = "{folder.path}/vendor"')
    folder.refuses("audit", saying="own copy proves nothing")


def test_crates_from_elsewhere_are_not_looked_up(folder, home, mirror, tmp_path):
    source = Folder(tmp_path / "source").init()
    source.commit({"Cargo.toml": '[package]\nname = "ours"\nversion = "1.0.0"\n', "src/lib.rs": ""})
    private = Registry(tmp_path / "private")
    private.publish("secret", "1.0.0")
    with serving(private.respond) as url:
        address = f"sparse+{url.rstrip('/')}/index/"
        folder.init().write({".cargo/config.toml": f'[registries.corp]\nindex = "{address}"\n'})
        vendor(folder, f'secret = {{ version = "1", registry = "corp" }}\nours = {{ git = "{source.path.as_uri()}" }}')
    assert statuses(folder) == {"ours": "skipped", "secret": "skipped"}
    (folder / "Cargo.lock").unlink()
    folder.write({".cargo/config.toml": f'[source.corp]\nregistry = "{address}"\nreplace-with = "v"\n'}).swhid("prove")
    (folder / ".cargo/config.toml").unlink()
    folder.replace("vendor/secret/Cargo.toml", "[dep", 'publish = ["corp"]\n[dep').swhid("lock")
    folder.swhid("prove")
    assert mirror.asked == []


def test_a_crate_inside_a_crate_is_its_files(folder, local):
    inner = {"Cargo.toml": '[package]\nname = "inner"\nversion = "1.0.0"\n', ".cargo-checksum.json": '{"package": "0"}'}
    local.publish("frob", "1.0.0", {f"deps/inner/{name}": text for name, text in inner.items()})
    assert statuses(vendor(folder.init(), 'frob = "1"')) == {"frob": "ok"}


@pytest.mark.parametrize(("options", "configuration"), [([], ""), (["--versioned-dirs"], VENDORED)])
def test_the_bump_command_with_two_versions(folder, local, options, configuration):
    for version in ("0.9.0", "0.10.0"):
        local.publish("frob", version)
    vendor(folder.init(), 'frob = "0.10"\nold = { package = "frob", version = "0.9" }', *options)
    statuses(folder.write({".cargo/config.toml": configuration}))
    local.publish("frob", "0.9.1+c")
    commands = folder.refuses("update", "vendor/frob-0.9.0", "--to", "0.9.1+c", saying="is generated").out
    folder.run("bash", "-ec", commands)
    newest = "frob-0.10.0" if options else "frob"
    assert sorted(each.name for each in (folder / "vendor").iterdir()) == [newest, "frob-0.9.1+c"]
    folder.swhid("review", "HEAD")


def test_versions_are_followed_within_their_series(folder, local):
    for version in ("1.0.0", "2.0.0", "2.1.0"):
        local.publish("frob", version)
    statuses(vendor(folder.init(), 'frob = "=2.0.0"\nold = { package = "frob", version = "1" }', "--versioned-dirs"))
    assert "frob 2.0.0 → 2.1.0" in vendor(folder, 'frob = "=2.1.0"', "--versioned-dirs").swhid("lock").text


def test_another_cargo_takes_other_files(folder, local):
    optional = {"Cargo.toml.orig": "o", ".cargo_vcs_info.json": "{}"}
    local.publish("frob", "1.0.0", optional | {"build.rs": ""})
    crate = Folder(vendor(folder.init(), 'frob = "1"') / "vendor/frob")
    rewrite_receipt(crate.write(optional))
    statuses(folder)

    def review(change):
        crate.run("sh", "-c", change)
        rewrite_receipt(crate)
        folder.swhid("prove", "--reason", "r")
        return folder.commit().swhid("review", "HEAD~", code=None).returncode

    assert review("rm Cargo.toml.orig .cargo_vcs_info.json") == 0
    assert review("printf o > Cargo.toml.orig") == 0
    assert review("printf evil > .cargo_vcs_info.json") == 1
    assert review("rm build.rs") == 1
