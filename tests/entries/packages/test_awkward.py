"""Tests installed packages that differ from their wheels, and that the suggested commands do no harm."""

import json

import pytest
from support import PROGRAMS, Folder, Venv, build_wheel

pytestmark = pytest.mark.installs


@pytest.fixture
def venv(folder, index, monkeypatch):
    monkeypatch.setenv("UV_LINK_MODE", "copy")
    index.publish("demo", "1.0", {"demo/__init__.py": "", "demo/_c.so": "\x7fELF with symbols"})
    venv = Venv(folder / ".venv").install("--no-cache", "demo")
    folder.swhid("add", "--all-packages")
    return venv


def test_the_projects_own_packages_need_no_setting(folder, venv, tmp_path):
    folder.write({"pyproject.toml": '[project]\nname = "Shop"\n[tool.uv.workspace]\nmembers = ["libs/*"]\n'})
    folder.write({"libs/a/pyproject.toml": '[project]\nname = "member"\n'})
    venv.install(*(build_wheel(tmp_path, name) for name in ("shop", "member")))
    assert [row["status"] for row in folder.entries(code=0).values()] == ["ok", "skipped", "skipped", "ok"]
    assert "up to date" in folder.swhid("lock").out


def test_a_cache_beside_the_code(folder, venv):
    site = Folder(venv.site).write({"demo/index[1].cache": "1"})
    assert "Warning" not in folder.swhid("verify", code=1).out
    folder.follow("accept")
    site.write({"demo/index[1].cache": "2"})
    for kind in ("text", "json", "github", "sarif"):
        assert "exempt: demo/index" in folder.swhid("verify", "--format", kind).out
    site.write({"demo/evil.py": ""})
    assert folder.changes() == [("added", "demo/evil.py")]
    assert "Python would run demo/evil.py" in folder.swhid("verify", code=1).out
    folder.swhid("add", "--package", "demo", "--exempt", "")
    assert len(folder.changes()) == 2


def test_a_stripped_library(folder, venv, index):
    folder.init().commit({".gitignore": ".venv"})
    site = Folder(venv.site).write({"demo/_c.so": "\x7fELF"})
    folder.follow("accept")
    assert "demo has a new exemption: demo/_c.so" in folder.swhid("review", "HEAD", code=1).out
    folder.swhid("add", "--wheel", index.folder / "demo-1.0-py3-none-any.whl")
    site.write({"demo/_c.so": "another", "demo/__init__.py": "edited"})
    assert folder.changes() == [("modified", "demo/__init__.py")]


def test_a_package_that_is_built_here(folder, venv, tmp_path):
    def build(number, version="1.0"):
        files = {"built.py": str(number)}
        venv.install(
            "--reinstall", build_wheel(tmp_path / str(number), "built", version, files, f"py3-none-linux_{machine}")
        )

    machine = folder.run("uname", "-m").out.strip()
    build(1)
    folder.swhid("lock")
    build(2)
    folder.follow("accept")
    build(3)
    assert "only its version is checked" in folder.swhid("verify").out
    build(4, "2.0")
    assert "is installed, but the lock has" in folder.swhid("verify", code=1).out


@pytest.mark.parametrize("locked_from", ["environment", "wheels", "one at a time"])
def test_two_wheels_that_ship_one_path(folder, venv, index, locked_from):
    wheels = [
        index.publish(name, "1.0", {f"{name}.py": "", "tests/__init__.py": f"# {name}"}) for name in ("apple", "berry")
    ]
    venv.install("apple").install("berry")
    if locked_from == "one at a time":
        for wheel in wheels:
            folder.swhid("add", "--wheel", wheel)
        folder.follow("accept")
        folder.swhid("lock")
    else:
        folder.swhid("add", *(["--all-packages"] if locked_from == "environment" else ["--wheel", *wheels]))
    for last in ("apple", "berry"):
        venv.install("--reinstall", last)
        folder.swhid("verify")
        assert "up to date" in folder.swhid("lock").out
    Folder(venv.site).write({"tests/__init__.py": "evil()"})
    assert folder.changes() == [("modified", "tests/__init__.py")] * 2
    folder.refuses("lock", "--force", saying="disagrees with its own RECORD")


@pytest.mark.parametrize("damage", ["edit", "uninstall", "replace"])
def test_undo_never_installs_the_indexs_namesake(folder, venv, index, damage):
    index.publish("gizmo", "1.0", {"gizmo.py": "stranger"})
    venv.install(build_wheel(folder / "our wheels", "gizmo", files={"gizmo.py": "ours"}))
    folder.swhid("lock")
    assert folder.listed()["gizmo"]["purl"] == "pkg:generic/gizmo@1.0"
    if damage == "edit":
        Folder(venv.site).write({"gizmo.py": "edited"})
    else:
        folder.run(
            PROGRAMS / "uv", "pip", *(["uninstall"] if damage == "uninstall" else ["install", "--reinstall"]), "gizmo"
        )
    folder.follow("undo")
    assert (venv.site / "gizmo.py").read_text() == "ours"


def test_a_git_url_is_recorded_without_its_credentials(folder, venv, tmp_path):
    venv.install(build_wheel(tmp_path, "gizmo"))
    origin = {"url": "https://me:s3cret@example.org/g.git", "vcs_info": {"vcs": "git", "commit_id": "1" * 40}}
    Folder(venv.site).write({"gizmo-1.0.dist-info/direct_url.json": json.dumps(origin)})
    folder.swhid("lock")
    Folder(venv.site).write({"gizmo/__init__.py": "edited"})
    assert folder.entries()["gizmo"]["undo"][-1].endswith(f" git+https://example.org/g.git@{'1' * 40}")
    assert "s3cret" not in (folder / "swhid.lock").read_text() + folder.swhid("export", "--format", "spdx").out
