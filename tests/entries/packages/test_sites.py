"""Tests where swhid-ci looks for installed packages, and for their files under each installation scheme."""

import os
import sys
import zipfile
from pathlib import Path

import pytest
from support import PROGRAMS, Folder, Venv, build_wheel, run

from swhid_ci.entries.packages.environment.sites import open_environment

pytestmark = pytest.mark.installs
FILES = {
    "demo/__init__.py": "",
    "demo-1.0.data/scripts/tool": "\x7fELF",
    "demo-1.0.data/headers/demo.h": "int demo;",
    "demo-1.0.data/data/share/demo/page": "page",
}
INTERPRETERS = sorted({os.path.realpath(each) for each in (sys.executable, *Path("/usr/bin").glob("python3"))})


def unzip(wheel, site):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)


@pytest.mark.parametrize("kind", ["itself", "venv", "system-site-packages"])
@pytest.mark.parametrize("base", INTERPRETERS)
def test_the_sites_are_those_that_the_interpreter_reports(tmp_path, monkeypatch, base, kind):
    monkeypatch.setenv("PYTHONUSERBASE", str(tmp_path / "user"))
    Folder(run(base, "-c", "import site; print(site.getusersitepackages())").out.strip())
    python = base
    if kind != "itself":
        run(PROGRAMS / "uv", "venv", "-p", base, *[f"--{kind}"] * (kind != "venv"), tmp_path / "env")
        python = str(tmp_path / "env/bin/python")
    probe = "import site, sys; print(*[p for p in sys.path if p in (*site.getsitepackages(), site.USER_SITE)])"
    reported = dict.fromkeys(map(os.path.realpath, run(python, "-c", probe).out.split()))
    assert [*map(os.fsdecode, open_environment(python).sites)] == list(reported)


@pytest.mark.parametrize(("patch", "code"), [("RPM_BUILD_ROOT", 1), ("", 0)])
def test_usr_local_comes_first_on_fedora_alone(folder, tmp_path, patch, code):
    wheel = build_wheel(tmp_path, "demo")
    folder.write({"usr/bin/python3.12": "", "usr/lib64/python3.12/site.py": patch}).swhid("add", "--wheel", wheel)
    for site in ("usr/lib", "usr/local/lib64"):
        unzip(wheel, folder / site / "python3.12/site-packages")
    folder.write({"usr/local/lib64/python3.12/site-packages/demo/__init__.py": "edited"})
    row = folder.entries("--python", "usr/bin/python3.12", code=code)["demo"]
    assert row["undo"] == []  # swhid-ci must not suggest changing the system's packages


def test_the_root_of_a_windows_venv_is_a_site(folder, tmp_path):
    unzip(build_wheel(tmp_path, "demo"), folder / ".venv/Lib/site-packages")
    folder.write({".venv/pyvenv.cfg": "version = 3.13.0", ".venv/Scripts/activate_this.py": ""}).swhid(
        "add", "--all-packages"
    )
    folder.swhid("verify")
    assert folder.write({".venv/evil.pth": "", ".venv/demo.py": ""}).changes() == [
        ("added", "../../demo.py"),
        ("added", "demo.py"),
        ("added", "evil.pth"),
    ]


@pytest.mark.parametrize("scheme", ["pip --target", "uv --target", "pip --prefix", "uv --prefix", "pip --user"])
def test_one_wheel_gives_one_id_under_every_scheme(folder, tmp_path, scheme):
    wheel = build_wheel(tmp_path, "demo", files=FILES, entry_points="[console_scripts]\nlauncher = demo:main\n")
    folder.swhid("add", "--wheel", wheel)
    installer, option = scheme.split()
    env, place = {"PYTHONUSERBASE": folder / "layer"}, [option] if option == "--user" else [option, "layer"]
    Venv(folder / "env")
    folder.replace("env/pyvenv.cfg", "packages = false", "packages = true")
    pip = (
        [sys.executable, "-m", "pip", "--python", "env/bin/python"] if installer == "pip" else [PROGRAMS / "uv", "pip"]
    )
    folder.run(*pip, "install", *place, wheel, env=env | {"UV_PYTHON": sys.executable, "UV_LINK_MODE": "copy"})
    python = ["--python", "env" if option == "--user" else "layer"]
    folder.swhid("verify", *python, env=env)
    next((folder / "layer").rglob("demo.h")).write_text("edited")
    assert [path.rpartition("/")[2] for _, path in folder.changes(*python, env=env)] == ["demo.h"]
    if option == "--target":
        folder.follow("undo", *python, env={"UV_PYTHON": sys.executable})


def test_what_a_venv_hides_is_not_loose_unless_it_still_runs(folder, tmp_path):
    folder.write({"base/bin/python3.12": "", ".venv/pyvenv.cfg": f"home = {folder / 'base/bin'}\nversion = 3.12.0"})
    unzip(build_wheel(tmp_path, "demo", "2.0"), folder / ".venv/lib/python3.12/site-packages")
    unzip(
        build_wheel(tmp_path, "demo", files={"demo/__init__.py": "", "demo/old.py": ""}),
        folder / "base/lib/python3.12/site-packages",
    )
    folder.swhid("add", "--all-packages")
    folder.swhid("verify")
    unzip(
        build_wheel(tmp_path, "demo", "0.1", files={"evil.pth": "", "other.py": ""}),
        folder / "base/lib/python3.12/site-packages",
    )
    assert folder.changes() == [("added", "evil.pth"), ("added", "other.py")]
    assert folder.entries()["(environment)"]["undo"] == []


def test_the_report_says_which_environment(folder, tmp_path):
    wheel = build_wheel(tmp_path, "demo")
    Venv(folder / ".venv").install(wheel)
    folder.swhid("add", "--package", "demo")
    assert "Packages were read from .venv." in folder.swhid("verify").out
    out = folder.swhid("verify", env={"VIRTUAL_ENV": Venv(tmp_path / "other").path}, code=1).out
    assert out.startswith("The active environment is ../other, not the project's .venv")
    assert "To undo it:" not in out


def test_undo_in_a_target_folder_spares_those_that_share_a_directory(folder, tmp_path):
    wheels = [build_wheel(tmp_path, name, files={f"ns/{name}.py": name}) for name in "ab"]
    folder.swhid("add", "--wheel", *wheels)
    folder.run(sys.executable, "-m", "pip", "install", "--target", "layer", *wheels)
    folder.write({"layer/ns/a.py": "edited"}).follow("undo", "--python", "layer")
