"""What the name of a file or a folder says of its kind."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Collection

from ..core.file_names import is_licence_file, is_source


def _words(words: str) -> re.Pattern[bytes]:
    return re.compile("|".join(words.split()).encode(), re.IGNORECASE | re.DOTALL)


_C = _words(r"[ch] cc hh [ch]pp [ch]xx inl mm?")
_WEB = _words(r"[mc]?js css")
_PAPERS = _words(
    r"(readme|change(s|log)|news|history|authors|contributors|contributing|credits|notice|copyright|patents|todo"
    r"|version|install|security|owners|dir_metadata|metadata|deps|module_license_\w+)([._-][^/]*)? .*\.(md|rst|spdx)"
)
_BUILD_FILES = _words(
    r"\..* cmakelists\.txt (gnu)?makefile(\..*)? (build|workspace|module)(\..*)? scons(cript|truct) scsub"
    r" meson(\.build|_options\.txt) moz\.(build|yaml) android\.(bp|mk) premake\d?\.lua wscript(_build)? kbuild kconfig"
    r" __init__\.pyi? py\.typed .*(vendor|requirements).*\.txt pyproject\.toml (poetry|uv)\.lock cgmanifest\.json"
    r" .*\.(patch|diff|gni?|gypi?|bazel|bzl|build|wrap|mk|am|in|pr[io]|props|targets|vcx?proj|filters|sln|sha\d+|url)"
)
_SCRIPTS = _words(r".*\.(cmake|m4|sh|bash|bat|cmd|ps1)")

_VENDOR = _words(r"_?vendor(ed)? _?(third|3rd)[-_]?party _vendors bower_components")
_OFTEN_VENDOR = _words(r"_?vendors _?deps _?extern(als?)? _?bundled")
_SOMETIMES_VENDOR = _words(
    r"contribs? librar(y|ies) _?libs? c?ext(ern)? ext[-_]?libs? pods packages dependenc(y|ies) dep 3rd (3|third)p"
    r" import(s|ed) upstream subprojects foreign bower_modules web_(components|modules)"
    r" (third|3rd)[-_]?party[-_].* .*[-_](vendor|deps)"
)
_LAYOUT = _words(
    r"src sources? inc(ludes?)? single[-_]?(include|header) headers libs? library dist build min umd c cpp python[23]?"
    r" js javascripts? scripts s?css less style(sheet)?s (web)?fonts? img images assets static public"
)
_WEB_ROOT = _words(
    r"_?static assets public www(root)? web(app|root)? htdocs media resources themes? js javascripts? css"
)
_SOURCE_ROOT = _words(r"java kotlin scala internal pkg app apps services?")
_SIDELINE = _words(r"tests? testing examples? samples? demos? docs? bench(marks?)? fuzz(ers?|ing)? tools contrib")
_TEST = _words(r"tests?_.+ .+[._-](tests?|spec)\.\w+")
_GENERATED = _words(r"_static _site _build html(cov)? javadocs? api-?docs? doxygen coverage lcov-report site-packages")
_GENERATORS_MARKS = (b"doxygen.css", b"dynsections.js", b"doctools.js", b"searchindex.js", b"coverage_html.js")
_APPLICATION = _words(r"views controllers? models? pages components routes templates lang locales? features screens")
_APPLICATION_MODULE = _words(
    r"(.+[._-])?(models?|views?|forms|urls|admin|apps|serializers|routes|controllers?|handlers?|services?|client)\.\w+"
    r" .+\.(go|java|kt)"  # in these languages the folder is the package
)


def _name(path: bytes) -> bytes:
    return path.rpartition(b"/")[2]


def _extension(path: bytes) -> bytes:
    return posixpath.splitext(path)[1][1:]


def is_c(path: bytes) -> bool:
    """Or C++, or Objective-C."""
    return bool(_C.fullmatch(_extension(path)))


def is_for_the_web(path: bytes) -> bool:
    return bool(_WEB.fullmatch(_extension(path)))


def is_readme(path: bytes) -> bool:
    return _name(path).lower().startswith(b"readme")


def is_documentation(path: bytes) -> bool:
    """A licence, a README or a change log, as a release has them."""
    return is_licence_file(path) or (not is_source(path) and bool(_PAPERS.fullmatch(_name(path))))


def is_scaffolding(path: bytes) -> bool:
    """What a project puts around other people's code, whether or not there is any."""
    return is_build_file(path) or is_documentation(path)


def is_library_code(path: bytes) -> bool:
    """Return whether a file of a copy tells which release it is. An `__init__.py` often holds the version."""
    return not is_scaffolding(path) or _name(path) == b"__init__.py"


def is_build_file(path: bytes) -> bool:
    return bool(_BUILD_FILES.fullmatch(_name(path))) and not is_for_the_web(path)


def is_script(path: bytes) -> bool:
    """Mostly for fetching or building a library, and seldom one itself."""
    return bool(_SCRIPTS.fullmatch(_name(path)))


def is_a_test(path: bytes) -> bool:
    return is_source(path) and bool(_TEST.fullmatch(_name(path)))


def is_named_for_vendoring(folder: bytes) -> bool:
    return bool(_VENDOR.fullmatch(_name(folder)))


def is_often_for_vendoring(folder: bytes) -> bool:
    return is_named_for_vendoring(folder) or bool(_OFTEN_VENDOR.fullmatch(_name(folder)))


def may_be_for_vendoring(folder: bytes) -> bool:
    return is_often_for_vendoring(folder) or bool(_SOMETIMES_VENDOR.fullmatch(_name(folder)))


def is_for_own_code_too(folder: bytes) -> bool:
    """What contributors gave a project lies in these as often as what it took."""
    return _name(folder).lower() in (b"lib", b"libs", b"library", b"contrib", b"packages", b"ext") and not is_served(
        folder
    )


def is_layout(folder: bytes) -> bool:
    """Named after the kind of its files, as `src` and `css` are, and so not after a library."""
    return bool(_LAYOUT.fullmatch(_name(folder)))


def is_in_application(folder: bytes) -> bool:
    """Where a `vendor` is someone who sells things, or a template to edit."""
    return bool(_APPLICATION.fullmatch(_name(posixpath.dirname(folder))))


def is_application_module(path: bytes) -> bool:
    """Called after its role, and not after a library."""
    return bool(_APPLICATION_MODULE.fullmatch(_name(path)))


def _is_below(kind: re.Pattern[bytes], path: bytes) -> bool:
    return any(map(kind.fullmatch, path.split(b"/")[:-1]))


def is_in_sources(folder: bytes) -> bool:
    """Deep in a tree of packages, where `external` is what talks to other systems."""
    return _is_below(_SOURCE_ROOT, folder) and folder.count(b"/") > 1


def is_served(path: bytes) -> bool:
    return _is_below(_WEB_ROOT, path)


def is_sideline(path: bytes) -> bool:
    """In a library's tests, examples or tools."""
    return _is_below(_SIDELINE, path)


def is_generated(path: bytes, neighbours: Collection[bytes]) -> bool:
    """Where a documentation or coverage tool puts its own copies, and replaces them unasked."""
    return _is_below(_GENERATED, path) or any(mark in neighbours for mark in _GENERATORS_MARKS)
