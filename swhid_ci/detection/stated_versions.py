"""Finds the version that a library's own files state: in a macro, a constant, a banner or a build file.

A *banner* is the comment at the top of a script, such as `/*! jQuery v3.5.1 */`. The *catalogue* is the built-in list
of well-known libraries, which has version patterns for them. `naming.py` records the result as the stated version,
which has not been confirmed against upstream.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable

from ..core.file_names import is_source
from ..core.names import to_text
from ..core.versions import DOTTED_VERSION
from .catalogue import KnownLibrary, matches
from .file_types import is_in_tests_or_examples, is_script_or_style
from .name_parsing import is_similar_name, parse_file_name
from .scanner import FileScanner

_MAX_FILES_READ = 12  # of one library, for each way of stating a version
# A version in a string literal: "1.2.3" or "frob v1.2.3"
_QUOTED = rf"""\(?\s*[uL]?["'](?:[A-Za-z][\w+-]{{0,30}}[ /-])?v?({DOTTED_VERSION})["' ]"""
# #define ZLIB_VERSION "1.2.8"
_MACRO = re.compile(rf"(?m)^[ \t]*#[ \t]*define[ \t]+(\w{{0,60}}?)_*(?:VERSION|VER)(?:_?STR(?:ING)?)?_*[ \t]+{_QUOTED}")
# #define LZ4_VERSION_MAJOR 1
_NUMBER_MACRO = re.compile(
    r"(?m)^[ \t]*#[ \t]*define[ \t]+(\w{1,60}?)_(?:VER(?:SION)?_)?(MAJOR|MINOR|PATCH|MICRO|RELEASE|REVISION)"
    r"(?:_?LEVEL)?(?:_VERSION)?_*[ \t]+\(?(\d{1,8})\b"
)
# __version__ = "1.2" or const VERSION = "1.2"
_CONSTANT = re.compile(
    rf"(?m)^[ \t]{{0,12}}(?:__version__|(?:(?:export|public) )?(?:(?:const|var|final|static|String) ){{0,3}}"
    rf"(?:\w{{1,20}}\.)?_?VERSION)"
    rf"(?:: ?str)?[ \t]*=[ \t]*(?:version = )?{_QUOTED}"
)
# VERSION = (1, 2, 3)
_TUPLE = re.compile(
    r"(?m)^(?:__version_info__|__version__|version_info|VERSION) = \((\d{1,8}), ?(\d{1,8})(?:, ?(\d{1,8}))?"
)
# project(frob VERSION 1.2) or AC_INIT([frob], [1.2])
_IN_A_BUILD_FILE = re.compile(
    rf"(?im)^[ \t]*(?:project[ \t]*\([^)]{{0,200}}?\bversion[\s:']+|AC_INIT\([^,)]{{1,80}},\s*\[?)({DOTTED_VERSION})"
)
# An `#if 0` block
_DISABLED = re.compile(r"(?m)^[ \t]*#[ \t]*if 0\b.*(?:\n(?![ \t]*#[ \t]*(?:el|endif)).*)*")
_PLACEHOLDER = re.compile(r"0(?:\.0)+(?:[.+-]?[a-z].*)?")  # 0.0.0, which a package uses as a fallback
# The stem of version.h, __about__.py and the like
_VERSION_FILE_STEM = re.compile(r"(?i)_*(?:.*[_-])?(?:version|about|init|metadata|info)_*")


def find_stated_version(
    scanner: FileScanner, known: KnownLibrary | None, library_names: list[str], files: list[bytes]
) -> str | None:
    """Return the version that a library's files state, trying the catalogue's patterns before the general ones."""
    if known:
        version = _version_by_catalogue(scanner, known, files)
        if version:
            return version
        if known.has_only_key_files and len(files) > 1:
            return None  # a collection such as stb has no version as a whole
    for library_name in dict.fromkeys(library_names):
        version = _version_by_general_patterns(scanner, library_name, files)
        if version:
            return version
    return None


def _version_by_catalogue(scanner: FileScanner, known: KnownLibrary, files: list[bytes]) -> str | None:
    """Return the version that the catalogue's patterns find. A collection whose files disagree has none."""
    version_files = [name for name in files if matches(known.version_files, scanner.full_path(name))]
    versions: dict[bytes, str] = {}
    for name in _shallowest(version_files):
        version = known.version_stated_in(scanner.text(name))
        if version:
            versions[name] = version

    has_scripts = any(is_script_or_style(scanner.full_path(name)) for name in versions)
    is_collection = known.has_only_key_files and not has_scripts
    if is_collection and len(set(versions.values())) > 1:
        return None
    return next(iter(versions.values()), None)


def _version_by_general_patterns(scanner: FileScanner, library: str, files: list[bytes]) -> str | None:
    """Return the version in a library's main files. Any other file may state that of a format or a dependency."""
    main_files = _main_files(scanner, library, files)
    for name in main_files:
        text = scanner.text(name)
        if "if 0" in text:
            text = _DISABLED.sub("", text)
        version = _in_string_macro(text, library) or _in_number_macros(text, library) or _in_constant(text)
        if version:
            return version
    return _in_banners(scanner, library, main_files, files) or _in_version_or_build_file(scanner, files)


def _shallowest(files: Iterable[bytes]) -> list[bytes]:
    """Return the few files that are nearest to the top, shortest name first."""
    return sorted(files, key=lambda name: (name.count(b"/"), len(name), name))[:_MAX_FILES_READ]


def _main_files(scanner: FileScanner, library: str, files: list[bytes]) -> list[bytes]:
    """Return the sources near the top that are named `version` or after the library, or else its only source."""
    root_length = len(posixpath.commonpath(files)) if len(files) > 1 else 0
    sources = [
        name for name in files if is_source(scanner.full_path(name)) and not is_in_tests_or_examples(name[root_length:])
    ]
    if len(sources) < 2:
        return sources
    top_depth = min(name.count(b"/") for name in sources)
    near_top = [name for name in sources if name.count(b"/") <= top_depth + 2]
    version_files = _shallowest(name for name in near_top if _is_version_file(name, top_depth))
    named_after_library = _shallowest(name for name in near_top if is_similar_name(_stem(name), library))
    return version_files + named_after_library


def _stem(name: bytes) -> str:
    return parse_file_name(to_text(posixpath.basename(name))).name


def _is_version_file(name: bytes, top_depth: int) -> bool:
    if _stem(name) == "__init__" and name.count(b"/") > top_depth:
        return False  # a subpackage may be another library
    return bool(_VERSION_FILE_STEM.fullmatch(_stem(name)))


def _in_string_macro(text: str, library: str) -> str | None:
    for match in _MACRO.finditer(text):
        if _is_library_prefix(match[1], library):
            return match[2]
    return None


def _in_number_macros(text: str, library: str) -> str | None:
    numbers: dict[str, str] = {}
    for prefix, part, number in _NUMBER_MACRO.findall(text):
        if _is_library_prefix(prefix, library):
            numbers.setdefault(part if part in ("MAJOR", "MINOR") else "PATCH", number)
    if "MAJOR" not in numbers or "MINOR" not in numbers:
        return None
    return ".".join(numbers[part] for part in ("MAJOR", "MINOR", "PATCH") if part in numbers)


def _is_library_prefix(prefix: str, library: str) -> bool:
    """Return whether a version macro's prefix means the library itself, as in ZLIB_VERSION but not ZLIB_GCC_VERSION."""
    words = [word for word in prefix.split("_") if word and word != "LIB"]
    if not words or words == ["PACKAGE"]:
        return True
    ends_with_other_word = len("".join(words[:-1])) > 2 and words[-1].lower() not in library.lower()
    return is_similar_name("".join(words), library) and not ends_with_other_word


def _in_constant(text: str) -> str | None:
    for match in _CONSTANT.finditer(text):
        if not _PLACEHOLDER.fullmatch(match[1]):
            return match[1]
    numbers = _TUPLE.search(text)
    if numbers is None:
        return None
    return ".".join(number for number in numbers.groups() if number)


def _in_banners(scanner: FileScanner, library: str, main_files: list[bytes], files: list[bytes]) -> str | None:
    """Return the version in a banner that names the library, or in a main file's banner that names nothing."""
    other_scripts = _shallowest(name for name in files if is_script_or_style(name) and name not in main_files)
    for name in main_files + other_scripts:
        banner = scanner.notice(name).banner
        if not banner.version:
            continue
        if banner.name:
            if is_similar_name(banner.name, library) or files == [name]:
                return banner.version
        elif name in main_files:
            return banner.version
    return None


def _in_version_or_build_file(scanner: FileScanner, files: list[bytes]) -> str | None:
    """Return the version in a top-level VERSION file or build file."""
    top_depth = min((name.count(b"/") for name in files), default=0)
    for name in files:
        if name.count(b"/") != top_depth:
            continue
        file_name = posixpath.basename(name).lower()
        match = None
        if file_name in (b"version", b"version.txt"):
            match = re.match(rf"\s*v?({DOTTED_VERSION})", scanner.text(name))
        elif file_name in (b"cmakelists.txt", b"meson.build", b"configure.ac"):
            match = _IN_A_BUILD_FILE.search(scanner.text(name))
        if match:
            return match[1]
    return None
