"""What `init` locks outside vendor folders, what it only suggests, and what it leaves alone."""

import pytest
from hand_made import OURS, PROJECT, cjson, jquery, licensed, places, zlib
from support import Folder

THEIRS = "/* Copyright (c) 2011 Ada Frobnik\n * Permission is hereby granted */\n"
PLUGIN = "/*! zork v1.2.3 | (c) 2014 Zed Ork | MIT license */\nvar z;\n"
SURE = {
    "a well-known folder": (zlib(), {"zlib": ["zlib"]}),
    "under another name": (zlib(at="src/compress/"), {"zlib": ["src/compress"]}),
    "among our own files": (cjson() | {"src/app.c": ""}, {"cJSON": ["src/cJSON.c", "src/cJSON.h"]}),
    "at the top": (cjson(at=""), {"cJSON": ["cJSON.c", "cJSON.h"]}),
    "beside our wrapper": (cjson(at="cjson/") | {"cjson/wrap.c": ""}, {"cJSON": ["cjson/cJSON.c", "cjson/cJSON.h"]}),
    "one script": ({"js/jquery.min.js": jquery(), "js/app.js": ""}, {"jquery": ["js/jquery.min.js"]}),
    "by its banner": (
        {
            "static/js/zork.min.js": PLUGIN,
            "static/css/zork.min.css": PLUGIN,
            "static/css/zork.css.txt": "",
            "static/js/a.js": "",
        },
        {"zork": ["static/css/zork.min.css", "static/js/zork.min.js"]},
    ),
    "by its licence": (
        licensed("contrib/frob", "Ada Frobnik") | {"contrib/mine/a.c": OURS},
        {"frob": ["contrib/frob"]},
    ),
    "under its owner": (licensed("lib/ada/frob", "Ada Frobnik"), {"frob": ["lib/ada/frob"]}),
    "by its neighbours": (
        zlib(at="libs/zlib/") | licensed("libs/frob", "Some Lab") | {"libs/quux/q.c": THEIRS, "libs/mine/m.c": ""},
        {"zlib": ["libs/zlib"], "frob": ["libs/frob"], "quux": ["libs/quux"]},
    ),
    "by the project's manifest": (
        {"package.json": '{"dependencies": {"quux": "2.0.0"}}', "static/quux/q.min.js": "", "src/quux/index.js": ""},
        {"quux": ["static/quux"]},
    ),
}
OUR_OWN = {
    "a bundle that starts with a library": {"static/app.min.js": jquery(), "static/admin.min.js": PLUGIN},
    "our own build": {"static/project.min.js": "/*! project v1.0.0 | MIT license */"},
    "our own plugin": {"static/zork.min.js": "/*! zork v1.0.0 | (c) 2020 Home Team | MIT license */"},
    "a namesake": {"js/bootstrap.js": "start();\n", "app/six.py": "SIX = 6\n"},
    "a contributor's file": {"src/driver.c": THEIRS},
    "a part under our own licence": licensed("libs/core", "Home Team"),
    "our code beside a stranger's licence": {"libs/a/LICENSE": "Copyright 2011 Ada Frobnik", "libs/a/a.c": OURS},
    "a monorepo's packages": licensed("packages/a", "Parent Company") | licensed("packages/b", "Parent Company"),
    "those who sell things": {"app/controllers/vendors/orders.rb": "", "app/views/vendor/index.html": ""},
    "what talks to other systems": {"src/external/api.ts": ""},
    "our wrappers": {"src/external/db/a.c": OURS, "src/external/db/b.c": OURS},
    "generated documentation": {"docs/api/jquery.js": jquery(), "docs/api/doxygen.css": ""},
    "test data": {"tests/fixtures/site/jquery.js": jquery()},
}


@pytest.mark.parametrize(("files", "expected"), SURE.values(), ids=SURE)
def test_what_is_sure_is_locked_and_nothing_beside_it(folder, files, expected):
    folder.init().commit(PROJECT | files).swhid("init")
    assert {name: places(row) for name, row in folder.listed().items()} == expected
    theirs = tuple(path for paths in expected.values() for path in paths)
    ours = [name for name in PROJECT | files if not f"{name}/".startswith(tuple(f"{path}/" for path in theirs))]
    folder.write(dict.fromkeys(ours, "edited")).swhid("verify")
    edited = next(name for name in files if name not in ours)
    assert edited.rpartition("/")[2] in folder.write({edited: "edited"}).swhid("verify", code=1).out


@pytest.mark.parametrize("files", OUR_OWN.values(), ids=OUR_OWN)
def test_our_own_code_is_not_locked(folder, files):
    folder.init().commit(PROJECT | files).refuses("init", saying="found no vendored")


@pytest.mark.parametrize(
    "sign", [{"README.md": "# zlib\n\nA library.\n"}, {"CMakeLists.txt": "project(zlib C)\n"}, "remote", "folder"]
)
def test_a_librarys_own_repository_does_not_vendor_itself(tmp_path, sign):
    folder = Folder(tmp_path / ("zlib-1.2.8" if sign == "folder" else "work")).init()
    if sign == "remote":
        folder.git("remote", "add", "origin", "git@github.com:madler/zlib.git")
    folder.commit(zlib(at="src/") | cjson(at="examples/") | (sign if isinstance(sign, dict) else {})).swhid("init")
    assert list(folder.listed()) == ["cJSON"]


def test_someone_who_commits_here_is_no_stranger(folder):
    folder.init().commit(PROJECT | licensed("contrib/frob", "Ada Frobnik"))
    assert "would lock contrib/frob" in folder.swhid("init", "--dry-run").out
    folder.git("commit", "--allow-empty", "-m", "hers", "--author", "Ada Frobnik <ada@example.org>")
    folder.refuses("init", saying="found no vendored")


def test_a_folder_of_nothing_but_libraries_is_locked_whole(folder):
    files = zlib(at="libraries/zlib/") | licensed("libraries/frob", "Some Lab") | {"libraries/CMakeLists.txt": ""}
    folder.init().commit(PROJECT | files).swhid("init")
    assert folder.commit({"libraries/new/n.c": ""}).changes() == [("added", "new/n.c")]


def test_a_librarys_own_vendor_folder_gets_no_second_entry(folder):
    folder.init().commit(PROJECT | zlib() | {"zlib/README": ""} | cjson(at="zlib/third_party/cjson/")).swhid("init")
    assert list(folder.lock["paths"]) == ["zlib"]
    assert {name: places(row) for name, row in folder.listed().items()} == {
        "zlib": ["zlib"],
        "cJSON": ["zlib/third_party/cjson"],
    }
    before = folder.lock
    folder.swhid("lock")
    assert folder.lock == before


def test_a_link_is_not_followed_out_of_the_project(folder, tmp_path):
    Folder(tmp_path / "outside").write({"jquery.js": jquery()})
    folder.init().write(PROJECT | {"js/app.js": ""})
    (folder / "js/jquery.js").symlink_to(tmp_path / "outside/jquery.js")
    folder.commit().refuses("init", saying="found no vendored")


def test_without_git(folder):
    folder.write(PROJECT | zlib() | cjson()).swhid("init")
    assert sorted(folder.listed()) == ["cJSON", "zlib"]
    folder.swhid("verify")
