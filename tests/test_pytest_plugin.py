"""Tests the pytest plugin in real runs, with the built wheel installed next to each supported major pytest version."""

import shlex
from xml.etree import ElementTree

import pytest
from support import Folder, Venv, build_wheel, run

pytestmark = pytest.mark.index
EDIT = {"vendor/zlib/inflate.c": "int inflatE;\n"}
TESTS = {
    "tests/test_a.py": "def test_one(): pass\ndef test_two(): pass\n",
    "pytest.ini": "[pytest]\ntestpaths = tests\n",
}


@pytest.fixture(scope="module", params=[7, 8, 9])
def venv(request, own_wheel, tmp_path_factory):
    return Venv(tmp_path_factory.mktemp("venv")).install(own_wheel, f"pytest=={request.param}.*", "pytest-xdist")


@pytest.fixture
def check(venv):
    def check(folder, *arguments, code, flag=("--swhid-verify",)):
        options = ["-Werror", "--strict-markers", *flag, *arguments]
        return run(venv.python, "-m", "pytest", *options, cwd=folder, code=code).out

    return check


def test_entries_are_items_that_run_first(locked, check):
    out = check(locked.write(TESTS), "-v", code=0)
    assert out.index("swhid.lock::vendor/zlib PASSED") < out.index("test_one PASSED")
    assert "collected 3 items" in out
    assert "1 passed, 2 deselected" in check(locked, "-m", "swhid", code=0)
    assert "1 passed in" in check(locked, "swhid.lock::vendor/zlib", code=0)


@pytest.mark.parametrize(
    "selection",
    ["-k one", "-k typo", "-m 'not swhid'", "tests/test_a.py::test_one", "--deselect swhid.lock", "-n 2"],
)
def test_no_selection_hides_drift(locked, check, selection):
    out = check(locked.write(TESTS | EDIT), *shlex.split(selection), "--junitxml=out.xml", code=1)
    assert "modified  vendor/zlib/inflate.c" in out
    assert "pytest_guard" not in out
    (failure,) = ElementTree.parse(locked / "out.xml").iter("failure")
    assert "vendor/zlib/inflate.c" in failure.text


def test_last_failed(locked, check):
    check(locked.write(TESTS | {"tests/test_b.py": "def test_b(): assert 0\n"}), code=1)
    locked.write(EDIT | {"tests/test_b.py": "def test_b(): pass  # mended\n"})
    for _ in range(2):
        assert "vendor/zlib/inflate.c" in check(locked, "--lf", code=1)


@pytest.mark.parametrize("workers", [[], ["-n", "2"]])
def test_a_typo_still_exits_5(locked, check, workers):
    check(locked.write(TESTS), "-k", "typo", *workers, code=5)


def test_no_tests_and_a_subdirectory(locked, check):
    assert "1 passed" in check(locked, code=0)
    assert "swhid.lock::vendor/zlib" in check(locked.write(EDIT) / "vendor/zlib/sub", code=1)


def test_options_and_a_missing_lock(locked, check):
    (locked / "swhid.lock").rename(locked / "other.lock")
    assert "swhid.lock does not exist" in check(locked.write(TESTS), code=1)
    assert "3 passed" in check(locked, flag=["--swhid-lock", "other.lock"], code=0)
    locked.write(EDIT | {"pytest.ini": "[pytest]\nswhid_verify = true\nswhid_lock = other.lock\n"})
    assert "other.lock::vendor/zlib" in check(locked / "tests", flag=[], code=1)


def test_conftest_neither_trips_on_entries_nor_excuses_them(locked, check):
    conftest = """import pytest
def pytest_collection_modifyitems(items):
    assert all(item.function for item in items)
def pytest_runtest_setup(item):
    assert "db" not in item.fixturenames and not item.cls and item.function.__name__ and item.module
    pytest.skip()
"""
    check(locked.write(TESTS | {"conftest.py": conftest}), code=0)
    assert "vendor/zlib/inflate.c" in check(locked.write(EDIT), code=1)


def test_without_the_flag_nothing_more_is_imported(locked, check):
    probe = """import sys
def test_imports():
    ours = {name for name in sys.modules if name.startswith(("swhid", "yaml"))}
    assert ours == {"swhid_ci", "swhid_ci.pytest_plugin"}
"""
    assert "1 passed" in check(locked.write(EDIT | {"test_probe.py": probe}), flag=[], code=0)


def test_submodules(with_submodule, check):
    with_submodule.swhid("init")
    check(with_submodule, code=0)
    assert "deps/fmt/inner/i.c" in check(with_submodule.write({"deps/fmt/inner/i.c": "x"}), code=1)


def test_checks_its_own_environment(folder, venv, check, tmp_path):
    venv.install("--link-mode=copy", build_wheel(tmp_path, "demo"))
    Venv(folder / ".venv")  # a second environment, which the plugin must not check
    folder.swhid("add", "--all-packages", "--python", venv.path)
    check(folder, code=0)
    Folder(venv.site).write({"demo/__init__.py": "edited", "planted.pth": "# planted"})
    out = check(folder, code=1)
    assert "modified  demo/__init__.py" in out
    assert "added     planted.pth" in out


def test_packages_can_be_skipped_and_exemptions_are_shown(folder, venv, check, tmp_path):
    folder.swhid("add", "--wheel", build_wheel(tmp_path, "absent"))
    check(folder, code=1)
    assert "1 skipped" in check(folder, "--swhid-skip-packages", code=0)
    folder.swhid("remove", "absent")
    folder.swhid("add", "--package", "pluggy", "--version-only", "--python", venv.path)
    assert "only its version is checked" in check(folder, code=0)
