"""Fixtures for all the tests, and the --sample option."""

import os
import shutil
import sys
from collections import defaultdict

import pytest
from registries import Wheels
from support import FORK_SERVERS, PROGRAMS, ROOT, ZLIB, Folder, run

GIT_CONFIG = """
[user]
name = Test
email = test@example.org
[init]
defaultBranch = main
[protocol "file"]
allow = always
[advice]
detachedHead = false
[core]
fsync = none
[gc]
auto = 0
[maintenance]
auto = false
# `prove` fetches from the URLs in the catalogue, which are real. Send them nowhere.
[url "file:///nowhere/"]
insteadOf = https://github.com/
insteadOf = https://gitlab.com/
insteadOf = https://chromium.googlesource.com/
insteadOf = https://git.code.sf.net/
insteadOf = https://sourceware.org/
insteadOf = git@github.com:
"""
ONE_SAMPLED_IN = 4  # applies to the slow tests: those that use the `folder` fixture


def pytest_addoption(parser):
    parser.addoption("--sample", action="store_true", help="run a fixed part of each file's tests")


@pytest.hookimpl(trylast=True)  # run after -m and -k, to sample the tests that they select
def pytest_collection_modifyitems(config, items):
    """With --sample, deselect all but a fixed sample of each file's tests."""
    if config.getoption("sample"):
        files = defaultdict(lambda: defaultdict(list))
        for item in items:
            files[item.path][item.originalname].append(item)
        kept = {case for functions in files.values() for case in sample_of(functions.values())}
        config.hook.pytest_deselected(items=[item for item in items if item not in kept])
        items[:] = [item for item in items if item in kept]


def sample_of(functions):
    """Yield the sample of one file, given the cases of each of its test functions.

    It has the first case of one slow test in ONE_SAMPLED_IN, and the first and last case of every other test.
    """
    slow = [cases for cases in functions if "folder" in cases[0].fixturenames]
    yield from (cases[0] for cases in slow[::ONE_SAMPLED_IN])
    yield from (case for cases in functions if cases not in slow for case in (cases[0], cases[-1]))


@pytest.fixture(scope="session", autouse=True)
def _own_settings(tmp_path_factory):
    """Keep the machine's git configuration, active environment and caches out of the tests."""
    home = Folder(tmp_path_factory.mktemp("settings")).write({"gitconfig": GIT_CONFIG})
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            is_git = name.startswith("GIT_") and not name.startswith("GIT_SSL")
            if is_git or name in (
                "VIRTUAL_ENV",
                "VIRTUAL_ENV_PROMPT",
                "CONDA_PREFIX",
                "SWH_AUTH_TOKEN",
                "SOURCE_DATE_EPOCH",
                "NO_COLOR",
            ):
                patch.delenv(name)
        patch.setenv("GIT_CONFIG_GLOBAL", str(home / "gitconfig"))
        patch.setenv("GIT_CONFIG_NOSYSTEM", "1")
        # Git's own template has a dozen sample hooks, which every init, clone and copy would have to write.
        (home.write({"git-template/info/exclude": ""}) / "git-template/hooks").mkdir()
        patch.setenv("GIT_TEMPLATE_DIR", str(home / "git-template"))
        patch.setenv("UV_CACHE_DIR", str(home / "uv"))
        patch.setenv("PRE_COMMIT_HOME", str(home / "pre-commit"))
        patch.setenv("XDG_STATE_HOME", str(home / "state"))
        patch.setenv("XDG_CACHE_HOME", str(home / "cache"))
        home.write({"composer/config.json": '{"repositories": {"packagist.org": false}}', "gemrc": ":sources: []\n"})
        patch.setenv("COMPOSER_HOME", str(home / "composer"))
        patch.setenv("GEMRC", str(home / "gemrc"))
        patch.setenv("PREK_HOME", str(home / "prek"))
        patch.setenv("no_proxy", ",".join(filter(None, ["127.0.0.1", os.environ.get("no_proxy")])))
        patch.setenv("PATH", str(PROGRAMS), prepend=os.pathsep)
        yield


@pytest.fixture(scope="session", autouse=True)
def _fork_servers(_own_settings):
    """Run the fork servers for the whole session. They start before any test changes the environment."""
    FORK_SERVERS.start()
    yield
    FORK_SERVERS.stop()


@pytest.fixture
def new_processes(monkeypatch):
    """Start swhid-ci as a new process each time, as a user does. For end-to-end tests, such as those of hooks."""
    monkeypatch.setattr(FORK_SERVERS, "is_enabled", False)


@pytest.fixture(autouse=True)
def kept(tmp_path, monkeypatch):
    """Give the test its own state directory, and return where swhid-ci saves the files that it overwrites."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path / "state/swhid-ci/kept"


@pytest.fixture
def folder(tmp_path):
    """An empty directory for the test's project."""
    return Folder(tmp_path / "project")


@pytest.fixture(scope="session")
def templates(tmp_path_factory, _own_settings):
    """Build the repositories that `repo` and `locked` copy. A copy is several times quicker than a new one."""
    home = tmp_path_factory.mktemp("templates")
    Folder(home / "repo").init().commit(ZLIB)
    locked = Folder(shutil.copytree(home / "repo", home / "locked"))
    locked.swhid("add", "vendor/zlib")
    locked.commit()
    return home


def copy_of(template, folder):
    """Copy a repository into `folder`, and refresh the file times in its index."""
    shutil.copytree(template, folder, dirs_exist_ok=True)
    folder.git("update-index", "--refresh")
    return folder


@pytest.fixture
def repo(folder, templates):
    """A repository with vendor/zlib committed, and no lock."""
    return copy_of(templates / "repo", folder)


@pytest.fixture
def locked(folder, templates):
    """A repository with vendor/zlib locked and committed."""
    return copy_of(templates / "locked", folder)


@pytest.fixture(scope="session")
def source_repository(tmp_path_factory, _own_settings):
    """A git repository with a copy of swhid-ci's own source, including uncommitted changes."""
    copy = Folder(tmp_path_factory.mktemp("source"))
    shutil.copytree(ROOT / "swhid_ci", copy / "swhid_ci", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".pre-commit-hooks.yaml"):
        shutil.copy(ROOT / name, copy / name)
    return copy.init().commit()


@pytest.fixture(scope="session")
def own_wheel(source_repository, tmp_path_factory):
    """The path of a wheel of swhid-ci, built from `source_repository`."""
    target = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", target, source_repository)
    return next(target.glob("*.whl"))


@pytest.fixture
def with_submodule(folder, tmp_path):
    """A repository with the submodule deps/fmt at the tag v2. That has its own submodule, inner/."""
    inner = Folder(tmp_path / "inner").init().commit({"i.c": "1\n"}).commit({"i.c": "2\n"})
    fmt = Folder(tmp_path / "fmt").init()
    fmt.git("submodule", "add", "-q", inner.path.as_uri(), "inner")
    fmt.commit({"f.c": "1\n"}).commit({"f.c": "2\n"}).git("tag", "-m", "two", "v2")
    folder.init().git("submodule", "add", "-q", fmt.path.as_uri(), "deps/fmt")
    folder.git("submodule", "update", "-q", "--init", "--recursive")
    return folder.commit({"main.c": "int main;\n"})


@pytest.fixture
def vendored(folder):
    """A repository with three Python libraries listed in app/_vendor/vendor.txt, locked by `init` and committed."""
    folder.init().commit(
        {
            "app/__init__.py": "",
            "app/_vendor/__init__.py": "# ours\n",
            "app/_vendor/vendor.txt": "alpha==1.0\n# for alpha\nBeta-Lib==2.0\n\ngamma==3.0\n",
            "app/_vendor/alpha/__init__.py": "A = 1\n",
            "app/_vendor/alpha/core.py": "def core(): pass\n",
            "app/_vendor/beta_lib/__init__.py": "B = 2\n",
            "app/_vendor/gamma.py": "G = 3\n",
        }
    ).swhid("init")
    return folder.commit()


def sample_index(path, monkeypatch):
    """Publish base 1.0, and lib 1.0 and 1.1, which import base. Point pip and uv at them."""
    wheels = Wheels(path)
    for key, value in wheels.env.items():
        monkeypatch.setenv(key, value)
    body = "".join(f"line_{number} = {number}\n" for number in range(20))
    files = {
        "lib/__init__.py": "import base\nVERSION = 1.0\n",
        "lib/core.py": body,
        "lib/util.py": "def util(): pass\n",
    }
    wheels.publish("base", "1.0", {"base/__init__.py": "BASE = 1\n"})
    wheels.publish("lib", "1.0", files, metadata="License: MIT\n")
    newer = {
        "lib/__init__.py": "import base\nVERSION = 1.1\n",
        "lib/core.py": body + "more = 1\n",
        "lib/new.py": "new = 1\n",
    }
    wheels.publish("lib", "1.1", files | newer, metadata="License: MIT\n")
    return wheels


@pytest.fixture
def index(tmp_path, monkeypatch):
    """The test's own package index, with the releases of `sample_index`."""
    return sample_index(tmp_path / "index", monkeypatch)


@pytest.fixture(scope="session")
def proven_template(tmp_path_factory, _fork_servers):
    """Build the repository that `proven` copies."""
    home = tmp_path_factory.mktemp("proven")
    project = Folder(home / "project").init().write({"app/__init__.py": "", "app/_vendor/__init__.py": ""})
    with pytest.MonkeyPatch.context() as patch:
        index = sample_index(home / "index", patch)
        index.vendor(index.vendor(project, "base", "1.0"), "lib", "1.0").commit().swhid("init")
        project.swhid("prove")
    return project.commit()


@pytest.fixture
def proven(folder, index, proven_template):
    """A repository with base 1.0 and lib 1.0 in app/_vendor, proven against `index` and committed."""
    return copy_of(proven_template, folder)
