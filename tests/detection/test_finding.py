"""Tests what `init` locks outside vendor directories, what it only suggests, and what it leaves alone."""

import pytest
from hand_made import OURS, PROJECT, cjson, jquery, licensed, places, zlib
from support import Folder

THEIRS = "/* Copyright (c) 2011 Ada Frobnik\n * Permission is hereby granted */\n"
PLUGIN = "/*! zork v1.2.3 | (c) 2014 Zed Ork | MIT license */\nvar z;\n"
NOTE = "Name: frob\nURL: https://example.invalid/frob\nVersion: 1.0\n"
SURE = {
    "a well-known folder": (zlib(), {"zlib": ["zlib"]}),
    "under another name": (zlib(at="src/compress/"), {"zlib": ["src/compress"]}),
    "among our own files": (cjson() | {"src/app.c": ""}, {"cJSON": ["src/cJSON.c", "src/cJSON.h"]}),
    "at the top": (cjson(at=""), {"cJSON": ["cJSON.c", "cJSON.h"]}),
    "in two layout directories at the top": (
        {"js/zork.min.js": PLUGIN, "css/zork.min.css": PLUGIN},
        {"zork": ["css/zork.min.css", "js/zork.min.js"]},
    ),
    "at the top, with its minified form": (
        {"jquery.js": jquery(), "jquery.min.js": jquery()},
        {"jquery": ["jquery.js", "jquery.min.js"]},
    ),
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
    "beside our namesakes of its files": (
        zlib(at="src/") | {"src/compress.c": OURS, "js/jquery.min.js": jquery(), "js/jquery.js": OURS},
        {"zlib": ["src/deflate.c", "src/inflate.c", "src/zlib.h"], "jquery": ["js/jquery.min.js"]},
    ),
    "in a crowded folder": (
        {f"src/own{number}.c": "" for number in range(50)}
        | {"src/zlib.h": zlib()["zlib/zlib.h"], "src/crc32.h": "int crc;"}
        | {"src/inflate.c": '#include "zlib.h"\n#include "inffixed.h"\n', "src/inffixed.h": "int table;"},
        {"zlib": ["src/inffixed.h", "src/inflate.c", "src/zlib.h"]},
    ),
    "with our line under theirs": (
        zlib(at="src/") | {"src/compress.c": "/* Copyright 1995 Mark Adler\n * Copyright 2020 Home Team */"},
        {"zlib": ["src/compress.c", "src/deflate.c", "src/inflate.c", "src/zlib.h"]},
    ),
    "where bower installs": ({"bower_components/frob/frob.js": ""}, {"frob": ["bower_components/frob"]}),
    "a package with the name of a layout": (
        {"_vendor/build/__init__.py": "import env\n", "_vendor/build/env.py": ""},
        {"build": ["_vendor/build"]},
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
    "in a release's folder": (
        zlib(at="win/zlib-1.2.8/x86/") | zlib(at="win/zlib-1.2.8/x64/") | {"win/app.c": ""},
        {"zlib": ["win/zlib-1.2.8"]},
    ),
    "by a holder before the years": (
        zlib(at="libs/zlib/") | cjson(at="libs/cjson/") | {"libs/q/q.c": "/* Copyright :  Ada Frobnik 2010 */"},
        {"zlib": ["libs/zlib"], "cJSON": ["libs/cjson"], "q": ["libs/q"]},
    ),
    "by a holder on the next line": (
        {"extlib/q/q.c": "/* Copyright (c) 1991, 1993\n *\tThe Regents of Frobnia.\n * Redistribution and use in */"},
        {"q": ["extlib/q"]},
    ),
    "where composer.json installs it": (
        {
            "lib/composer.json": '{"require": {"php": "*", "ada/frob": "^1"}, "config": {"vendor-dir": "./"}}',
            "lib/ada/frob/Frob.php": "<?php",
            "lib/mine/app/App.php": "<?php",
        },
        {"ada/frob": ["lib/ada/frob"]},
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
    "the build of our source": {"src/zork.js": "", "static/zork.min.js": "/*! zork v1.0.0 | MIT license */"},
    "an application about vendors": {f"vendor/{name}.py": "" for name in ("models", "views", "migrations/first")},
    "a package about vendors": {"internal/vendor/store.go": "", "src/com/home/thirdparty/Gateway.java": ""},
    "our client of another system": {"external/payments_client.py": ""},
    "a member of our workspace": licensed("libs/ui", "Ada Frobnik")
    | {"package.json": '{"workspaces": ["libs/*"]}', "libs/ui/package.json": '{"name": "ui", "repository": "a/b"}'},
    "a README for a platform": {"net/README.win32": NOTE, "net/a.c": "", "io/README.linux.md": NOTE, "io/a.c": ""},
    "a namesake": {"js/bootstrap.js": "start();\n", "app/six.py": "SIX = 6\n"},
    "a contributor's file": {"src/driver.c": THEIRS},
    "a part under our own licence": licensed("libs/core", "Home Team"),
    "our code beside a stranger's licence": {"libs/a/LICENSE": "Copyright 2011 Ada Frobnik", "libs/a/a.c": OURS},
    "a monorepo's packages": licensed("packages/a", "Parent Company") | licensed("packages/b", "Parent Company"),
    "those who sell things": {"app/controllers/vendors/orders.rb": "", "app/views/vendor/index.html": ""},
    "what talks to other systems": {"src/external/api.ts": ""},
    "our wrappers": {"src/external/db/a.c": OURS, "src/external/db/b.c": OURS},
    "generated documentation": {"docs/api/jquery.js": jquery(), "docs/api/doxygen.css": ""},
    "our tests of vendored code": {"tests/vendor/test_frob.py": "", "tests/vendor/quux/quux_test.go": ""},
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


def test_a_repository_with_nothing_but_a_library_is_that_librarys(folder):
    folder.init().commit(zlib(at="") | {"test/example.c": ""}).refuses("init", saying="found no vendored")
    folder.commit({"main.c": ""}).swhid("init")
    assert list(folder.listed()) == ["zlib"]


@pytest.mark.parametrize("parent", ["src", "media", "lib"])
def test_one_noted_library_does_not_make_its_parent_a_vendor_folder(folder, parent):
    folder.init().commit(PROJECT | {f"{parent}/frob/a.c": "", f"{parent}/frob/README.chromium": NOTE}).swhid("init")
    folder.commit({f"{parent}/mine.c": OURS}).swhid("verify")
    assert list(folder.lock["paths"]) == [f"{parent}/frob"]


@pytest.mark.parametrize("record", ["cgmanifest.json", "frob/README.chromium", "frob/moz.yaml", "frob/package.json"])
def test_a_record_with_a_merge_conflict_is_named(folder, record):
    conflict = "Name: frob\n<<<<<<< HEAD\nVersion: 2\n=======\nVersion: 1\n>>>>>>> topic\n"
    said = folder.init().commit(PROJECT | zlib() | {"frob/a.c": "", record: conflict}).swhid("init").err
    assert f"{record}, line 2: this is a merge conflict" in said


def test_someone_who_commits_here_is_no_stranger(folder):
    folder.init().commit(PROJECT | licensed("contrib/frob", "Ada Frobnik"))
    assert "would lock contrib/frob" in folder.swhid("init", "--dry-run", "--verbose").out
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


LOOSE = {
    "a tree": (
        {"fmt/bundled/format.h": "// Copyright (c) 2012 Victor Zverovich", "fmt/bundled/core.h": ""}
        | {"fmt/bundled/os.h": "// Copyright (c) 2019 Victor Zverovich and others", "fmt/bundled/quux.h": THEIRS},
        {"fmt": ["core.h", "format.h", "os.h"], "quux": ["quux.h"]},
    ),
    "files with its name in front": (
        {"vendor/frob.c": THEIRS, "vendor/frob_util.c": THEIRS, "vendor/frob-int.h": ""}
        | {"vendor/frob_gl.h": "/* Copyright 2001 Zed Ork */", "vendor/q.js": "", "vendor/q_plugin.js": ""},
        {"frob": ["frob-int.h", "frob.c", "frob_util.c"], "frob_gl": ["frob_gl.h"], "q": ["q.js"]}
        | {"q_plugin": ["q_plugin.js"]},
    ),
    "the file that compiles a header": (
        {"vendor/stb_image.h": "/* stb_image - v2.30 - public domain image loader - http://nothings.org/stb */"}
        | {"vendor/stb_image.c": '#include "stb_image.h"'},
        {"stb": ["stb_image.h"]},
    ),
}


@pytest.mark.parametrize(("files", "expected"), LOOSE.values(), ids=LOOSE)
def test_loose_files_in_a_vendor_folder_are_one_library_where_they_belong_together(folder, files, expected):
    folder.init().commit(PROJECT | files).swhid("init")
    assert {name: sorted(row["paths"]) for name, row in folder.listed().items()} == expected


def test_a_plugin_gets_no_lead_to_what_it_is_for(folder):
    readme = "A gem for https://github.com/frob/frob\n"
    folder.init().commit(
        {f"vendor/{name}/{file}": readme for name in ("frob", "frob-dir") for file in ("README", "a.c")}
    )
    folder.swhid("init")
    leads = {name: row["lead"] for name, row in folder.listed().items()}
    assert leads == {"frob": "https://github.com/frob/frob", "frob-dir": None}
