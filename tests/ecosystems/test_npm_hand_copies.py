"""Tests what swhid-ci learns from package.json files about code that was copied by hand."""

import json
import os

import pytest

from swhid_ci.core.listing import UNKNOWN_FILE
from swhid_ci.ecosystem_base.model import Directory
from swhid_ci.ecosystems.npm.ecosystem import ECOSYSTEM
from swhid_ci.project.contents import Contents
from swhid_ci.project.location import Project

COMMIT = "1" * 40
TARBALL = "https://registry.example/frob/-/frob-1.2.3.tgz"


def directory_of(folder, files, entry=""):
    folder.write({name: text if isinstance(text, str) else json.dumps(text) for name, text in files.items()})
    inside = [name.removeprefix(entry).lstrip("/").encode() for name in files if name.startswith(entry)]
    contents = Contents(Project(os.fsencode(folder.path.resolve()), None), None, None)
    return Directory(contents, entry.encode(), dict.fromkeys(inside, UNKNOWN_FILE), [])


def own(folder, manifest, others=None):
    files = {"lib/x/package.json": {"name": "frob", "version": "1.2.3"} | manifest} | (others or {})
    found = ECOSYSTEM.describe(directory_of(folder, files), b"lib/x")
    assert found.is_from_own_manifest
    return found.identity


def test_a_copys_own_manifest_states_and_pins_nothing(folder):
    found = own(folder, {"license": "MIT", "author": "A Team <a@example.org>", "repository": "o/r", "gitHead": COMMIT})
    assert (found.name, found.stated_version, found.version, found.purl) == ("frob", "1.2.3", None, None)
    assert (found.license, found.supplier, found.found_by) == ("MIT", "A Team", "package.json")
    assert (found.lead, found.lead_ref) == ("https://github.com/o/r", COMMIT)


@pytest.mark.parametrize(
    ("manifest", "lead"),
    [
        ({"repository": "gitlab:o/g/r"}, "https://gitlab.com/o/g/r"),
        ({"repository": "bitbucket:o/r#main"}, "https://bitbucket.org/o/r"),
        ({"repository": {"url": "git+ssh://git@github.com/o/r.git"}}, "https://github.com/o/r"),
        ({"repository": {"type": "git", "url": "https://u:secret@example.org/r"}}, "https://example.org/r"),
        ({"repository": "https://example.org/page"}, None),
        ({"repository": "../r"}, None),
        ({"repository": "o/r", "private": True, "_resolved": TARBALL}, None),
        ({"_resolved": "file:frob-1.2.3.tgz"}, None),
        ({"_resolved": TARBALL}, "pkg:npm/frob"),
    ],
)
def test_its_lead(folder, manifest, lead):
    assert own(folder, manifest).lead == lead


@pytest.mark.parametrize(
    ("project", "lead"),
    [
        ({"dependencies": {"frob": "^1"}}, "pkg:npm/frob"),
        ({"dependencies": {"frob": "file:lib/x"}}, None),
        ({"dependencies": {"frob": "npm:other@1"}}, None),
        ({"dependencies": {"frob": "*"}, "workspaces": ["./lib/*"]}, None),
    ],
)
def test_the_project_may_show_that_it_is_published(folder, project, lead):
    assert own(folder, {}, {"package.json": project}).lead == lead


WANTED = {"jquery": "3.7.1", "@types/jquery": "1.0.0", "chart.js": "^4", "@hotwired/turbo": "8", "base-64": "=1.0.0"}
WANTED |= {"@babel/core": "7", "old": "npm:tool@1.0.0", "ours": "workspace:*", "near": "../near", "fork": "o/r#v2"}


@pytest.mark.parametrize("entry", ["", "static"])
@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("jQuery-3.7.1.min.js", ("jquery", "3.7.1", "pkg:npm/jquery")),
        ("Chart.min.css", ("chart.js", "4.4.0", "pkg:npm/chart.js")),
        ("chartjs/a.js", ("chart.js", "4.4.0", "pkg:npm/chart.js")),
        ("turbo/a.js", ("@hotwired/turbo", None, "pkg:npm/%40hotwired/turbo")),
        ("base-64.js", ("base-64", "1.0.0", "pkg:npm/base-64")),
        ("fork.js", ("fork", None, "https://github.com/o/r")),
        ("core/a.js", None),
        ("jquery.py", None),
        ("ours.js", None),
        ("near.js", None),
        ("old.js", ("tool", "1.0.0", "pkg:npm/tool")),
    ],
)
def test_called_after_a_dependency(folder, entry, file, said):
    lock = {"packages": {"node_modules/chart.js": {"version": "4.4.0"}}}
    files = {"package.json": {"devDependencies": WANTED}, "package-lock.json": lock, f"static/{file}": ""}
    place = f"static/{file.partition('/')[0]}".removeprefix(entry).lstrip("/")
    found = ECOSYSTEM.describe(directory_of(folder, files, entry), place.encode())
    assert (found and (found.identity.name, found.identity.stated_version, found.identity.lead)) == said
    assert not (found and found.is_from_own_manifest)


@pytest.mark.parametrize(
    ("home", "lock"),
    [
        ("", {"dependencies": {"frob": {"version": "1.2.3"}}}),
        ("web/", {"packages": {"web": {}, "node_modules/frob": {"version": "1.2.3"}}}),
    ],
)
def test_the_version_in_an_old_lock_or_a_workspaces(folder, home, lock):
    files = {f"{home}package.json": {"dependencies": {"frob": "1"}}, "package-lock.json": lock, "web/frob.js": ""}
    assert ECOSYSTEM.describe(directory_of(folder, files), b"web/frob.js").identity.stated_version == "1.2.3"


def test_an_installed_package_is_no_hand_made_copy(folder):
    directory = directory_of(folder, {"node_modules/a/package.json": {"name": "a"}})
    assert ECOSYSTEM.describe(directory, b"node_modules/a") is None
