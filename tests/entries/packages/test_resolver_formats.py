"""Tests reading a wheel's hashes, name, version, source and groups from uv.lock and pylock.toml."""

import hashlib
import json
import sys
import zipfile
from itertools import product

import pytest
from packaging.version import Version
from support import Folder, Venv, build_wheel, record_row, serving

from swhid_ci.entries.packages.payload import version_key
from swhid_ci.entries.packages.targets import Machine

pytestmark = pytest.mark.installs
LINUX, WINDOWS = "manylinux_2_28_x86_64", "win_amd64"
PROJECT = '[project]\nname = "app"\nversion = "1"\nrequires-python = ">=3.10"\n'
ADD = ("add", "--from", "pylock.toml")


@pytest.fixture(autouse=True)
def _uv(monkeypatch):
    for key, value in {"PYTHON": sys.executable, "NO_CACHE": "1", "LINK_MODE": "copy"}.items():
        monkeypatch.setenv(f"UV_{key}", value)


@pytest.fixture
def web(tmp_path):
    """A directory that is served at `web.url`.

    The page for each subdirectory links to its files, with hashes if `web.algorithm` is set.
    """
    web = Folder(tmp_path / "web")
    web.algorithm = None

    def link(file):
        fragment = f"#{web.algorithm}={digest(file, web.algorithm)}" if web.algorithm else ""
        return f'<a href="{file.name}{fragment}">{file.name}</a>'

    def respond(request, _):
        path = web / request.path.strip("/")
        if path.is_dir():
            return 200, {"Content-Type": "text/html"}, "".join(map(link, path.iterdir())).encode()
        return (200, {}, path.read_bytes()) if path.exists() else (404, {}, b"")

    with serving(respond) as web.url:
        yield web


def digest(file, algorithm):
    hasher = hashlib.new(algorithm, file.read_bytes())
    return hasher.hexdigest(32) if algorithm.startswith("shake") else hasher.hexdigest()


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {toml(each)}' for key, each in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def pylock(folder, *packages, top=""):
    packages = [{"name": "a", "version": "1.0"} | each for each in packages]
    text = f'lock-version = "1.0"\ncreated-by = "test"\n{top}\npackages = {toml(packages)}\n'
    return folder.write({"pylock.toml": text})


def local(wheel, **more):
    return {"path": f"{wheel.parent.name}/{wheel.name}", "hashes": {"sha256": digest(wheel, "sha256")}} | more


def uv_project(folder, dependencies, index="w", more=""):
    kind = "" if "://" in index else 'format = "flat"\n'
    text = f'{PROJECT}dependencies = {toml(dependencies)}\n{more}\n[[tool.uv.index]]\nname = "main"\nurl = "{index}"\n'
    folder.write({"pyproject.toml": f"{text}{kind}default = true\n"}).run("uv", "sync")
    return folder


def guards(folder, module="a/__init__.py"):
    """Check that the installed packages pass `verify`, and that they fail once a byte is added to the module."""
    assert "up to date" in folder.swhid("lock").out
    folder.swhid("verify")
    (file,) = (folder / ".venv").glob(f"lib/*/site-packages/{module}")
    file.write_bytes(file.read_bytes() + b"#")
    folder.swhid("verify", code=1)


def required(folder):
    return {name for name, entry in folder.lock["packages"].items() if not entry.get("optional")}


@pytest.mark.parametrize("algorithm", sorted(hashlib.algorithms_guaranteed))
def test_any_hash_is_checked(folder, web, algorithm):
    wheel = build_wheel(web, "a")
    hashes = {algorithm.upper(): digest(wheel, algorithm).upper()}
    pylock(folder, {"wheels": [{"url": f"{web.url}/{wheel.name}", "hashes": hashes}]}).swhid(*ADD)
    assert folder.lock["packages"]["a"]["wheels"]["1.0 py3-none-any"]["sha256"] == digest(wheel, "sha256")
    build_wheel(web, "a", files={"a.py": "other"})
    (folder / "swhid.lock").unlink()
    folder.refuses(*ADD, "--force", saying=f"does not have the hash that pylock.toml specifies ({algorithm})")


def test_every_hash_and_the_size_must_fit(folder):
    wheel = build_wheel(folder / "w", "a")
    good = {"sha256": digest(wheel, "sha256"), "blake3": "00"}
    good["blake2b"] = hashlib.blake2b(wheel.read_bytes(), digest_size=32).hexdigest()
    for wrong, saying in (
        ({"hashes": good | {"md5": "0" * 32}}, "(md5)"),
        ({"hashes": good | {"SHA256": "0" * 64}}, "(sha256)"),
        ({"hashes": {"sha256": ""}}, "(sha256)"),
        ({"hashes": {"shake_128": ""}}, "(shake_128)"),
        ({"hashes": {"sha256": 1}}, "(sha256)"),
        ({"hashes": {"blake3": "00"}}, "add its sha256 there"),
        ({"size": 1}, "does not have the size"),
    ):
        pylock(folder, {"wheels": [local(wheel, **wrong)]}).refuses(*ADD, saying=saying)
    pylock(folder, {"wheels": [local(wheel, hashes=good, size=wheel.stat().st_size)]}).swhid(*ADD)


@pytest.mark.parametrize("algorithms", [["sha256"], ["sha512"], ["sha256", "sha512"]])
def test_a_changed_hash_is_noticed_beside_a_wheel_that_has_none(folder, algorithms):
    wheel, other = (build_wheel(folder / "w", "a", tag=tag) for tag in ("py3-none-any", "py3-none-win32"))
    hashes = {each: digest(wheel, each) for each in algorithms}
    pylock(folder, {"wheels": [local(wheel, hashes=hashes), {"path": f"w/{other.name}"}]}).swhid(*ADD)
    folder.swhid("verify", "--skip-packages")
    folder.replace("pylock.toml", hashes[algorithms[-1]], hashes[algorithms[-1]][::-1])
    assert "a==1.0 has different wheels" in folder.swhid("verify", "--skip-packages", code=1).out
    folder.refuses("lock", saying="does not have the hash")


@pytest.mark.parametrize("algorithm", [None, "md5", "sha384", "sha512"])
def test_an_index_with_another_hash_or_none(folder, web, algorithm):
    web.algorithm = algorithm
    for tag in ("py3-none-any", "py3-none-win32"):
        build_wheel(web / "a", "a", tag=tag)
    said = uv_project(folder, ["a"], web.url).swhid("add", "--from", "uv.lock").err
    assert ("has no hash" in said) == ("hash = " not in (folder / "uv.lock").read_text())
    assert not folder.swhid("lock").err
    guards(folder)
    folder.follow("undo")
    build_wheel(web / "a", "a", files={"a.py": "other"})
    (folder / "uv.lock").unlink()
    folder.run("uv", "lock")
    folder.refuses("lock", saying="new bytes")
    folder.swhid("lock", "--force")


def test_a_withdrawn_wheel_is_dropped(folder):
    old, new = (build_wheel(folder / "w", "a", tag=tag) for tag in ("py3-none-any", "py310-none-any"))
    pylock(folder, {"wheels": [local(old)]}).swhid(*ADD)
    pylock(folder, {"wheels": [local(new)]}).follow("accept", "--skip-packages")
    assert list(folder.lock["packages"]["a"]["versions"]["1.0"]) == ["py310-none-any"]


@pytest.mark.parametrize("place", ["url", "path", "path first", "url for a lost path"])
def test_a_wheel_is_known_by_its_name_and_found_by_its_path_or_url(folder, web, place):
    wheel = build_wheel(folder / "w", "a")
    Venv(folder / ".venv").install(wheel)
    for each in (folder, web):
        each.write({"content": wheel.read_bytes()})
    where = {
        "url": {"url": f"{web.url}/content"},
        "path": {"path": "content"},
        "path first": {"path": "content", "url": f"{web.url}/lost"},
        "url for a lost path": {"path": "lost", "url": f"{web.url}/content"},
    }[place]
    pylock(folder, {"wheels": [{"name": wheel.name, "hashes": local(wheel)["hashes"]} | where]})
    folder.replace("pylock.toml", '"version" = "1.0", ', "").swhid(*ADD)
    guards(folder)


def test_the_latest_rebuild_of_a_wheel_is_locked(folder):
    for build in ("2", "10", "9"):
        build_wheel(folder / "w", "a", files={"a.py": build}).rename(folder / f"w/a-1.0-{build}-py3-none-any.whl")
    uv_project(folder, ["a"]).swhid("add", "--from", "uv.lock")
    guards(folder, "a.py")


def test_versions_are_equal_as_packaging_has_them():
    parts = (
        ["", "v", "0!", "1!"],
        ["1", "01.0", "1.00.1"],
        ["", "a", "-ALPHA.0", "_b1", "c1", ".preview1", "rc-01"],
        ["", "-1", ".post1", "r", "_rev.0"],
        ["", "dev", "-DEV_0", ".dev1"],
        ["", "+A-01", "+a.1", "+a01"],
    )
    pairs = {(version_key(each), Version(each)) for each in map("".join, product(*parts))}
    assert len(pairs) == len(dict(pairs)) == len({version for _, version in pairs})


def respelled(folder, named, inside):
    info = f"a-{named}.dist-info"
    files = {"a/__init__.py": "", f"{info}/METADATA": f"Metadata-Version: 2.1\nName: a\nVersion: {inside}\n"}
    files[f"{info}/WHEEL"] = "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    rows = [record_row(path, text.encode()) for path, text in files.items()]
    files[f"{info}/RECORD"] = "\n".join([*rows, f"{info}/RECORD,,\n"])
    with zipfile.ZipFile(path := Folder(folder / "w") / f"a-{named}-py3-none-any.whl", "w") as wheel:
        for name, text in files.items():
            wheel.writestr(name, text)
    return path


@pytest.mark.parametrize(
    ("named", "inside"),
    [("2024.1.5", "2024.01.05"), ("1.0rc1", "v1.0-C.1"), ("1.0.post1", "1.0-1"), ("1.0", "1.0.0"), ("1+cpu", "1")],
)
def test_a_version_that_metadata_spells_otherwise(folder, named, inside):
    respelled(folder, named, inside)
    uv_project(folder, ["a"]).swhid("add", "--from", "uv.lock")
    guards(folder)
    folder.follow("undo")


@pytest.mark.parametrize("first", [("add", "--package", "a"), ADD])
def test_one_version_has_one_spelling_in_the_lock(folder, first):
    wheel = respelled(folder, "1.5", "01.05")
    Venv(folder / ".venv").install(wheel)
    pylock(folder, {"version": "1.5.0", "wheels": [local(wheel)]}).swhid(*first)
    before = folder.lock["packages"]["a"]["versions"]
    for arguments in (ADD, ("add", "--package", "a"), ("add", "--wheel", wheel)):
        folder.swhid(*arguments)
        assert folder.lock["packages"]["a"]["versions"] == before
    pylock(folder, {"version": "v1.5", "wheels": [local(wheel)]})
    guards(folder)


@pytest.mark.parametrize("pinned", ["1!1.0", "1.0.post0"])
def test_a_wheel_of_another_version_is_refused(folder, pinned):
    pylock(folder, {"version": pinned, "wheels": [local(build_wheel(folder / "w", "a"))]})
    folder.refuses(*ADD, saying=f"not a=={pinned}")


@pytest.fixture
def two_indexes(folder):
    """Set up two indexes that both have `a`. The one that Windows uses comes first in the resolver's lock files."""
    for index in ("w", "for-windows"):
        build_wheel(
            folder / index, "a", files={"a.py": index}, metadata=f"Requires-Dist: both\nRequires-Dist: {index}\n"
        )
    for name in ("both", "w", "for-windows"):
        build_wheel(folder / "w", name)
    more = """[tool.uv.sources]
a = [{index = "main", marker = "sys_platform != 'win32'"}, {index = "other", marker = "sys_platform == 'win32'"}]
[[tool.uv.index]]
name = "other"
url = "for-windows"
format = "flat"
explicit = true"""
    uv_project(folder, ["a"], more=more).run("uv", "export", "-o", "pylock.toml")
    return folder


@pytest.mark.parametrize("file", ["uv.lock", "pylock.toml"])
def test_a_source_for_each_platform(two_indexes, file):
    two_indexes.swhid("add", "--from", file, "--platform", LINUX)
    assert (set(two_indexes.lock["packages"]), required(two_indexes)) == ({"a", "both", "w"}, {"a", "both"})
    guards(two_indexes, "a.py")
    two_indexes.follow("undo")
    two_indexes.swhid("add", "--from", file, "--platform", WINDOWS, "--force")
    assert two_indexes.entries()["a"]["status"] == "drift"


def test_two_wheels_for_one_id_are_refused(two_indexes):
    both = ("add", "--from", "uv.lock", "--platform", LINUX, WINDOWS)
    said = two_indexes.refuses(*both, "--force", saying="two different wheels for a 1.0").err
    two_indexes.run("sh", "-c", said.splitlines()[-1])
    two_indexes.swhid(*both)
    guards(two_indexes, "both/__init__.py")


def test_two_sources_of_one_payload_give_a_steady_lock(folder):
    one, other = (build_wheel(folder / each, "a") for each in "vw")
    with zipfile.ZipFile(other, "a") as wheel:
        wheel.comment = b"mirrored"
    pins = [{"marker": f"os_name {test} 'nt'", "wheels": [local(each)]} for test, each in (("==", one), ("!=", other))]
    pylock(folder, *pins).swhid(*ADD, "--platform", LINUX, WINDOWS)
    Venv(folder / ".venv").install(other)
    guards(folder)


def test_a_package_that_every_fork_has_is_required(folder):
    for name, version in product("ab", "12"):
        build_wheel(folder / "w", name, version)
    forks = ["a==1; python_version < '3.13'", "a==2; python_version >= '3.13'"]
    forks += ["b==1; python_version < '3.12'", "b==2; python_version > '3.12'"]
    uv_project(folder, forks).swhid("add", "--from", "uv.lock", "--python-version", "3.10", "3.12", "3.13")
    assert required(folder) == {"a"}


def test_a_scripts_requirements_have_extras_and_forks(folder):
    build_wheel(folder / "w", "a", metadata="Provides-Extra: x\nRequires-Dist: b; extra == 'x'\n")
    for name, version in (("b", "1"), ("c", "1"), ("c", "2")):
        build_wheel(folder / "w", name, version)
    needs = ["a[x]", "c==1; os_name == 'nt'", "c==2; os_name != 'nt'"]
    folder.write({"s.py": f"# /// script\n# dependencies = {toml(needs)}\n# ///\n"})
    folder.run("uv", "lock", "--script", "s.py", "--no-index", "--find-links", "w")
    folder.swhid("add", "--from", "s.py.lock", "--platform", LINUX)
    assert {"a", "b"} <= required(folder)
    assert list(folder.lock["packages"]["c"]["versions"]) == ["2"]


def test_default_groups_are_required(folder):
    markers = {
        "a": "'main-group' in dependency_groups",
        "b": "'dev' in dependency_groups or 'Main_Group' in dependency_groups",
        "c": "python_version >= '3.10' and 'main-group' in dependency_groups",
        "d": "sys_platform == 'linux' or sys_platform == 'darwin'",
        "dev": "'dev' in dependency_groups",
        "extra": "'x' in extras and 'main-group' in dependency_groups",
        "unless": "'dev' not in dependency_groups",
        "linux": "sys_platform == 'linux' and 'main-group' in dependency_groups",
        "old": "python_version < '3.40' and 'main-group' in dependency_groups",
    }
    top = 'default-groups = ["main-group"]\ndependency-groups = ["dev"]\nextras = ["x"]\nrequires-python = ">=3.10"\n'
    top += """environments = ["sys_platform == 'linux'", "sys_platform == 'darwin'"]"""
    pins = [{"name": k, "marker": v, "wheels": [local(build_wheel(folder / "w", k))]} for k, v in markers.items()]
    pylock(folder, *pins, top=top).swhid(*ADD, "--platform", LINUX)
    assert (set(folder.lock["packages"]), required(folder)) == (set(markers), set("abcd"))
    Venv(folder / ".venv").install("-r", folder / "pylock.toml")
    guards(folder)


@pytest.mark.index
@pytest.mark.parametrize("tool", ["pdm", "pip"])
def test_what_pdm_and_pip_write(folder, web, tmp_path, tool):
    # The `locked` extra installs the dependency versions that pdm was released with.
    web.algorithm, programs = "sha256", Venv(tmp_path / "tool").install(tool.replace("pdm", "pdm[locked]")).path / "bin"
    wheels = {name: build_wheel(web / name, name) for name in ("a", "b")}
    venv = Venv(folder / ".venv")
    if tool == "pdm":
        source = f'[[tool.pdm.source]]\nname = "pypi"\nurl = "{web.url}"\n'
        folder.write({"pyproject.toml": f'{PROJECT}dependencies = ["a"]\n[dependency-groups]\ndev = ["b"]\n{source}'})
        env = {"PDM_LOCK_FORMAT": "pylock", "PDM_CHECK_UPDATE": "0", "PDM_CACHE_DIR": tmp_path / "cache"}
        folder.run(programs / "pdm", "lock", env=env | {"PDM_LOG_DIR": tmp_path / "log", "PDM_PYTHON": venv.python})
    else:
        folder.run(programs / "pip", "lock", "--no-index", "--find-links", web / "a", "a")
    folder.swhid(*ADD)
    assert folder.entries()["a"]["status"] == "missing"
    venv.install(wheels["a"])
    guards(folder)


@pytest.mark.parametrize(
    ("marker", "applies"),
    [
        ("python_full_version == '3.12.4'", True),
        ("python_full_version > '3.12.1' and python_full_version < '3.12.5'", True),
        ("python_full_version > '3.12.1'", True),
        ("python_full_version >= '3.13.1' or python_version < '3.12'", False),
        ("platform_release == '10' and sys_platform == 'win32'", True),
        ("'x' == extra and os.name == 'nt'", True),
        ("'x' in extras and 'linux' in sys_platform", False),
    ],
)
def test_a_marker_applies_if_it_may_hold_on_the_target(marker, applies):
    assert Machine(WINDOWS, "3.12").applies(marker) == applies
