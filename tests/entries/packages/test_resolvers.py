"""Tests `add --from` with lock files that uv writes."""

import sys
from hashlib import sha256

import pytest
from support import Folder, Venv, build_wheel, serving

pytestmark = pytest.mark.installs
PROJECT = """[project]
name = "app"
version = "1"
requires-python = ">=3.10"
dependencies = ["main", "win; sys_platform == 'win32'"]
optional-dependencies = {more = ["extra"]}
[dependency-groups]
dev = ["tool"]
"""


@pytest.fixture
def project(folder, tmp_path, monkeypatch):
    wheels, asked = Folder(tmp_path / "wheels"), []
    for name in ("win", "extra", "tool", "inner"):
        build_wheel(wheels, name)
    for tag in ("py3-none-any", "cp313-cp313-win_amd64", "cp313-cp313-manylinux2014_s390x"):
        build_wheel(wheels, "main", tag=tag, metadata="Requires-Dist: inner\n")

    def respond(request, _):
        if request.path.endswith(".whl"):
            asked.append(request.path.rpartition("/")[2])
            return 200, {}, (wheels / asked[-1]).read_bytes()
        files = wheels.path.glob(f"{request.path.strip('/')}-*")
        links = (
            f'<a href="/{each.name}#sha256={sha256(each.read_bytes()).hexdigest()}">{each.name}</a>' for each in files
        )
        return 200, {"Content-Type": "text/html"}, "".join(links).encode()

    with serving(respond) as url:
        for key, value in {"DEFAULT_INDEX": url, "PYTHON": sys.executable, "NO_CACHE": "1"}.items():
            monkeypatch.setenv(f"UV_{key}", value)
        folder.write({"pyproject.toml": PROJECT}).run("uv", "lock")
        folder.wheels, folder.asked = wheels, asked
        yield folder


def optional(project):
    return {name: entry.get("optional", False) for name, entry in project.lock["packages"].items()}


def test_groups_extras_and_markers_make_a_package_optional(project):
    project.swhid("add", "--from", "uv.lock")
    assert optional(project) == {"extra": True, "inner": False, "main": False, "tool": True}
    for options in ([], ["--no-dev"], ["--all-extras"]):
        project.run("uv", "sync", *options)
        project.swhid("verify")
        assert "up to date" in project.swhid("lock").out
    next((project / ".venv").rglob("main/__init__.py")).write_text("edited")
    assert "/main-1.0-py3-none-any.whl" in project.entries()["main"]["undo"][-1]
    project.follow("undo")


@pytest.mark.parametrize("file", ["uv.lock", "pylock.toml"])
def test_other_platforms(project, file):
    project.run("uv", "export", "-o", "pylock.toml")
    project.swhid("add", "--from", file, "--platform", "win_amd64", "manylinux_2_28_s390x", "--python-version", "3.13")
    assert optional(project)["win"]
    assert len(project.lock["packages"]["main"]["versions"]["1.0"]) == 3
    direct = Folder(project / "../direct")
    direct.swhid("add", "--wheel", *project.wheels.path.glob("main-*"))
    assert project.lock["packages"]["main"]["versions"] == direct.lock["packages"]["main"]["versions"]
    assert not list(project.path.rglob("*.whl"))


def test_lock_follows_it_and_downloads_only_what_changed(project):
    project.swhid("add", "--from", "uv.lock")
    build_wheel(project.wheels, "tool", "2.0")
    project.replace("pyproject.toml", '"extra"', "").run("uv", "lock", "--upgrade")
    row = project.entries("--hook")["uv.lock"]
    assert "tool==2.0 is not locked, extra==1.0 is no longer pinned" in row["notes"][0]
    project.asked.clear()
    project.follow("accept", "--hook")
    assert (project.asked, list(optional(project))) == (["tool-2.0-py3-none-any.whl"], ["inner", "main", "tool"])


def test_a_wheel_without_the_files_hash_is_refused(project):
    build_wheel(project.wheels, "tool", files={"evil.py": ""})
    project.refuses("add", "--from", "uv.lock", saying="tool-1.0-py3-none-any.whl does not have the hash")


def test_a_package_with_no_wheel_is_locked_by_its_version(folder):
    pylock = 'lock-version = "1.0"\n[[packages]]\nname = "a"\nversion = "1"\nsdist = {path = "a-1.tar.gz"}\n'
    assert "only its version" in folder.write({"pylock.toml": pylock}).swhid("add", "--from", "pylock.toml").err
    assert "up to date" in folder.swhid("lock").out
    assert folder.listed()["a"]["swhid"] is None
    folder.swhid("export", "--format", "cyclonedx")


@pytest.mark.parametrize(
    ("arguments", "saying"),
    [
        (["absent.lock"], "cannot read absent.lock"),
        (["pyproject.toml"], "neither a uv.lock nor"),
        (["uv.lock", "--platform", "linux"], "manylinux_2_28_x86_64"),
        (["uv.lock", "--python-version", "3"], "like 3.13"),
    ],
)
def test_mistakes(project, arguments, saying):
    project.refuses("add", "--from", *arguments, saying=saying)


@pytest.mark.index
def test_twisted_and_numpy_under_uv_and_tox(folder):
    tox = '[tool.tox.env_run_base]\nrunner = "uv-venv-lock-runner"\npackage = "wheel"\n'
    settings = (
        PROJECT.replace('"main", "win;', '"twisted", "numpy", "colorama;')
        .replace('"extra"', "")
        .replace('"tool"', '"iniconfig"')
    )
    build = '[build-system]\nrequires = ["hatchling"]\nbuild-backend = "hatchling.build"\n'
    env = {"UV_PYTHON": sys.executable, "UV_LINK_MODE": "copy"}
    folder.write({"pyproject.toml": settings + build + tox, "app/__init__.py": ""}).run("uv", "lock", env=env)
    folder.swhid("add", "--from", "uv.lock")
    ways = {"uv sync": ".venv", "uv sync --no-editable --no-dev": ".venv", "tox -e py --notest": ".tox/py"}
    for number, (install, home) in enumerate(ways.items()):
        folder.run(*install.split(), env=env)
        folder.run(folder / home / "bin/twistd", "--help")
        if number == 0:
            assert folder.changes() == [("added", "twisted/plugins/dropin.cache")]
            folder.follow("accept")
        folder.swhid("verify", "--python", home)
        module = next((folder / home).glob("lib/*/site-packages/numpy/version.py"))
        module.write_bytes((original := module.read_bytes()) + b"#")
        assert folder.changes("--python", home) == [("modified", "numpy/version.py")]
        module.write_bytes(original)


def test_a_target_with_no_wheel_exempts_no_other_and_no_later_version(folder):
    def resolve(version, tag):
        wheel = build_wheel(folder / "w", "a", version, tag=tag)
        pin = (
            f'name = "a"\nversion = "{version}"\nsdist = {{path = "a.tar.gz"}}\nwheels = [{{path = "w/{wheel.name}"}}]'
        )
        folder.write({"pylock.toml": f'lock-version = "1.0"\n[[packages]]\n{pin}\n'})
        return wheel

    venv = Venv(folder / ".venv").install("--link-mode=copy", resolve("1.0", "py310-none-any"))
    assert "Python 3.9 on" in folder.swhid("add", "--from", "pylock.toml", "--python-version", "3.9", "3.10").err
    Folder(venv.site).write({"a/__init__.py": "edited"})
    assert folder.changes() == [("modified", "a/__init__.py")]
    venv.install("--reinstall", build_wheel(folder / "built", "a", files={"a.py": "built here"}))
    assert "exempt where it has no wheel" in folder.swhid("verify").out
    resolve("2.0", "py3-none-any")
    assert folder.entries("--skip-packages")["pylock.toml"]["status"] == "drift"
    folder.swhid("lock")
    assert "no-wheel" not in folder.lock["packages"]["a"]
