"""The examples and the manual's recipes, run as a reader would run them."""

import os
import re
import shutil
import sys

import pytest
import yaml
from support import ROOT, Folder, Venv, run

from swhid_ci.cli import COMMANDS


def blocks(page, language="sh"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def copy_of(example, tmp_path):
    return Folder(shutil.copytree(ROOT / "examples" / example, tmp_path / example)).init().commit()


def activated(venv):
    return {"VIRTUAL_ENV": venv.path, "PATH": f"{venv.path / 'bin'}{os.pathsep}{os.environ['PATH']}"}


def test_readme_shows_the_demos_real_output():
    assert [run(sys.executable, ROOT / "examples/demo.py").out] == blocks("README.md", "console")


def test_api_page(locked):
    assert "vendor/zlib ok []" in locked.run(sys.executable, "-c", blocks("docs/api.md", "python")[0]).out


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_in_the_manual(folder, command):
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    options = set(re.findall(r"--[a-z-]+", folder.swhid(command, "--help").out)) - {"--help"}
    assert {option for option in options if re.sub("^--(no-)?", "", option) not in manual} == set()


def test_vendored_c(tmp_path):
    out = copy_of("vendored-c", tmp_path).run("sh", "-ec", blocks("examples/vendored-c/README.md")[0]).out
    assert "identical" in out
    assert "+#define CLAMP_PATCHED 1" in out


@pytest.mark.index
def test_python_packages(tmp_path, own_wheel):
    venv = Venv(tmp_path / "venv").install(own_wheel, "pytest", "pip")
    script = blocks("examples/python-packages/README.md")[0]
    assert "3 passed" in copy_of("python-packages", tmp_path).run("sh", "-ec", script, env=activated(venv)).out


@pytest.mark.index
@pytest.mark.parametrize("service", ["github", "gitlab"])
def test_ci_files_install_from_a_git_url_and_catch_drift(tmp_path, source_repository, service):
    config = yaml.safe_load((ROOT / f"examples/ci/{service}.yml").read_text())
    if service == "github":
        lines = [step["run"] for step in config["jobs"]["verify"]["steps"] if "run" in step]
    else:
        lines = config["swhid"]["script"]
    venv = Venv(tmp_path / "venv").install("pip")
    env = activated(venv) | {"SWHID_CI": f"git+{source_repository.path.as_uri()}"}
    project = copy_of("vendored-c", tmp_path)
    project.run("sh", "-ec", "\n".join(lines), env=env)
    assert (venv.site / "swhid_ci/py.typed").exists()
    project.commit({"vendor/clamp/clamp.c": "edited"})
    assert "vendor/clamp/clamp.c" in project.run("sh", "-ec", "\n".join(lines[1:]), env=env, code=1).out


@pytest.mark.index
def test_recipes_for_another_platform_agree(folder):
    _, from_requirements, from_uv_lock, from_pylock = blocks("docs/packages.md")
    needs = ["PyYAML", "colorama; sys_platform == 'win32'"]
    folder.write({"pyproject.toml": f'[project]\nname = "x"\nversion = "1"\ndependencies = {needs}\n'})
    env = {"UV_PYTHON": sys.executable}
    folder.run("sh", "-ec", from_uv_lock + from_requirements + "uv export --no-emit-project -o pylock.toml", env=env)
    packages = folder.lock["packages"]
    assert list(packages) == ["pyyaml"]
    assert "cp313-cp313-manylinux" in str(packages)
    (folder / "swhid.lock").unlink()
    folder.run("sh", "-ec", from_pylock, env=env)
    assert folder.lock["packages"] == packages
