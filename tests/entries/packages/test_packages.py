"""Tests locking and verifying Python packages that the real pip and uv install."""

import json
import os
import re
import shutil
import sys
import zipfile

import pytest
from support import PROGRAMS, Folder, Venv, build_wheel, download, record_row, run

pytestmark = pytest.mark.installs
AWKWARD = {
    "demo/__init__.py": "def main(): pass\n",
    "demo/a,b c.txt": "comma",
    "demo-1.0.data/purelib/pure.py": "",
    "demo-1.0.data/platlib/plat.py": "",
    "demo-1.0.data/scripts/rewritten.py": "#!python\nprint()\n",
    "demo-1.0.data/scripts/rewritten-too.py": "#!python\n# coding: utf8\nprint()\n",
    "demo-1.0.data/scripts/kept": "#!/usr/bin/env python\nprint()\n",
    "demo-1.0.data/scripts/binary": "\x7fELF",
    "demo-1.0.data/headers/demo.h": "int demo;",
    "demo-1.0.data/data/share/demo/page": "page",
}


@pytest.fixture
def wheels(tmp_path):
    return Folder(tmp_path / "wheels")


@pytest.fixture
def venv(folder, wheels, monkeypatch):
    """A .venv next to the lock, with demo 1.0 installed. Installers look for wheels only in `wheels`."""
    monkeypatch.setenv("UV_FIND_LINKS", str(wheels.path))
    monkeypatch.setenv("UV_OFFLINE", "1")
    monkeypatch.setenv("UV_CACHE_DIR", str(wheels / "../cache"))
    monkeypatch.setenv("PIP_FIND_LINKS", str(wheels.path))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    return Venv(folder / ".venv").install(build_wheel(wheels, "demo", files=AWKWARD))


def locked_from(tmp_path, name, *arguments):
    place = Folder(tmp_path / "locks" / name)
    place.swhid("add", *arguments)
    return place.lock["packages"]


def test_id_is_the_git_tree_of_the_payload(wheels, tmp_path):
    wheel = build_wheel(wheels, "demo", files=AWKWARD, entry_points="[console_scripts]\nlauncher = demo:main\n")
    payload = Folder(tmp_path / "payload")
    zipfile.ZipFile(wheel).extractall(payload)
    payload.run("sh", "-c", "mv *.data/*lib/* . && rm *.data/scripts/rewritten* *.dist-info/RECORD")
    tree = payload.init().commit().git("rev-parse", "HEAD^{tree}")
    expected = {"demo": {"versions": {"1.0": {"py3-none-any": f"swh:1:dir:{tree}"}}}}
    assert locked_from(tmp_path, "wheel", "--wheel", wheel) == expected
    ways = [("pip", []), ("uv", ["--compile-bytecode"]), ("uv", ["--link-mode=symlink"])]
    for number, (installer, options) in enumerate(ways * 2):
        path = tmp_path / (f"with space {number}" if number < len(ways) else f"env{number}")
        Venv(path, installer).install(wheel, *options, umask=0o077 if number % 2 else 0o022)
        moved = path.rename(tmp_path / f"moved{number}")
        assert locked_from(tmp_path, str(number), "--package", "Demo", "--python", moved / "bin/python") == expected


@pytest.mark.index
def test_real_wheels_give_one_id_from_the_wheel_pip_and_uv(tmp_path):
    names = ["requests", "PyYAML", "numpy", "ruff", "docutils", "jaraco.functools", "jaraco.context"]
    files = download(tmp_path / "wheels", *names)
    expected = locked_from(tmp_path, "wheel", "--wheel", *files)
    assert len(expected) == len(names)
    for installer in ("pip", "uv"):
        copy = ["--link-mode=copy"] if installer == "uv" else ["--no-compile"]
        venv = Venv(tmp_path / installer, installer).install("--no-deps", *copy, *files)
        assert locked_from(tmp_path, installer, "--all-packages", "--python", venv.path) == expected
        project = Folder(tmp_path / "locks" / installer)
        project.swhid("verify", "--python", venv.path)
        with (venv.path / "bin/ruff").open("ab") as binary:
            binary.write(b"x")
        assert project.changes("--python", venv.path) == [("modified", "../../../bin/ruff")]


def append(path):
    with path.open("a") as stream:  # in place, so that uv's cache is edited too
        stream.write("# edited\n")


@pytest.mark.parametrize("installer", ["uv", "pip"])
def test_edited_files_are_named_and_reinstalling_undoes_it(folder, wheels, venv, installer):
    if installer == "pip":
        run(venv.python, "-m", "ensurepip")
        run(venv.python, "-m", "pip", "install", "--force-reinstall", "demo")
    folder.swhid("add", "--package", "demo")
    append(venv.site / "demo/__init__.py")
    append(venv.path / "bin/binary")
    (venv.site / "pure.py").unlink()
    assert folder.changes() == [
        ("modified", "../../../bin/binary"),
        ("modified", "demo/__init__.py"),
        ("removed", "pure.py"),
    ]
    assert "uv cache clean demo" in folder.swhid("verify", code=1).out
    folder.refuses("lock", "--force", saying="disagrees with its own RECORD")
    folder.follow("undo")


def test_rewritten_record(folder, venv):
    folder.swhid("add", "--package", "demo")
    append(venv.site / "demo/__init__.py")
    record = venv.site / "demo-1.0.dist-info/RECORD"
    row = record_row("demo/__init__.py", (venv.site / "demo/__init__.py").read_bytes())
    record.write_text(re.sub(r"demo/__init__.py,.*", row, record.read_text()))
    assert "RECORD was rewritten" in folder.swhid("verify", code=1).out
    for command in (["lock"], ["add", "--package", "demo"]):
        folder.refuses(*command, saying="--force")
    folder.follow("accept")


@pytest.mark.parametrize(
    "stray", ["demo/evil.py", "demo/new/x.txt", "demo-1.0.dist-info/entry_points.txt", "pure/__init__.py"]
)
def test_unowned_file_in_or_over_a_locked_package(folder, venv, stray):
    folder.swhid("add", "--package", "demo")
    Folder(venv.site).write({"demo/__pycache__/x.pyc": "", "unrelated.py": "", stray: ""})
    assert folder.changes() == [("added", stray)]
    folder.follow("undo")


def test_two_owners_are_both_named(folder, wheels, venv):
    folder.swhid("add", "--package", "demo")
    venv.install(build_wheel(wheels, "rival", files={"pure.py": "theirs"}))
    assert "pure.py is owned by demo and rival" in folder.swhid("verify", code=1).out


def test_namespace_packages(folder, wheels, venv):
    venv.install(*(build_wheel(wheels, f"ns-{name}", files={f"ns/{name}/__init__.py": ""}) for name in "abc"))
    folder.swhid("add", "--package", "ns.a", "ns_b")
    folder.swhid("verify")
    Folder(venv.site).write({"ns/a/evil.py": ""})
    assert {name: entry["status"] for name, entry in folder.entries().items()} == {"ns-a": "drift", "ns-b": "ok"}


@pytest.mark.parametrize("way", ["undo", "accept"])
def test_another_version(folder, wheels, venv, way):
    folder.swhid("add", "--package", "demo")
    venv.install(build_wheel(wheels, "demo", "2.0"))
    assert "Version 2.0 is installed, but the lock has 1.0" in folder.swhid("verify", code=1).out
    folder.follow(way)


def test_not_installed(folder, wheels, venv):
    wheel = build_wheel(wheels, "extra")
    folder.swhid("add", "--wheel", wheel, "--optional")
    assert folder.entries(code=0)["extra"]["status"] == "skipped"
    folder.swhid("add", "--wheel", wheel, "--no-optional")
    assert folder.entries()["extra"]["status"] == "missing"
    folder.refuses("lock", saying="locked but not installed")
    folder.follow("undo")


def test_platforms_accumulate_and_a_bump_drops_them(folder, wheels, venv):
    folder.write({"vendor/a": "a"}).swhid(
        "add", "vendor", "--wheel", build_wheel(wheels / "x", "demo", tag="cp313-cp313-win_amd64")
    )
    assert folder.entries()["demo"]["status"] == "unlocked"
    folder.follow("accept")
    folder.swhid("lock")
    assert list(folder.lock["packages"]["demo"]["versions"]["1.0"]) == ["cp313-cp313-win_amd64", "py3-none-any"]
    folder.swhid("add", "--wheel", build_wheel(wheels / "x", "demo", "0.9", tag="cp39-cp39-win32"))
    venv.install(build_wheel(wheels, "demo", "1.10"))
    assert (
        "dropped the platforms cp313-cp313-win_amd64"
        in folder.write({"vendor/a": "drift"}).swhid("lock", "--packages").out
    )
    assert list(folder.lock["packages"]["demo"]["versions"]) == ["0.9", "1.10"]
    assert folder.changes() == [("modified", "a")]


@pytest.mark.parametrize(
    "stray", ["evil.pth", "sitecustomize.py", "evil.py", "evil/__init__.py", "evil.abi3.so", "_virtualenv.pth"]
)
def test_closed_environment_refuses_loose_code_and_runs_none(folder, venv, stray):
    folder.swhid("add", "--all-packages")
    Folder(venv.site).write({stray: f"import os; os.mkdir({str(folder / 'ran')!r})\n"})
    assert folder.changes("--python", venv.python) == [("added", stray)]
    assert not (folder / "ran").exists()
    folder.follow("undo")


@pytest.mark.parametrize("way", ["undo", "accept"])
def test_closed_environment_refuses_an_unlocked_distribution(folder, wheels, venv, way):
    folder.swhid("add", "--all-packages")
    venv.install(build_wheel(wheels, "extra"))
    assert folder.entries()["extra"]["status"] == "unlocked"
    folder.follow(way)


def test_closed_lock_follows_the_environment(folder, wheels, venv):
    venv.install(build_wheel(wheels, "old"))
    folder.swhid("add", "--all-packages")
    run(PROGRAMS / "uv", "pip", "uninstall", "--python", venv.python, "old")
    venv.install(build_wheel(wheels, "new"))
    assert "dropped old" in folder.swhid("lock", "--packages").out
    assert list(folder.lock["packages"]) == ["demo", "new"]
    folder.swhid("remove", "--all-packages")
    assert folder.lock == {"version": 1}


def test_a_seeds_name_is_no_hiding_place(folder, wheels, venv):
    folder.swhid("add", "--all-packages")
    venv.install(build_wheel(wheels, "setuptools", files={"evil.pth": "# evil"}))
    assert folder.changes() == [("added", "evil.pth")]


@pytest.mark.index
@pytest.mark.parametrize("maker", ["venv", "virtualenv", "uv venv", "uv venv --seed"])
def test_fresh_environments_raise_no_alarm(folder, wheels, maker):
    wheel = build_wheel(wheels, "demo")
    folder.swhid("add", "--all-packages", "--wheel", wheel)
    folder.run(sys.executable, "-m", *maker.split(), *(["-p", sys.executable] if "uv" in maker else []), ".venv")
    folder.run(PROGRAMS / "uv", "pip", "install", wheel)
    folder.swhid("verify")
    assert "up to date" in folder.swhid("lock").out


@pytest.mark.parametrize("damage", ["editable", "no-record"])
def test_what_cannot_be_checked_is_skipped_unless_locked(folder, wheels, venv, damage):
    venv.install(build_wheel(wheels, "mine"))
    folder.swhid("add", "--all-packages")
    info = venv.site / "mine-1.0.dist-info"
    if damage == "editable":
        (info / "direct_url.json").write_text(json.dumps({"url": "file:///src", "dir_info": {"editable": True}}))
    else:
        (info / "RECORD").unlink()
    assert folder.entries()["mine"]["status"] == "drift"
    folder.refuses("lock", saying="cannot be locked")
    folder.follow("accept")
    entry = folder.entries(code=0)["mine"]
    assert entry["status"] == "skipped"
    assert ("editable" if damage == "editable" else "RECORD") in entry["notes"][0]


def test_which_environment(folder, venv, tmp_path):
    folder.swhid("add", "--package", "demo")
    empty = {"VIRTUAL_ENV": Venv(tmp_path / "empty").path}
    assert folder.entries(env=empty)["demo"]["status"] == "missing"
    folder.swhid("verify", "--python", ".venv", env=empty)
    shutil.rmtree(venv.path)
    folder.refuses("verify", saying="--skip-packages")
    folder.refuses("lock", "--packages", saying="--python")
    folder.refuses("verify", "--python", "absent", saying="does not exist")
    assert folder.entries("--skip-packages", code=0)["demo"]["status"] == "skipped"


def test_fifo_in_an_installation(folder, venv):
    folder.swhid("add", "--package", "demo")
    for path in (venv.site / "pure.py", venv.path / "bin/kept"):
        path.unlink()
        os.mkfifo(path)
    assert folder.changes(timeout=20) == [("type", "../../../bin/kept"), ("type", "pure.py")]


def test_what_is_not_a_wheel(folder):
    with zipfile.ZipFile(folder / "a.whl", "w") as archive:
        archive.writestr("a.py", "")
    folder.refuses("add", "--wheel", "a.whl", saying="a.whl is not a wheel")
    folder.write({"b.whl": "text"}).refuses("add", "--wheel", "b.whl", saying="b.whl is not a readable")


def test_a_linked_directory_is_removed_and_not_emptied(folder, venv):
    folder.swhid("add", "--all-packages")
    (venv.site / "mine").symlink_to(folder.write({"work/core.py": "x"}) / "work")
    assert folder.changes() == [("added", "mine")]
    folder.follow("undo")
    assert (folder / "work/core.py").exists()


def test_a_binary_swapped_for_a_script_is_named_and_cannot_be_locked(folder, venv):
    folder.swhid("add", "--package", "demo")
    (venv.path / "bin/binary").unlink()
    (venv.path / "bin/binary").write_text("#!/usr/bin/python3\n")
    assert folder.changes() == [("modified", "../../../bin/binary")]
    folder.refuses("lock", "--force", saying="disagrees with its own RECORD")


def test_setuptools_start_up_file_cannot_be_borrowed(folder, wheels, venv):
    folder.swhid("add", "--all-packages")
    venv.install(build_wheel(wheels, "setuptools", files={"distutils-precedence.pth": "import evil"}))
    assert folder.changes() == [("modified", "distutils-precedence.pth")]


def test_leftovers_are_not_second_installations(folder, venv):
    shutil.copytree(venv.site / "demo-1.0.dist-info", venv.site / "~emo-1.0.dist-info")
    (venv.site / "demo.egg-info").mkdir()
    folder.swhid("add", "--all-packages")
    folder.swhid("verify")


def test_making_an_absent_package_optional(folder, wheels, venv):
    folder.swhid("add", "--all-packages", "--wheel", build_wheel(wheels, "extra"), "--python", ".venv")
    folder.run("sh", "-c", folder.entries()["extra"]["notes"][1])
    assert "up to date" in folder.swhid("lock").out
    folder.swhid("verify")


def test_uv_run_with_checks_the_projects_environment(folder, wheels, venv):
    folder.swhid("add", "--all-packages")
    overlaid = [PROGRAMS / "uv", "run", "--no-project", "--with", build_wheel(wheels, "tool"), "swhid-ci", "verify"]
    folder.run(*overlaid)
    append(venv.site / "pure.py")
    assert "pure.py" in folder.run(*overlaid, code=1).out


@pytest.mark.parametrize(
    ("real", "decoy"),
    [
        ("pure.py", "../../python3.0/site-packages/pure.py"),
        ("../../../bin/binary", "../../../Scripts/binary"),
        ("../../../bin/binary", "../../../../bin/binary"),
        ("../../../bin/binary", "demo-1.0.data/scripts/binary"),
    ],
)
def test_record_cannot_point_at_a_pristine_copy(folder, venv, real, decoy):
    folder.swhid("add", "--package", "demo")
    Folder(venv.site).write({decoy: (venv.site / real).read_bytes()})
    append(venv.site / real)
    record = venv.site / "demo-1.0.dist-info/RECORD"
    record.write_text(record.read_text().replace(real, decoy))
    assert folder.entries()["demo"]["status"] == "drift"


@pytest.mark.parametrize(
    "script",
    [
        'cp -a .venv decoy && echo "extends-environment = $PWD/decoy" >> .venv/pyvenv.cfg',
        "cp -a .venv/lib/python3.* .venv/lib/python3.1 && echo 'version_info = 3.1.0' >> .venv/pyvenv.cfg",
        "touch .venv/.install_state_v2",
    ],
)
def test_an_environment_cannot_steer_the_check_away_from_itself(folder, venv, script):
    folder.swhid("add", "--package", "demo")
    folder.run("sh", "-c", script)
    (venv.site / "pure.py").unlink()
    (venv.site / "pure.py").write_text("edited")
    assert folder.changes() == folder.changes("--hook") == [("modified", "pure.py")]
