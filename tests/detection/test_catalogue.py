"""Tests the catalogue of well-known libraries. It is data, so no other check would find a mistake in it."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

import pytest
from packageurl import PackageURL

from swhid_ci.detection.catalogue import KnownLibrary, catalogue, libraries_with_key_file, matches
from swhid_ci.detection.known_upstreams import library_at_upstream
from swhid_ci.ecosystem_base.licences import spdx_expression
from swhid_ci.ecosystem_base.model import toml_table
from swhid_ci.ecosystem_base.repository_urls import git_lead

if sys.version_info >= (3, 11):
    from re import _parser as parser
else:
    import sre_parse as parser

ONE_STRING = {"name", "signature", "upstream", "license"}
ONE_OR_SEVERAL = {"aliases", "key-files", "version", "version-in", "files", "part-of", "cpes"}
ORDINARY_NAMES = """
    main.c main.cpp main.h util.c util.h utils.c utils.h common.h config.h types.h version.h log.c log.h test.c
    app.js app.min.js index.js main.js utils.js config.js script.js bundle.js vendor.js all.js theme.js
    style.css styles.css main.css app.css index.css theme.css all.css index.html logo.png
    __init__.py __main__.py main.py app.py utils.py fileutils.py config.py settings.py setup.py version.py
    Makefile CMakeLists.txt README.md LICENSE package.json
"""
ORDINARY_PATHS = [
    f"{folder}{name}".encode()
    for folder in ("", "src/", "lib/", "include/", "static/js/", "static/css/")
    for name in ORDINARY_NAMES.split()
]
ORDINARY_TEXT = """\
/*! my-app v1.2.3 | Copyright (c) 2020 Jane Doe | MIT License */
#ifndef CONFIG_H
#define CONFIG_H
#define VERSION "1.2.3"
#include <stdio.h>
int main(void) { return 0; }
(function () { "use strict"; var version = "1.2.3"; module.exports = {}; })();
body { margin: 0; }
__version__ = "1.2.3"
class Config(object):
"""


def patterns() -> Iterator[tuple[str, str]]:
    return ((known.name, pattern) for known in catalogue() for pattern in (known.signature, *known.version_patterns))


def has_nested_repeats(node: Any, is_repeated: bool = False) -> bool:
    """Return whether a parsed regular expression has one repetition inside another, as in (a+)+.

    Such a pattern can split a text in exponentially many ways. An optional group does not count as a repetition.
    """
    if not isinstance(node, (parser.SubPattern, list, tuple)):
        return False
    if isinstance(node, tuple) and (node[0] is parser.MAX_REPEAT or node[0] is parser.MIN_REPEAT):
        least, most, body = node[1]
        return (is_repeated and least < most) or has_nested_repeats(body, is_repeated or most > 1)
    return any(has_nested_repeats(each, is_repeated) for each in node)


def recognised(path: str, text: str) -> KnownLibrary | None:
    return next((known for known in libraries_with_key_file(path.encode()) if known.has_signature_in(text)), None)


def test_entries_have_only_known_keys() -> None:
    text = files("swhid_ci.detection").joinpath("catalogue.toml").read_text(encoding="utf-8")
    table = toml_table(text)
    assert list(table) == ["library"]
    for entry in table["library"]:
        assert entry.pop("collection", True) is True, entry
        assert {"name", "key-files", "signature"} <= entry.keys() <= ONE_STRING | ONE_OR_SEVERAL, entry
        assert entry["key-files"], entry
        for key, value in entry.items():
            values = value if key in ONE_OR_SEVERAL and isinstance(value, list) else [value]
            assert all(isinstance(each, str) and each for each in values), entry


def test_it_has_libraries_of_each_language() -> None:
    assert len(catalogue()) >= 150
    for endings in ((".c",), (".hpp", ".cpp"), (".js",), (".py",)):
        assert sum(any(each.endswith(endings) for each in known.key_files) for known in catalogue()) >= 10, endings


def test_entries_are_sorted_by_name() -> None:
    names = [known.name.lower() for known in catalogue()]
    assert names == sorted(names)


def test_patterns_compile_and_match_no_empty_text() -> None:
    assert [each for each in patterns() if re.search(each[1], "", re.MULTILINE)] == []


def test_each_version_pattern_has_a_group() -> None:
    assert [known.name for known in catalogue() for each in known.version_patterns if not re.compile(each).groups] == []


def test_no_pattern_has_nested_repeats() -> None:
    assert [each for each in patterns() if has_nested_repeats(parser.parse(each[1]))] == []


def test_a_number_ends_before_a_gap_begins() -> None:
    """If a gap directly followed a number, the regex engine would retry the gap from each of the digits."""
    assert [each for each in patterns() if r"(\d+)[\s\S]" in each[1]] == []


@pytest.mark.parametrize(
    ("pattern", "is_nested"),
    [("(a+)+", True), ("x|(?=(?:b|a*?c){1,9})", True), ("(?:a?b?)*", True), ("(a+)?b*", False), ("(?:a{2})+", False)],
)
def test_nested_repeats_are_seen(pattern: str, is_nested: bool) -> None:
    assert has_nested_repeats(parser.parse(pattern)) == is_nested


def test_licences_are_spdx_expressions() -> None:
    assert [each.name for each in catalogue() if each.license and spdx_expression(each.license) != each.license] == []


def test_an_upstream_is_a_package_without_a_version_or_a_repository() -> None:
    for home in filter(None, (known.upstream for known in catalogue())):
        if home.startswith("pkg:"):
            url = PackageURL.from_string(home)
            assert PackageURL(url.type, url.namespace, url.name).to_string() == home
        else:
            assert git_lead(home, True) == home


def test_a_cpe_is_a_vendor_and_a_product() -> None:
    names = [name for known in catalogue() for name in known.cpes]
    assert [name for name in names if not re.fullmatch(r"[a-z\d_.-]+:[a-z\d_.-]+", name)] == []


def test_no_entry_repeats_a_cpe() -> None:
    assert [known.name for known in catalogue() if len(set(known.cpes)) < len(known.cpes)] == []


def test_entries_that_share_a_cpe_have_the_same_cpes() -> None:
    """A lock records only one CPE, so that CPE must determine the others."""
    first_seen: dict[str, tuple[str, ...]] = {}
    for known in catalogue():
        for name in known.cpes:
            assert first_seen.setdefault(name, known.cpes) == known.cpes


@pytest.mark.parametrize(
    ("home", "main", "other"),
    [
        ("https://github.com/Mbed-TLS/mbedtls", "arm:mbed_tls", "trustedfirmware:mbed_tls"),
        ("https://github.com/curl/curl", "haxx:libcurl", "haxx:curl"),
        ("https://github.com/mm2/Little-CMS", "littlecms:little_cms", "littlecms:little_cms_color_engine"),
        ("pkg:npm/angular", "angularjs:angular.js", "angularjs:angularjs"),
    ],
)
def test_a_library_with_several_cpes_keeps_its_main_one_first(home: str, main: str, other: str) -> None:
    known = library_at_upstream(home)
    assert known is not None
    assert known.cpe == main
    assert other in known.cpes[1:]


@pytest.mark.parametrize(
    ("place", "called", "cpe"),
    [
        (b"stb_image.h", "stb", "nothings:stb_image.h"),
        (b"stb_truetype.h", "stb", "nothings:stb_truetype.h"),
        (b"stb_vorbis.c", "stb", "nothings:stb_vorbis.c"),
        (b"stb_truetype.h", "stb_image", "nothings:stb_truetype.h"),
        (b"", "stb_image", "nothings:stb_image.h"),
        (b"stb_image_write.h", "stb", None),
        (b"stb_image_resize2.h", "stb", None),
        (b"", "stb", None),
    ],
)
def test_a_header_of_stb_has_its_own_cpe(place: bytes, called: str, cpe: str | None) -> None:
    known = library_at_upstream("https://github.com/nothings/stb", place, called)
    assert known is not None
    assert known.cpe == cpe


@pytest.mark.parametrize(
    ("headers", "cpe"),
    [
        ({"stb_image": "2.28"}, "cpe:2.3:a:nothings:stb_image.h:2.28:*:*:*:*:*:*:*"),
        ({"stb_truetype": "1.22"}, "cpe:2.3:a:nothings:stb_truetype.h:1.22:*:*:*:*:*:*:*"),
        ({"stb_image_write": "1.16"}, None),
        ({"stb_image": "2.28", "stb_truetype": "1.22"}, None),
    ],
)
def test_a_copy_of_one_stb_header_is_locked_with_its_cpe(folder, headers: dict[str, str], cpe: str | None) -> None:
    texts = {f"vendor/stb/{name}.h": f"/* {name} - v{version} */\nint {name};\n" for name, version in headers.items()}
    folder.write(texts).swhid("init")
    assert folder.listed()["stb"]["cpe"] == cpe


def test_part_of_names_another_entry() -> None:
    names = {known.name for known in catalogue()}
    assert [known.name for known in catalogue() if not names - {known.name} >= set(known.part_of)] == []


def test_no_entry_lists_an_ordinary_file() -> None:
    """Paths in `files` are matched by name alone, with no check of their content."""
    assert [(known.name, path) for known in catalogue() for path in ORDINARY_PATHS if known.lists_file(path)] == []


def test_a_key_file_with_an_ordinary_name_needs_its_signature() -> None:
    guarded = [known for known in catalogue() if any(matches(known.key_files, path) for path in ORDINARY_PATHS)]
    assert guarded
    assert [known.name for known in guarded if known.has_signature_in(ORDINARY_TEXT)] == []


@pytest.mark.parametrize(
    ("path", "text", "name", "version"),
    [
        (
            "leaflet.js",
            f"/* Leaflet 1.3.4+Detached: {'0e' * 20}.0e566b2, a JS library for interactive maps. */",
            "leaflet",
            "1.3.4",
        ),
        ("js/my-tablesorter-2.min.js", "/*! TableSorter (FORK) v2.31.1 */", "tablesorter", "2.31.1"),
        ("css/brands.min.css", "/*!\n * Font Awesome Free 5.15.4 by @fontawesome", "font-awesome", "5.15.4"),
        ("js/solid.js", "/*!\n * Font Awesome Free 6.5.1 by @fontawesome", "font-awesome", "6.5.1"),
        ("swagger-ui-bundle.js", 'e.SwaggerUIBundle=t();PACKAGE_VERSION:"3.52.5"', "swagger-ui-dist", "3.52.5"),
        ("FreeRTOS.h", "/*\n * FreeRTOS Kernel V10.4.3\n */\n#define INC_FREERTOS_H\n", "FreeRTOS-Kernel", "10.4.3"),
        ("ff.h", "/  FatFs - Generic FAT Filesystem module  R0.13c  /", "FatFs", "0.13c"),
    ],
)
def test_a_marked_file_gives_its_library_and_version(path: str, text: str, name: str, version: str) -> None:
    known = recognised(path, text)
    assert known is not None
    assert (known.name, known.version_stated_in(text)) == (name, version)
    assert recognised(path, ORDINARY_TEXT) is None
