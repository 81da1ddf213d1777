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
# `prove` follows leads, and the catalogue's are real addresses.
[url "file:///nowhere/"]
insteadOf = https://github.com/
insteadOf = https://gitlab.com/
insteadOf = https://chromium.googlesource.com/
insteadOf = https://git.code.sf.net/
insteadOf = https://sourceware.org/
insteadOf = git@github.com:
"""
ONE_SAMPLED_IN = 4  # of the tests that run programs in a folder, which take nearly all the time


def pytest_addoption(parser):
    parser.addoption("--sample", action="store_true", help="run a fixed part of each file's tests")


@pytest.hookimpl(trylast=True)  # after -m and -k, so that it samples what they leave
def pytest_collection_modifyitems(config, items):
    if config.getoption("sample"):
        files = defaultdict(lambda: defaultdict(list))
        for item in items:
            files[item.path][item.originalname].append(item)
        kept = {case for tables in files.values() for case in sample_of(tables.values())}
        config.hook.pytest_deselected(items=[item for item in items if item not in kept])
        items[:] = [item for item in items if item in kept]


def sample_of(tables):
    """The first case of some of the slow tests, and the first and last of all the others."""
    slow = [cases for cases in tables if "folder" in cases[0].fixturenames]
    yield from (cases[0] for cases in slow[::ONE_SAMPLED_IN])
    yield from (case for cases in tables if cases not in slow for case in (cases[0], cases[-1]))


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
def _stop_fork_servers():
    yield
    for server in FORK_SERVERS:
        server.stop()


@pytest.fixture(autouse=True)
def kept(tmp_path, monkeypatch):
    """Where overwritten files are kept. One test's must not turn up in another."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path / "state/swhid-ci/kept"


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path / "project")


@pytest.fixture(scope="session")
def templates(tmp_path_factory, _own_settings):
    """Copying these is several times quicker than making them again."""
    home = tmp_path_factory.mktemp("templates")
    Folder(home / "repo").init().commit(ZLIB)
    locked = Folder(shutil.copytree(home / "repo", home / "locked"))
    locked.swhid("add", "vendor/zlib")
    locked.commit()
    return home


def copy_of(template, folder):
    shutil.copytree(template, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.sample"))
    folder.git("update-index", "--refresh")
    return folder


@pytest.fixture
def repo(folder, templates):
    """A repository with vendor/zlib committed, and no lock."""
    return copy_of(templates / "repo", folder)


@pytest.fixture
def locked(folder, templates):
    return copy_of(templates / "locked", folder)


@pytest.fixture(scope="session")
def source_repository(tmp_path_factory, _own_settings):
    """This project as it stands on disk, committed to a repository of its own."""
    copy = Folder(tmp_path_factory.mktemp("source"))
    shutil.copytree(ROOT / "swhid_ci", copy / "swhid_ci", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".pre-commit-hooks.yaml"):
        shutil.copy(ROOT / name, copy / name)
    return copy.init().commit()


@pytest.fixture(scope="session")
def own_wheel(source_repository, tmp_path_factory):
    target = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", target, source_repository)
    return next(target.glob("*.whl"))


@pytest.fixture
def with_submodule(folder, tmp_path):
    """deps/fmt, at the tag v2, with a submodule of its own at inner/."""
    inner = Folder(tmp_path / "inner").init().commit({"i.c": "1\n"}).commit({"i.c": "2\n"})
    fmt = Folder(tmp_path / "fmt").init()
    fmt.git("submodule", "add", "-q", inner.path.as_uri(), "inner")
    fmt.commit({"f.c": "1\n"}).commit({"f.c": "2\n"}).git("tag", "-m", "two", "v2")
    folder.init().git("submodule", "add", "-q", fmt.path.as_uri(), "deps/fmt")
    folder.git("submodule", "update", "-q", "--init", "--recursive")
    return folder.commit({"main.c": "int main;\n"})


@pytest.fixture
def vendored(folder):
    """Three Python libraries under a requirements file, split by `init` and committed."""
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


@pytest.fixture
def index(tmp_path, monkeypatch):
    """lib 1.0 and 1.1, which import base."""
    wheels = Wheels(tmp_path / "index")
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
def proven(folder, index):
    """base 1.0 and lib 1.0 in app/_vendor, proven and committed."""
    folder.init().write({"app/__init__.py": "", "app/_vendor/__init__.py": ""})
    index.vendor(index.vendor(folder, "base", "1.0"), "lib", "1.0").commit().swhid("init")
    folder.swhid("prove")
    return folder.commit()
