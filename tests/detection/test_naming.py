"""Tests how a library in a vendor directory is named, and how its version and upstream are read from its files."""

import pytest
from hand_made import OURS, PROJECT, cjson, jquery, licensed, places, zlib

from swhid_ci.ecosystem_base.repository_urls import git_lead

STATING = {
    "macro": {"frob/frob.h": '#define FROB_VERSION "1.2.3"\n'},
    "macro after that of a format": {
        "frob/frob.h": '#define FROB_ABI_VERSION "9.9"\n#define FROB_VERSION_STRING "1.2.3"\n'
    },
    "three macros": {
        "frob/include/frob/version.h": "#define FROB_VERSION_MAJOR 1\n#define FROB_VERSION_MINOR 2\n"
        "#define FROB_VERSION_PATCH 3\n"
    },
    "three macros, turned round": {
        "frob/frob.hpp": "#define FROB_MAJOR_VERSION (1)\r\n#define FROB_MINOR_VERSION (2)\r\n"
        "#define FROB_PATCH_VERSION (3)\r\n"
    },
    "dunder": {"frob/__init__.py": "__version__ = '1.2.3'\n", "frob/inner/__init__.py": "__version__ = '9.9'\n"},
    "dunder in a file of its own": {"frob/__init__.py": "", "frob/_version.py": '__version__ = version = "1.2.3"\n'},
    "dunder with a fallback": {
        "frob/__init__.py": 'try:\n    from ._version import *\nexcept ImportError:\n    __version__ = "0.0.0"\n',
        "frob/_version.py": '__version__ = "1.2.3"\n',
    },
    "macro after a disabled one": {
        "frob/frob.h": '#if 0\n#define FROB_VERSION "0.9"\n#else\n#define FROB_VERSION "1.2.3"\n#endif\n'
    },
    "tuple": {"frob.py": "__version_info__ = (1, 2, 3)\n"},
    "ruby": {"frob/lib/frob/version.rb": 'module Frob\n  VERSION = "1.2.3".freeze\nend\n'},
    "banner": {"frob.min.js": "/*! frob v1.2.3 | MIT */\nvar a;\n"},
    "banner of lines": {"frob.js": "// frob 1.2.3\n// by someone\nvar a;\n"},
    "banner with a label": {
        "frob/frob.css": '@charset "UTF-8";/*!\n * A thing\n * Licensed under the GPL, version 2.0\n'
        " * Version: 1.2.3\n */"
    },
    "banner in UTF-16": {"frob.js": "/*! frob v1.2.3 */\nvar a;\n".encode("utf-16")},
    "folder's name": {"frob-1.2.3/a.c": "int a;\n"},
    "file's name": {"frob-1.2.3.min.js": "var a;\n"},
    "VERSION": {"frob/a.c": "", "frob/VERSION": "1.2.3\n"},
    "CMake": {
        "frob/a.c": "",
        "frob/CMakeLists.txt": "cmake_minimum_required(VERSION 3.9)\nproject(frob VERSION 1.2.3)\n",
    },
    "source before note": {
        "frob/frob.h": '#define FROB_VERSION "1.2.3"\n',
        "frob/README.chromium": "Name: frob\nURL: https://example.invalid/frob\nVersion: 1.0\nLicense: MIT\n",
    },
}
NOT_STATING = {
    "another library's macro": {"frob/frob.h": '#define OPENGL_VERSION "4.6"\n#define FROB_MIN_GCC_VERSION "4.8"\n'},
    "a licence's version": {"frob/frob.c": "/* Licensed under the Apache License, Version 2.0 */\n"},
    "its tests' version": {"frob/a.c": "", "frob/tests/version.h": '#define FROB_VERSION "0.1"\n'},
}


def vendored(folder, files):
    folder.init().commit(PROJECT | {f"vendor/{name}": text for name, text in files.items()}).swhid("init")
    return folder.listed()


@pytest.mark.parametrize("files", STATING.values(), ids=STATING)
def test_a_stated_version(folder, files):
    (row,) = vendored(folder, files).values()
    assert (row["name"], row["version"], row["stated_version"], row["purl"]) == ("frob", "1.2.3", "1.2.3", None)


@pytest.mark.parametrize("files", NOT_STATING.values(), ids=NOT_STATING)
def test_a_version_that_is_not_its_own(folder, files):
    assert vendored(folder, files)["frob"]["version"] is None
    assert folder.lock["version"] == 2


def test_a_library_is_whatever_files_it_has(folder):
    files = zlib(at="compress/") | cjson(at="") | licensed("acme/one", "Acme") | licensed("acme/two", "Acme")
    files |= {"js/jquery.min.js": jquery(), "js/jquery.min.map": "{}", "js/zork.js": "", "js/zork.min.js": ""}
    files |= {"include/tiny.h": "", "src/tiny.c": "", "__init__.py": "", "CMakeLists.txt": "", "glue.c": OURS}
    assert {name: places(row) for name, row in vendored(folder, files).items()} == {
        "zlib": ["vendor/compress"],
        "cJSON": ["vendor/cJSON.c", "vendor/cJSON.h"],
        "one": ["vendor/acme/one"],
        "two": ["vendor/acme/two"],
        "jquery": ["vendor/js/jquery.min.js", "vendor/js/jquery.min.map"],
        "zork": ["vendor/js/zork.js", "vendor/js/zork.min.js"],
        "tiny": ["vendor/include/tiny.h", "vendor/src/tiny.c"],
    }


def test_a_folder_with_no_one_elses_code_is_no_library(folder):
    files = {
        "a/BUILD.gn": "",
        "b/.gitkeep": "",
        "c/README.md": "",
        "c/0001.patch": "",
        "d/shim.h": OURS,
        "e/get.sh": "",
    }
    assert list(vendored(folder, files | {"real/x.c": ""})) == ["real"]


def test_a_library_that_carries_another(folder):
    files = {"outer/outer.c": "", **cjson(at="outer/src/"), **zlib(at="outer/tests/zlib/")}
    assert {name: places(row)[0] for name, row in vendored(folder, files).items()} == {
        "outer": "vendor/outer",
        "cJSON": "vendor/outer/src/cJSON.c",
    }


def test_a_namesake_is_not_the_well_known_library(folder):
    row = vendored(folder, {"zlib/zlib.h": "#include <zlib.h>\n"})["zlib"]
    assert (row["lead"], row["cpe"]) == (None, None)


def test_a_lead_is_a_repository_of_its_own_name(folder):
    readme = "https://github.com/some/tool https://user:secret@github.com/them/frob/issues/1 https://frob.example/"
    listed = vendored(folder, {"frob/a.c": "", "frob/README": readme, "quux/a.c": "", "quux/README": readme})
    assert (listed["frob"]["lead"], listed["quux"]["lead"]) == ("https://github.com/them/frob", None)


@pytest.mark.parametrize(
    ("address", "lead"),
    [
        ("git+https://github.com/o/r.git#main", "https://github.com/o/r"),
        ("git@github.com:o/r.git", "https://github.com/o/r"),
        ("https://www.github.com/o/r/archive/v1.tar.gz", "https://github.com/o/r"),
        ("https://gitlab.com/g/sub/r/-/tree/main", "https://gitlab.com/g/sub/r"),
        ("https://chromium.googlesource.com/a/b/+/main", "https://chromium.googlesource.com/a/b"),
        ("https://token@git.example/r.git", "https://git.example/r.git"),
        ("https://example.invalid/frob", None),
        ("https://github.com/sponsors/someone", None),
        ("https://github.com/someone", None),
        ("file:///srv/r.git", None),
        ("../r.git", None),
        ("ext::sh -c r.git", None),
    ],
)
def test_what_may_be_a_lead(address, lead):
    assert git_lead(address) == lead
