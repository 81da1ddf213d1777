"""Classifies files and directories by their names alone: documentation, build files, vendor directories and so on.

Detection uses these tests to decide where vendored code is likely to be, and which files are a library's code.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Collection

from ..core.file_names import is_licence_file, is_source


def _any_of(patterns: str) -> re.Pattern[bytes]:
    """Compile space-separated regular expressions into one that matches any of them, ignoring case."""
    return re.compile("|".join(patterns.split()).encode(), re.IGNORECASE | re.DOTALL)


# File names.
_C_EXTENSIONS = _any_of(r"[ch] cc hh [ch]pp [ch]xx inl mm?")
_WEB_EXTENSIONS = _any_of(r"[mc]?js css")
_DOCUMENTATION = _any_of(
    r"(readme|change(s|log)|news|history|authors|contributors|contributing|credits|notice|copyright|patents|todo"
    r"|version|install|security|owners|dir_metadata|metadata|deps|module_license_\w+)([._-][^/]*)? .*\.(md|rst|spdx)"
)
_BUILD_FILES = _any_of(
    r"\..* cmakelists\.txt (gnu)?makefile(\..*)? (build|workspace|module)(\..*)? scons(cript|truct) scsub"
    r" meson(\.build|_options\.txt) moz\.(build|yaml) android\.(bp|mk) premake\d?\.lua wscript(_build)? kbuild kconfig"
    r" __init__\.pyi? py\.typed .*(vendor|requirements).*\.txt pyproject\.toml (poetry|uv)\.lock cgmanifest\.json"
    r" .*\.(patch|diff|gni?|gypi?|bazel|bzl|build|wrap|mk|am|in|pr[io]|props|targets|vcx?proj|filters|sln|sha\d+|url)"
)
_BUILD_SCRIPTS = _any_of(r".*\.(cmake|m4|sh|bash|bat|cmd|ps1)")

# Directory names, unless the constant says otherwise.
_ALWAYS_VENDOR = _any_of(r"_?vendor(ed)? _?(third|3rd)[-_]?party _vendors bower_components")
_OFTEN_VENDOR = _any_of(r"_?vendors _?deps _?extern(als?)? _?bundled")
_SOMETIMES_VENDOR = _any_of(
    r"contribs? librar(y|ies) _?libs? c?ext(ern)? ext[-_]?libs? pods packages dependenc(y|ies) dep 3rd (3|third)p"
    r" import(s|ed) upstream subprojects foreign bower_modules web_(components|modules)"
    r" (third|3rd)[-_]?party[-_].* .*[-_](vendor|deps)"
)
_LAYOUT = _any_of(
    r"src sources? inc(ludes?)? single[-_]?(include|header) headers libs? library dist build min umd c cpp python[23]?"
    r" js javascripts? scripts s?css less style(sheet)?s (web)?fonts? img images assets static public"
)
_WEB_ROOT = _any_of(
    r"_?static assets public www(root)? web(app|root)? htdocs media resources themes? js javascripts? css"
)
_SOURCE_ROOT = _any_of(r"java kotlin scala internal pkg app apps services?")
_TESTS_OR_EXAMPLES = _any_of(
    r"tests? testing examples? samples? demos? docs? bench(marks?)? fuzz(ers?|ing)? tools contrib"
)
_TEST_FILE = _any_of(r"tests?_.+ .+[._-](tests?|spec)\.\w+")
_GENERATED = _any_of(r"_static _site _build html(cov)? javadocs? api-?docs? doxygen coverage lcov-report site-packages")
_DOCUMENTATION_TOOL_FILES = (b"doxygen.css", b"dynsections.js", b"doctools.js", b"searchindex.js", b"coverage_html.js")
_APPLICATION = _any_of(r"views controllers? models? pages components routes templates lang locales? features screens")
_APPLICATION_FILE = _any_of(
    r"(.+[._-])?(models?|views?|forms|urls|admin|apps|serializers|routes|controllers?|handlers?|services?|client)\.\w+"
    r" .+\.(go|java|kt)"  # in these languages the directory is the package
)


def _name(path: bytes) -> bytes:
    return path.rpartition(b"/")[2]


def _extension(path: bytes) -> bytes:
    return posixpath.splitext(path)[1][1:]


def is_c(path: bytes) -> bool:
    """Return whether the file is a C, C++ or Objective-C source or header."""
    return bool(_C_EXTENSIONS.fullmatch(_extension(path)))


def is_script_or_style(path: bytes) -> bool:
    """Return whether the file is JavaScript or CSS."""
    return bool(_WEB_EXTENSIONS.fullmatch(_extension(path)))


def is_readme(path: bytes) -> bool:
    """Return whether the file's name starts with `readme`, in any case."""
    return _name(path).lower().startswith(b"readme")


def is_documentation(path: bytes) -> bool:
    """Return whether the file is a licence, a README, a change log or similar."""
    if is_licence_file(path):
        return True
    return not is_source(path) and bool(_DOCUMENTATION.fullmatch(_name(path)))


def is_build_file(path: bytes) -> bool:
    """Return whether the file configures a build or a tool, or is a patch."""
    return bool(_BUILD_FILES.fullmatch(_name(path))) and not is_script_or_style(path)


def is_build_or_doc_file(path: bytes) -> bool:
    """Return whether the file is a build file or documentation. A project may add these to any library."""
    return is_build_file(path) or is_documentation(path)


def is_library_code(path: bytes) -> bool:
    """Return whether a file helps to determine a library's release. An `__init__.py` often holds the version."""
    return not is_build_or_doc_file(path) or _name(path) == b"__init__.py"


def is_build_script(path: bytes) -> bool:
    """Return whether the file is a shell, CMake or m4 script. Most of these fetch or build a library."""
    return bool(_BUILD_SCRIPTS.fullmatch(_name(path)))


def is_test_file(path: bytes) -> bool:
    """Return whether the file is source code that is named like a test, such as `test_x.py` or `x.spec.js`."""
    return is_source(path) and bool(_TEST_FILE.fullmatch(_name(path)))


def is_application_file(path: bytes) -> bool:
    """Return whether the file is named after its role in an application, as `models.py` is."""
    return bool(_APPLICATION_FILE.fullmatch(_name(path)))


def is_named_for_vendoring(directory: bytes) -> bool:
    """Return whether the directory has a name that means vendored code, such as `vendor` or `third_party`."""
    return bool(_ALWAYS_VENDOR.fullmatch(_name(directory)))


def is_often_for_vendoring(directory: bytes) -> bool:
    """Return whether the directory's name means vendored code always or often, as `deps` and `external` do."""
    return is_named_for_vendoring(directory) or bool(_OFTEN_VENDOR.fullmatch(_name(directory)))


def may_be_for_vendoring(directory: bytes) -> bool:
    """Return whether the directory's name means vendored code at least sometimes, as `lib` and `contrib` do."""
    return is_often_for_vendoring(directory) or bool(_SOMETIMES_VENDOR.fullmatch(_name(directory)))


def is_often_for_own_code(directory: bytes) -> bool:
    """Return whether directories of this name hold the project's own code as often as libraries."""
    if _name(directory).lower() not in (b"lib", b"libs", b"library", b"contrib", b"packages", b"ext"):
        return False
    return not is_web_asset(directory)


def is_layout_directory(directory: bytes) -> bool:
    """Return whether the directory is named after the type of its files, as `src` and `css` are."""
    return bool(_LAYOUT.fullmatch(_name(directory)))


def is_in_application(directory: bytes) -> bool:
    """Return whether the directory's parent is `views`, `templates` or the like, where `vendor` means a seller."""
    return bool(_APPLICATION.fullmatch(_name(posixpath.dirname(directory))))


def _is_below(directory_names: re.Pattern[bytes], path: bytes) -> bool:
    return any(map(directory_names.fullmatch, path.split(b"/")[:-1]))


def is_in_package_tree(directory: bytes) -> bool:
    """Return whether the directory is deep in a tree of packages, where `external` means talking to other systems."""
    return _is_below(_SOURCE_ROOT, directory) and directory.count(b"/") > 1


def is_web_asset(path: bytes) -> bool:
    """Return whether the path is below a directory that a web server serves, such as `static`."""
    return _is_below(_WEB_ROOT, path)


def is_in_tests_or_examples(path: bytes) -> bool:
    """Return whether the path is below a directory of tests, examples, documentation or tools."""
    return _is_below(_TESTS_OR_EXAMPLES, path)


def is_generated(path: bytes, siblings: Collection[bytes]) -> bool:
    """Return whether the path is in the output of a documentation or coverage tool.

    Such a tool copies libraries there and replaces them on its own. `siblings` are the names in the path's directory.
    """
    return _is_below(_GENERATED, path) or any(name in siblings for name in _DOCUMENTATION_TOOL_FILES)
