"""Tests recognising licence files and source files by their names."""

import pytest

from swhid_ci.core.file_names import is_licence_file, is_source


@pytest.mark.parametrize(
    "path",
    [b"LICENSE", b"lib/COPYING", b"Licence.txt", b"LICENSE-MIT", b"UNLICENSE", b"lz4-LICENSE.md", b"COPYING.LIB"],
)
def test_licence_files(path):
    assert is_licence_file(path)


@pytest.mark.parametrize(
    "path",
    [b"license_key.py", b"license.php", b"LICENSE.CPP", b"license.json", b"license.cmake", b"license/a", b"licensed"],
)
def test_code_and_other_files_are_not_licence_files(path):
    assert not is_licence_file(path)


@pytest.mark.parametrize(
    ("path", "expected"),
    [(b"a.c", True), (b"x/a.min.JS", True), (b"a.c/README", False), (b".sh", False), (b"c", False), (b"a.txt", False)],
)
def test_source_files(path, expected):
    assert is_source(path) == expected
