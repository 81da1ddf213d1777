"""The version that a copy states of itself."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator

from ..core.file_names import is_source
from ..core.names import to_text
from ..core.versions import DOTTED_VERSION
from .catalogue import KnownLibrary, matches
from .file_types import is_for_the_web, is_sideline
from .name_parsing import in_file_name, is_like
from .scanner import FileScanner

_MOST_READ = 12  # files of one library, for each way of stating a version
_QUOTED = rf"""\(?\s*[uL]?["'](?:[A-Za-z][\w+-]{{0,30}}[ /-])?v?({DOTTED_VERSION})["' ]"""
_MACRO = re.compile(rf"(?m)^[ \t]*#[ \t]*define[ \t]+(\w{{0,60}}?)_*(?:VERSION|VER)(?:_?STR(?:ING)?)?_*[ \t]+{_QUOTED}")
_NUMBER_MACRO = re.compile(
    r"(?m)^[ \t]*#[ \t]*define[ \t]+(\w{1,60}?)_(?:VER(?:SION)?_)?(MAJOR|MINOR|PATCH|MICRO|RELEASE|REVISION)"
    r"(?:_?LEVEL)?(?:_VERSION)?_*[ \t]+\(?(\d{1,8})\b"
)
_CONSTANT = re.compile(
    rf"(?m)^[ \t]{{0,12}}(?:__version__|(?:(?:export|public) )?(?:(?:const|var|final|static|String) ){{0,3}}"
    rf"(?:\w{{1,20}}\.)?_?VERSION)"
    rf"(?:: ?str)?[ \t]*=[ \t]*(?:version = )?{_QUOTED}"
)
_TUPLE = re.compile(
    r"(?m)^(?:__version_info__|__version__|version_info|VERSION) = \((\d{1,8}), ?(\d{1,8})(?:, ?(\d{1,8}))?"
)
_IN_A_BUILD_FILE = re.compile(
    rf"(?im)^[ \t]*(?:project[ \t]*\([^)]{{0,200}}?\bversion[\s:']+|AC_INIT\([^,)]{{1,80}},\s*\[?)({DOTTED_VERSION})"
)
_DISABLED = re.compile(r"(?m)^[ \t]*#[ \t]*if 0\b.*(?:\n(?![ \t]*#[ \t]*(?:el|endif)).*)*")
_PLACEHOLDER = re.compile(r"0(?:\.0)+(?:[.+-]?[a-z].*)?")  # what a package says where it cannot find its version
_SAYS_ITS_VERSION = re.compile(r"(?i)_*(?:.*[_-])?(?:version|about|init|metadata|info)_*")


def as_catalogued(evidence: FileScanner, known: KnownLibrary, files: list[bytes]) -> str | None:
    """The files of a collection, such as stb, have a version each, and then the whole has none."""
    stating = _shallowest([name for name in files if matches(known.version_in, evidence.full_path(name))])
    found = {name: version for name in stating if (version := known.version_stated_in(evidence.text(name)))}
    is_collection = known.files == () and not any(map(is_for_the_web, map(evidence.full_path, found)))
    if is_collection and len(set(found.values())) > 1:
        return None
    return next(iter(found.values()), None)


def in_its_source(evidence: FileScanner, library: str, files: list[bytes]) -> str | None:
    """Only its main files are asked: any other may state the version of a format, or of what it needs."""
    main = list(_main_files(evidence, library, files))
    ways: tuple[Callable[[str, str], str | None], ...] = (_in_a_macro, _in_numbered_macros, _in_a_constant)
    for name in main:
        text = _without_dead_code(evidence.text(name))
        if version := next(filter(None, (way(text, library) for way in ways)), None):
            return version
    return _in_banners(evidence, library, main, files) or _in_a_file_of_its_own(evidence, files)


def _without_dead_code(text: str) -> str:
    return _DISABLED.sub("", text) if "if 0" in text else text


def _shallowest(files: Iterable[bytes]) -> list[bytes]:
    return sorted(files, key=lambda name: (name.count(b"/"), len(name), name))[:_MOST_READ]


def _main_files(evidence: FileScanner, library: str, files: list[bytes]) -> Iterator[bytes]:
    """Those that are called after it or after its version; of a library with one source, that."""
    top = len(posixpath.commonpath(files)) if files[1:] else 0
    sources = [name for name in files if is_source(evidence.full_path(name)) and not is_sideline(name[top:])]
    if len(sources) < 2:
        yield from sources
        return
    depth = min(name.count(b"/") for name in sources)
    near = [name for name in sources if name.count(b"/") <= depth + 2]
    yield from _shallowest(name for name in near if _is_for_the_version(name, depth))
    yield from _shallowest(name for name in near if is_like(_stem(name), library))


def _stem(name: bytes) -> str:
    return in_file_name(to_text(posixpath.basename(name))).name


def _is_for_the_version(name: bytes, depth: int) -> bool:
    is_an_inner_package = _stem(name) == "__init__" and name.count(b"/") > depth
    return bool(_SAYS_ITS_VERSION.fullmatch(_stem(name))) and not is_an_inner_package


def _in_a_macro(text: str, library: str) -> str | None:
    return next((found[2] for found in _MACRO.finditer(text) if _is_its_prefix(found[1], library)), None)


def _in_numbered_macros(text: str, library: str) -> str | None:
    parts: dict[str, str] = {}
    for prefix, part, number in _NUMBER_MACRO.findall(text):
        if _is_its_prefix(prefix, library):
            parts.setdefault(part if part in ("MAJOR", "MINOR") else "PATCH", number)
    if not parts.keys() >= {"MAJOR", "MINOR"}:
        return None
    return ".".join(parts[part] for part in ("MAJOR", "MINOR", "PATCH") if part in parts)


def _is_its_prefix(prefix: str, library: str) -> bool:
    """ZLIB_VERSION is zlib's, and ZLIB_MIN_GCC_VERSION is not."""
    words = [word for word in prefix.split("_") if word and word != "LIB"]
    if not words or words == ["PACKAGE"]:
        return True
    is_qualified = len("".join(words[:-1])) > 2 and words[-1].lower() not in library.lower()
    return is_like("".join(words), library) and not is_qualified


def _in_a_constant(text: str, library: str) -> str | None:
    if stated := next((each for each in _CONSTANT.findall(text) if not _PLACEHOLDER.fullmatch(each)), None):
        return str(stated)
    numbers = _TUPLE.search(text)
    return ".".join(filter(None, numbers.groups())) if numbers else None


def _in_banners(evidence: FileScanner, library: str, main: list[bytes], files: list[bytes]) -> str | None:
    """A banner counts in a main file, or in any script if it has the library's name."""
    scripts = _shallowest([name for name in files if is_for_the_web(name) and name not in main])
    for name in (*main, *scripts):
        banner = evidence.notice(name).banner
        is_its_own = is_like(banner.name, library) or files == [name] if banner.name else name in main
        if banner.version and is_its_own:
            return banner.version
    return None


def _in_a_file_of_its_own(evidence: FileScanner, files: list[bytes]) -> str | None:
    depth = min((name.count(b"/") for name in files), default=0)
    for name in (each for each in files if each.count(b"/") == depth):
        file_name = posixpath.basename(name).lower()
        if file_name in (b"version", b"version.txt") and (
            found := re.match(rf"\s*v?({DOTTED_VERSION})", evidence.text(name))
        ):
            return found[1]
        is_build_file = file_name in (b"cmakelists.txt", b"meson.build", b"configure.ac")
        if is_build_file and (found := _IN_A_BUILD_FILE.search(evidence.text(name))):
            return found[1]
    return None
