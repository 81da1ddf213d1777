"""Tests that every top-level module of a wheel belongs to the wheel's library.

It also tests that an upgrade may add or remove the stub files that the `vendoring` tool writes.
"""

import shutil

import pytest
from registries import Wheels
from support import needs

pytestmark = pytest.mark.installs

HOME = "app/_vendor"
BODY = "".join(f"line_{number} = {number}\n" for number in range(20))
GIZMO = {"gizmo/__init__.py": "VERSION = 1\n", "gizmo/core.py": BODY}
OTHERS = {
    "handler.py": "y = 1\n",
    "_gizmo/__init__.py": "z = 1\n",
    "gizmo.pth": "import gizmo\n",
    "_speed.cpython-311-x86_64-linux-gnu.so": "binary\n",
    "gizmo.libs/libz-1a2b.so.1": "library\n",
    "space/gizmo/__init__.py": "w = 1\n",
}


@pytest.fixture
def wheels(tmp_path, monkeypatch):
    wheels = Wheels(tmp_path / "index")
    for key, value in wheels.env.items():
        monkeypatch.setenv(key, value)
    return wheels


def unpack(folder, wheels, version, **releases):
    """Publish the releases as wheels, and replace the vendor directory with their files and their pins."""
    shutil.rmtree(folder / HOME, ignore_errors=True)
    for name, files in releases.items():
        wheels.publish(name, version, files)
        folder.write({f"{HOME}/{path}": text for path, text in files.items()})
    pins = "".join(f"{name}=={version}\n" for name in releases)
    return folder.write({f"{HOME}/vendor.txt": pins, f"{HOME}/__init__.py": "# ours\n"})


def start(folder, *options):
    folder.init().commit().swhid("init")
    folder.swhid("prove", *options)
    return folder.commit()


def paths(folder):
    return {key: sorted(part.get("paths", [part.get("path")])) for key, part in components(folder).items()}


def components(folder):
    return folder.lock["paths"][HOME]["components"]


def test_all_modules_are_proven_and_stay_the_librarys(folder, wheels):
    start(unpack(folder, wheels, "1.0", gizmo=GIZMO | OTHERS))
    folders = ["_gizmo", "gizmo", "gizmo.libs", "space/gizmo"]
    assert paths(folder) == {"gizmo": sorted([*folders, *(name for name in OTHERS if "/" not in name)])}
    folder.swhid("lock")
    assert not folder.git("status", "--porcelain")
    folder.swhid("audit", "--require-proof")
    folder.commit({f"{HOME}/handler.py": "y = 2\n"}).refuses("lock", saying="--reason")
    folder.swhid("lock", "--reason", "trust me")
    folder.commit().swhid("review", "HEAD~2", code=1)


def test_an_edit_to_any_of_them_is_shown(folder, wheels):
    unpack(folder, wheels, "1.0", gizmo=GIZMO | OTHERS)
    folder.init().commit({f"{HOME}/{name}": text + "#\n" for name, text in OTHERS.items()}).swhid("init")
    row = folder.entries(command="prove")["gizmo"]
    assert sorted(row["unexplained"]) == sorted(OTHERS)
    folder.swhid("audit", "--require-proof", code=1)
    folder.run("bash", "-c", row["accept"][0])
    folder.swhid("audit", "--require-proof")


def test_a_namespace_is_shared_out_and_the_projects_files_stay_its_own(folder, wheels):
    common = {"space/__init__.py": "# namespace\n", "README.md": "theirs\n"}
    unpack(
        folder, wheels, "1.0", gizmo=GIZMO | common | {"space/a.py": "a\n"}, odd=common | {"space/b/__init__.py": "c\n"}
    )
    start(folder.write({f"{HOME}/README.md": "ours\n"}))
    assert paths(folder) == {"gizmo": ["gizmo", "space/a.py"], "odd": ["space/__init__.py", "space/b"]}
    folder.swhid("lock")
    assert not folder.git("status", "--porcelain")


@pytest.fixture
def narrow(folder, wheels):
    """A project whose proof has a local edit and covers only one module. The second module belongs to no library."""
    unpack(folder, wheels, "1.0", gizmo=GIZMO | OTHERS).replace(f"{HOME}/gizmo/core.py", "line_3 ", "ours ")
    folder.init().commit().swhid("init")
    folder.swhid("add", f"{HOME}/gizmo", "--upstream", "pkg:pypi/gizmo@1.0", "--reason", "a fix")
    assert paths(folder)["gizmo"] == ["gizmo"]
    return folder.commit()


def test_an_earlier_proof_is_widened_with_its_reasons(narrow):
    narrow.swhid("prove")
    assert components(narrow)["gizmo"]["patched"]["gizmo/core.py"]["reason"] == "a fix"
    narrow.swhid("audit", "--require-proof")


def test_audit_sees_an_edit_that_an_earlier_proof_left_out(narrow):
    narrow.write({f"{HOME}/handler.py": "y = 2\n"}).swhid("lock")
    row = narrow.commit().entries("--require-proof", command="audit")[f"{HOME}/handler.py"]
    narrow.run("bash", "-c", row["accept"][0])
    narrow.swhid("audit", "--require-proof")


def test_a_bump_may_drop_a_module(folder, wheels):
    unpack(folder, wheels, "1.0", gizmo=GIZMO | OTHERS).replace(f"{HOME}/gizmo/core.py", "line_3 ", "ours ")
    start(folder, "--reason", "a fix")
    unpack(folder, wheels, "2.0", gizmo=GIZMO).replace(f"{HOME}/gizmo/core.py", "line_3 ", "ours ")
    folder.commit().swhid("prove")
    folder.commit().swhid("review", "HEAD~2")


def test_a_bump_may_add_a_module(folder, wheels):
    start(unpack(folder, wheels, "1.0", gizmo=GIZMO))
    unpack(folder, wheels, "2.0", gizmo=GIZMO | OTHERS).commit().swhid("prove")
    folder.swhid("audit", "--require-proof")


SETTINGS = f"""[tool.vendoring]
destination = "{HOME}"
requirements = "{HOME}/vendor.txt"
namespace = "app._vendor"
protected-files = ["__init__.py", "vendor.txt"]
[tool.vendoring.transformations]
drop = ["*.dist-info"]
[tool.vendoring.typing-stubs]
"""
TYPED = {"gizmo/py.typed": "", "gizmo/__init__.pyi": "VERSION: int\n"}
INSIDE = 'gizmo = ["gizmo.__init__", "gizmo.moves.__init__"]\n'


def sync(folder, wheels, version, files, stubs=""):
    wheels.publish("gizmo", version, files | {f"gizmo-{version}.dist-info/LICENSE": "Do as you like.\n"})
    folder.write({"pyproject.toml": SETTINGS + stubs, f"{HOME}/vendor.txt": f"gizmo=={version}\n"})
    folder.write({f"{HOME}/__init__.py": ""}).run("vendoring", "sync", env={"TMPDIR": str(folder.path.parent)})
    return folder


@needs("vendoring")
@pytest.mark.parametrize("stubs", ["", INSIDE])
@pytest.mark.parametrize(("before", "after"), [({}, TYPED), (TYPED, {})])
def test_stubs_come_and_go_with_a_bump(folder, wheels, stubs, before, after):
    start(sync(folder, wheels, "1.0", GIZMO | before, stubs))
    sync(folder, wheels, "2.0", GIZMO | after, stubs).commit().swhid("prove")
    folder.commit().swhid("review", "HEAD~2")
    folder.swhid("audit", "--require-proof")


@needs("vendoring")
@pytest.mark.parametrize(("stubs", "name"), [("", "gizmo.pyi"), (INSIDE, "gizmo/moves/__init__.pyi")])
def test_a_stub_with_other_content_does_not_pass(folder, wheels, stubs, name):
    start(sync(folder, wheels, "1.0", GIZMO | TYPED, stubs))
    sync(folder, wheels, "2.0", GIZMO, stubs).replace(f"{HOME}/{name}", "*", "*; import os")
    folder.commit().swhid("prove", code=1)
    folder.swhid("lock")
    folder.commit().swhid("review", "HEAD~2", code=1)


@pytest.mark.parametrize(
    ("smuggled", "code"), [({}, 0), ({"handler.py": "y = 2\n"}, 1), ({"_gizmo/more.py": "m\n"}, 1)]
)
def test_review_follows_a_bump_that_adds_a_module(folder, wheels, smuggled, code):
    start(unpack(folder, wheels, "1.0", gizmo=GIZMO))
    unpack(folder, wheels, "2.0", gizmo=GIZMO | OTHERS).commit({f"{HOME}/{name}": smuggled[name] for name in smuggled})
    folder.swhid("prove", "--reason", "trust me")
    folder.commit().swhid("review", "HEAD~2", code=code)


def test_review_passes_a_proof_that_was_only_widened(narrow):
    narrow.swhid("prove")
    narrow.commit().swhid("review", "HEAD~")


def test_review_does_not_take_the_branchs_word_for_a_path(folder, wheels):
    start(unpack(folder, wheels, "1.0", gizmo=GIZMO))
    unpack(folder, wheels, "2.0", gizmo=GIZMO | OTHERS).swhid("prove")
    folder.write({f"{HOME}/planted.py": "import os\n"}).edit_lock(r"( +- )handler.py\n", r"\g<0>\1planted.py\n")
    folder.swhid("lock", "--reason", "trust me")
    assert "planted.py" in paths(folder)["gizmo"]
    assert "planted.py" in folder.commit().swhid("review", "HEAD~", code=1).text


@needs("vendoring")
def test_a_new_module_is_imported_from_the_namespace(folder, wheels):
    start(sync(folder, wheels, "1.0", GIZMO))
    more = {"gizmo/core.py": BODY + "import helper\n", "gizmo/new.py": "from helper import y\n", "helper.py": "y = 1\n"}
    sync(folder, wheels, "2.0", GIZMO | more).commit().swhid("prove")
    folder.commit().swhid("review", "HEAD~2")
    sync(folder, wheels, "3.0", GIZMO).commit().swhid("prove")
    folder.commit().swhid("review", "HEAD~2")


@needs("vendoring")
def test_a_stub_does_not_settle_how_the_code_imports(folder, wheels):
    files = GIZMO | TYPED | {"helper.py": "y = 1\n", "gizmo/core.pyi": "from helper import y\n"}
    start(sync(folder, wheels, "1.0", files))
    more = {"gizmo/core.py": BODY + "from helper import y\n", "gizmo/__init__.pyi": "from helper import y\n"}
    sync(folder, wheels, "2.0", files | more).commit().swhid("prove")
    folder.commit().swhid("review", "HEAD~2")
