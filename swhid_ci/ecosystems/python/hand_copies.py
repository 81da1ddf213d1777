"""Identifies Python code that may have been copied into the project by hand.

There are two sources. The copy may include its own packaging metadata, such as PKG-INFO. Or a nearby requirements file
may list a distribution with the same name, as `six==1.16.0` does for `six.py`. Either only suggests an upstream and a
version, which `prove` has to confirm.
"""

from __future__ import annotations

import posixpath
from collections.abc import Iterator

from ...core.names import ancestors, join, to_text
from ...ecosystem_base.ecosystem import Description
from ...ecosystem_base.manifest_paths import parse_quietly
from ...ecosystem_base.model import Directory, Library
from ...lockfile.model import Identity, resolve_in_entry
from . import modules, project_metadata, required_libraries


def describe(directory: Directory, path: bytes) -> Description | None:
    """Return what Python manifests state about a file or subdirectory of `directory`, or None if they state nothing."""
    identity = project_metadata.read_identity(directory, path)
    if identity:
        return Description(identity, is_from_own_manifest=True)

    project_path = join(directory.path, path)
    children = directory.children.get(path, ())
    is_python = project_path.endswith(b".py") or any(name.endswith(b".py") for name in children)
    if not is_python:
        return None
    for manifest in _nearby_manifests(directory, path):
        libraries = directory.cached(_read_manifest, manifest)
        matches = [library for library in libraries if _is_named_after(project_path, library.key)]
        is_unambiguous = len({library.key for library in matches}) == 1
        if is_unambiguous and not _is_wrapper_of(directory, path, matches[0]):
            return Description(_suggested_identity(matches[0], manifest), is_from_own_manifest=False)
    return None


def _read_manifest(directory: Directory, manifest: bytes) -> list[Library]:
    """Return the libraries in a requirements file. Errors are ignored, because it may be for a tool such as conda."""
    return parse_quietly(directory, manifest, required_libraries.parse) or []


def _nearby_manifests(directory: Directory, path: bytes) -> Iterator[bytes]:
    """Yield the requirements files that may describe a path, nearest first. Those outside `directory` start with `../`.

    A file in a directory above the path's parent counts only if its name contains "vendor". Otherwise it lists what the
    project installs, not what it has copied.
    """
    parents = reversed([b"", *ancestors(join(directory.path, path))])
    for distance, parent in enumerate(parents):
        relative_parent = posixpath.relpath(b"/" + parent, b"/" + directory.path)
        if relative_parent == b".":
            relative_parent = b""
        is_outside_entry = relative_parent.startswith(b"..") and relative_parent not in directory.children
        if is_outside_entry:
            names = set(directory.contents.children(resolve_in_entry(directory.path, relative_parent)))
        else:
            names = directory.children[relative_parent]
        for name in sorted(filter(required_libraries.is_requirements_file, names)):
            if distance == 0 or required_libraries.has_vendor_in_name(name):
                yield join(relative_parent, name)


def _is_named_after(path: bytes, distribution: str) -> bool:
    """Return whether a path ends with a name that the distribution's module may have."""
    module = "/" + to_text(path).lower().removesuffix(".py")
    likely, unlikely = modules.candidate_paths(distribution)
    return any(module.endswith(f"/{candidate}") for candidate in likely + unlikely)


def _is_wrapper_of(directory: Directory, path: bytes, library: Library) -> bool:
    """Return whether a module only wraps the installed library. A module that states the pinned version is a copy."""
    version = library.identity.version
    if version and modules.states_version(directory, path, version):
        return False
    return modules.is_wrapper(directory, path)


def _suggested_identity(library: Library, manifest: bytes) -> Identity:
    """Return an identity that suggests the requirement's version, and PyPI as the upstream if it comes from there."""
    is_public = library.ecosystem is not None and library.source is None
    return Identity(
        library.identity.name,
        found_by=to_text(posixpath.basename(manifest)),
        stated_version=library.identity.version,
        lead=f"pkg:pypi/{library.key}" if is_public else None,
    )
