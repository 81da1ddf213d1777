"""Decides whether a directory called `vendor`, `third_party` or the like really holds third-party code.

The name alone is not enough: in an application, `vendor` may hold the code that deals with sellers. Each directory
becomes a `Candidate`, which `init` locks if it is sure and otherwise only suggests.
"""

from __future__ import annotations

import posixpath
from collections.abc import Iterator

from ..core.ecosystems import METADATA_SUFFIXES
from ..core.file_names import is_licence_file, is_source
from ..core.names import to_text
from . import file_types
from .candidates import Candidate, CoveredPaths
from .context import DetectionContext

_BINARY_LIBRARY_EXTENSIONS = (b".jar", b".dll", b".a", b".lib", b".so", b".whl", b".gem", b".gz", b".zip")


def find_vendor_directories(context: DetectionContext, directories: list[bytes]) -> Iterator[Candidate]:
    """Yield a candidate for each of these directories, which have vendor names and are sorted outermost first.

    One that holds only patches, build files or settings is skipped, and so is one inside a sure candidate.
    """
    accepted = CoveredPaths()
    for directory in directories:
        if directory in accepted:
            continue
        content = [name for name in context.scanner.files_at(directory) if _is_library_content(context, name)]
        if not content:
            continue
        doubt = _reason_for_doubt(context, directory, content)
        if doubt:
            yield Candidate([directory], f"it has a vendor directory's name, but {doubt}", score=1.2)
        else:
            accepted.add([directory])
            yield Candidate([directory], "it has a vendor directory's name", score=5, is_sure=True)


def _is_library_content(context: DetectionContext, name: bytes) -> bool:
    """Return whether a file could be part of a library, as opposed to metadata, a build file or documentation."""
    directory = posixpath.dirname(name)
    if to_text(directory).endswith(METADATA_SUFFIXES):
        return False
    if file_types.is_build_script(name):
        return context.has_third_party_copyright(name)
    if not file_types.is_build_or_doc_file(name):
        return True
    # A library may consist of one __init__.py, but the vendor directory's own __init__.py is the project's.
    return not file_types.is_often_for_vendoring(directory) and context.scanner.is_nonempty_init(name)


def _reason_for_doubt(context: DetectionContext, directory: bytes, content: list[bytes]) -> str | None:
    """Return why a directory with a vendor name may be the project's own code, or None if there is no such reason."""
    if _is_own_package(context, directory):
        return "it is a package itself"
    if any(_is_surely_third_party(context, name) for name in context.scanner.files_at(directory)):
        return None
    copyrights = context.copyrights(directory)
    if copyrights.own and 2 * len(copyrights.own) >= len(copyrights.sources):
        return "its files have this project's copyright"
    if 2 * sum(map(file_types.is_test_file, content)) > len(content):
        return "it holds tests"
    if _name_may_mean_something_else(directory, content):
        return "nothing in it is marked as third-party"
    return None


def _has_unambiguous_name(directory: bytes) -> bool:
    """Return whether the name alone is good evidence. `deps` and `external` are only at the top of the project."""
    return file_types.is_named_for_vendoring(directory) or b"/" not in directory


def _is_own_package(context: DetectionContext, directory: bytes) -> bool:
    """Return whether the directory has a manifest of its own that names no upstream."""
    if _has_unambiguous_name(directory):
        return False
    return any(not description.identity.lead for description in context.scanner.own_descriptions(directory))


def _name_may_mean_something_else(directory: bytes, content: list[bytes]) -> bool:
    """Return whether the directory looks like a part of an application, such as its code for sellers."""
    if file_types.is_in_application(directory):
        return True
    direct_files = [name for name in content if posixpath.dirname(name) == directory]
    modules = [name for name in direct_files if is_source(name)]
    if 2 * sum(map(file_types.is_application_file, modules)) > len(modules):
        return True
    if _has_unambiguous_name(directory) or posixpath.basename(directory).startswith(b"_"):
        return False
    return file_types.is_in_package_tree(directory) or len(direct_files) == len(content)


def _is_surely_third_party(context: DetectionContext, name: bytes) -> bool:
    """Return whether a file in a vendor directory is a licence, a binary library, or a source that others published."""
    if is_licence_file(name):
        return True
    if not is_source(name):
        return name.lower().endswith(_BINARY_LIBRARY_EXTENSIONS)
    notice = context.scanner.notice(name)
    is_published = notice.looks_published or notice.banner.version is not None
    if is_published and not context.has_own_copyright(name):
        return True
    return context.scanner.known_library(name) is not None
