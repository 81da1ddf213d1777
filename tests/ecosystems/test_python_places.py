"""Tests finding vendor directories from requirements files, and describing hand-made copies from Python metadata."""

import os

import pytest

from swhid_ci.core.listing import UNKNOWN_FILE
from swhid_ci.ecosystem_base.model import Directory
from swhid_ci.ecosystems.python.ecosystem import ECOSYSTEM
from swhid_ci.project.contents import Contents
from swhid_ci.project.location import Project

CODE = "x = 1\n"
COPIES = {"requirements.txt": "frob==1.0\ngizmo==2.0\n", "frob/__init__.py": CODE, "gizmo.py": CODE, "__init__.py": ""}
REDIS = {"requirements.txt": "redis==5.0\n"}


def directory(folder, files, path=""):
    folder.write(files)
    names = [name.removeprefix(path).lstrip("/").encode() for name in files if name.startswith(path)]
    contents = Contents(Project(os.fsencode(folder.path.resolve()), None), None, None)
    return Directory(contents, path.encode(), dict.fromkeys(names, UNKNOWN_FILE), [])


def places(folder, home, files, others=None):
    project = directory(folder, {f"{home}/{name}": text for name, text in files.items()} | (others or {}))
    return [place.path.decode() for place in ECOSYSTEM.vendored_paths(project)]


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"requirements.txt": "frob==1.0\r\ngizmo==2.0\r\n".encode("utf-16")},
        {"unpinned/__init__.py": CODE, "unpinned/LICENSE": "MIT"},
        {"_frob/__init__.py": CODE, "gizmo.py": "import helper\n", "helper.py": CODE},
        {"requirements.txt": "# vendored here\nfrob==1.0\ngizmo\n", "second.py": CODE},
        {"requirements.txt": "frob==1.0\ngizmo==2.0\nasgiref==3\n", "asgiref_compatibility.py": CODE},
        {"frob/__init__.py": "from frob.core import x\nfrom frob import core\n", "frob/core.py": "import frob\n"},
        {"requirements.txt": "frob==1.0\nother==2\n", "other-2.egg-info/top_level.txt": "gizmo\n"},
    ],
)
def test_a_folder_of_pinned_modules_is_found(folder, more):
    assert places(folder, "app/packages", COPIES | more) == ["app/packages"]


@pytest.mark.parametrize(
    ("home", "files"),
    [
        ("service", REDIS | {"redis/__init__.py": CODE, "redis/a.py": CODE, "redis/b.py": CODE, "worker.py": CODE}),
        ("service", REDIS | {"redis/__init__.py": "from redis import Redis\n"}),
        ("service", REDIS | {"redis/__init__.py": "", "redis/pool.py": "import redis\n"}),
        ("service", REDIS | {"redis.py": "import redis\n"}),
        ("service", REDIS | {"redis_client.py": CODE}),
        ("service", COPIES | {"handler.py": "import frob\n"}),
        ("service", {"requirements.txt": "redis==5.0\nflask==3.0\nclick==8.0\n", "redis.py": CODE}),
        ("service", {"requirements.txt": "redis>=5\n", "redis.py": CODE}),
        ("examples", COPIES),
        ("docs", {"requirements.txt": "sphinx==7.0\n", "sphinx/extension.py": CODE, "conf.py": CODE}),
        ("packages", {"requirements.txt": "core==1.0\n", "core/setup.py": "", "core/LICENSE": "MIT"}),
        ("src", {"requirements.txt": "acme-core==1.0\n", "acme_core/__init__.py": '__version__ = "1.0"\n'}),
        ("service", {"requirements.txt": "#\n" * 100_001, "redis.py": CODE}),
    ],
)
def test_the_projects_own_code_is_not(folder, home, files):
    assert places(folder, home, files, {"pyproject.toml": '[project]\nname = "Acme"\n'}) == []


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({"asgiref_compatibility.py": CODE}, (b"asgiref_compatibility.py",)),
        ({"asgiref_one.py": CODE, "asgiref_two.py": CODE}, ()),
        ({"asgiref_helpers.py": "from asgiref.sync import x\n"}, ()),
        ({"asgiref_extras.py": CODE}, ()),
        ({"odd.py": CODE, "asgiref-3.egg-info/top_level.txt": "odd\nfrob\n../up\n"}, (b"odd.py",)),
    ],
)
def test_a_module_is_found_under_another_name(folder, more, expected):
    files = {"vendor.txt": "frob==1\nasgiref==3\nasgiref-extras==1\n", "frob.py": CODE} | more
    assert {each.key: each.paths for each in ECOSYSTEM.libraries(directory(folder, files))}["asgiref"] == expected


@pytest.mark.parametrize("entry", ["", "app", "app/yaml"])
def test_a_requirement_describes_the_module_beside_it(folder, entry):
    files = {"app/requirements.txt": "PyYAML==6.0\n", "app/yaml/__init__.py": CODE, "app/main.py": CODE}
    found = ECOSYSTEM.describe(directory(folder, files, entry), "app/yaml".removeprefix(entry).lstrip("/").encode())
    identity = found.identity
    assert not found.is_from_own_manifest
    assert (identity.name, identity.version, identity.stated_version) == ("PyYAML", None, "6.0")
    assert (identity.lead, identity.found_by, identity.has_manifest) == ("pkg:pypi/pyyaml", "requirements.txt", False)


@pytest.mark.parametrize("text", ["-i https://example.invalid\nsix==1.0\n", "six==1.0+ours\n", "six @ file:///six\n"])
def test_a_private_requirement_gives_no_lead(folder, text):
    found = ECOSYSTEM.describe(directory(folder, {"vendor.txt": text, "lib/six.py": CODE}), b"lib/six.py")
    assert (found.identity.name, found.identity.lead) == ("six", None)


@pytest.mark.parametrize("place", ["redis.py", "app/redis.py", "main.py"])
def test_a_wrapper_is_not_described(folder, place):
    files = REDIS | {"redis.py": "import redis\n", "app/redis.py": CODE, "main.py": CODE}
    assert ECOSYSTEM.describe(directory(folder, files), place.encode()) is None


HOME, OTHER = "https://github.com/someone/frob", "https://github.com/another/fund"


@pytest.mark.parametrize(
    ("name", "text", "version", "lead"),
    [
        ("PKG-INFO", f"Name: frob\nVersion: 1.2\nProject-URL: Fund, {OTHER}\nHome-page: {HOME}\n", "1.2", HOME),
        ("PKG-INFO", "Name: frob\r\nVersion: 1.2\r\nHome-page: https://frob.example\r\n", "1.2", None),
        ("pyproject.toml", f'[project]\nname="frob"\nversion="1.2"\nurls.Issues="{HOME}/issues"\n', "1.2", HOME),
        ("pyproject.toml", f'[tool.poetry]\nname="frob"\nversion="1.2"\nrepository="{HOME}.git"\n', "1.2", HOME),
        ("setup.cfg", f"[metadata]\nname=frob\nversion=attr: frob.V\nproject_urls=\n  Source = {HOME}\n", None, HOME),
    ],
)
def test_a_copy_describes_itself(folder, name, text, version, lead):
    found = ECOSYSTEM.describe(directory(folder, {f"lib/frob/{name}": text}), b"lib/frob")
    identity = found.identity
    assert found.is_from_own_manifest
    assert (identity.name, identity.version, identity.stated_version) == ("frob", None, version)
    assert (identity.lead, identity.found_by) == (lead, name)


def test_a_manifest_that_cannot_be_read_is_named(folder):
    project = directory(folder, {"frob/setup.cfg": "[metadata]\nname = frob\nnonsense\n"})
    assert ECOSYSTEM.describe(project, b"frob") is None
    assert "frob/setup.cfg, line 3" in project.warnings[0]
