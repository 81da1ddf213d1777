"""Tests Python releases that have no wheel for this machine, using the real pip."""

import base64
import hashlib
import re

import pytest
from support import serving

pytestmark = pytest.mark.installs
V = "app/_vendor"


def old(version):
    return {"old/__init__.py": f"import base\nVERSION = '{version}'\n", "old/util.py": "def util(): pass\n"}


def refs(project):
    return re.findall(r"ref: (\S+)", (project / "swhid.lock").read_text())


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.fixture
def project(folder, index):
    """A locked, unproven project that vendors `base`, which has a wheel, and `old`, which has only an sdist."""
    index.publish_sdist("old", "1.0", old("1.0"), metadata="License: MIT\nAuthor: Ann\n")
    folder.init().write({"app/__init__.py": "", f"{V}/__init__.py": ""})
    index.vendor(index.vendor(folder, "base", "1.0"), "old", "1.0").commit().swhid("init")
    yield folder
    assert not (index.folder / "ran").exists()


def test_an_sdist_serves_every_command(project, index):
    project.swhid("prove")
    assert refs(project) == ["py3-none-any", "sdist"]
    assert "origin=pkg:pypi/old@1.0;" in (project / "swhid.lock").read_text()
    assert [project.listed()["old"][key] for key in ("license", "supplier")] == ["MIT", "Ann"]
    project.commit().swhid("audit", "--require-proof")
    index.publish("old", "0.9", old("0.9"))  # the newest version that pip would choose by itself
    index.publish_sdist("old", "1.1", old("1.1"))
    index.publish_sdist("old", "2.0b1", old("2.0b1"))
    assert "old 1.0 → 1.1" in project.swhid("update", "--dry-run").out
    project.swhid("update", "old")
    assert "VERSION = '1.1'" in (project / V / "old/__init__.py").read_text()
    project.swhid("review", "HEAD")
    project.commit()
    index.publish("old", "1.2", old("1.2"))
    project.swhid("update", "old")
    assert refs(project) == ["py3-none-any"] * 2
    project.swhid("review", "HEAD")


def test_restore_from_an_sdist(project):
    project.swhid("prove")
    project.run("rm", "-rf", ".git", f"{V}/old/util.py")
    project.swhid("restore")
    assert (project / V / "old/util.py").read_text() == "def util(): pass\n"


def test_an_sdists_proof_outlasts_a_later_wheel(project, index):
    project.swhid("prove")
    index.publish("old", "1.0", old("other"))
    project.swhid("audit")
    index.publish_sdist("old", "1.0", old("1.0") | {"new.py": ""})
    assert "the archive was replaced" in project.swhid("audit", code=1).out


def test_an_sdist_is_held_to_the_requirements_hashes(project, index):
    index.publish("old", "1.0", old("1.0"), tag="cp27-cp27m-win32")  # the project has no hash for this wheel
    digest = sha256(index.folder / "old-1.0.tar.gz")
    project.replace(f"{V}/vendor.txt", "old==1.0", f"old==1.0 --hash=sha256:{'0' * 64}")
    assert "does not have the hash" in project.swhid("prove", code=2).out
    project.replace(f"{V}/vendor.txt", "0" * 64, digest).swhid("prove")
    assert refs(project)[1] == "sdist"


@pytest.mark.parametrize(
    ("tags", "taken"),
    [
        (["cp39-cp39-win_amd64", "cp27-cp27mu-manylinux1_x86_64", "cp38-cp38-manylinux1_x86_64"], 2),
        (["cp38-cp38-manylinux1_x86_64", "py2-none-any"], 1),
        (["cp36-cp36m-win32", "cp36-cp36m-macosx_10_9_x86_64"], 1),
    ],
)
def test_a_wheel_for_another_machine_comes_before_the_sdist(project, index, tags, taken):
    for tag in tags:
        index.publish("old", "1.0", old("1.0"), tag=tag)
    project.swhid("prove")
    assert refs(project)[1] == tags[taken]
    project.swhid("audit")


def test_a_renamed_wheel_is_found_again(project, index):
    index.publish("old", "1.0", old("1.0")).rename(index.folder / "old-1.0-cp38-cp38-manylinux1_x86_64.whl")
    project.swhid("prove")
    assert refs(project)[1] == "cp38-cp38-manylinux1_x86_64"
    project.swhid("audit")


def behind_a_password(index, broken="", fragment=""):
    def respond(request, _):
        if request.headers["Authorization"] != "Basic " + base64.b64encode(b"me:secret").decode():
            return 401, {}, b""
        if request.path.endswith("/"):
            names = (path.name for path in index.folder.path.iterdir())
            links = (f'<a href="/files/{name}{fragment if ".tar" in name else ""}">{name}</a>' for name in names)
            return 200, {"Content-Type": "text/html"}, "".join(links).encode()
        if broken and request.path.endswith(broken):
            return 503, {}, b""
        return 200, {}, (index.folder / request.path.rpartition("/")[2]).read_bytes()

    return serving(respond)


def point_pip_at(url, monkeypatch, setting="INDEX_URL"):
    url = url.replace("//", "//me:secret@") + "/simple/"
    settings = {"NO_INDEX": "0", "FIND_LINKS": url, "EXTRA_INDEX_URL": url, "RETRIES": "0", "NO_CACHE_DIR": "1"}
    if setting == "INDEX_URL":
        settings |= {"INDEX_URL": url, "FIND_LINKS": "nowhere"}
    else:
        settings |= {"NO_INDEX": "1"}
    for key, value in settings.items():
        monkeypatch.setenv(f"PIP_{key}", value)


@pytest.mark.parametrize("setting", ["INDEX_URL", "FIND_LINKS"])
def test_an_sdist_comes_with_pips_credentials(project, index, monkeypatch, setting):
    with behind_a_password(index, fragment="#sha256=" + sha256(index.folder / "old-1.0.tar.gz")) as url:
        point_pip_at(url, monkeypatch, setting)
        said = project.swhid("prove").text
    assert refs(project)[1] == "sdist"
    assert "secret" not in said + (project / "swhid.lock").read_text()


def test_an_sdist_is_held_to_the_indexs_hash(project, index, monkeypatch):
    with behind_a_password(index, fragment="#sha256=" + "0" * 64) as url:
        point_pip_at(url, monkeypatch)
        assert "the hash that the index has" in project.swhid("prove", "old", code=2).out


@pytest.mark.parametrize("tag", ["py3-none-any", "py2-none-any"])
def test_a_wheel_that_fails_to_come_is_not_taken_for_none(project, index, monkeypatch, tag):
    index.publish("old", "1.0", old("1.0"), tag=tag)
    with behind_a_password(index, broken=".whl") as url:
        point_pip_at(url, monkeypatch)
        assert "503" in project.swhid("prove", "old", code=2).out


def test_nor_is_an_index_that_does_not_answer(project, monkeypatch):
    with serving(lambda *_: (503, {}, b"")) as url:
        for key, value in {"NO_INDEX": "0", "INDEX_URL": url, "EXTRA_INDEX_URL": url, "RETRIES": "0"}.items():
            monkeypatch.setenv(f"PIP_{key}", value)
        assert "Could not fetch URL" in project.swhid("prove", "old", code=2).out
