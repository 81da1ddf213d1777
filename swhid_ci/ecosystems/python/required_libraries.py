"""Finds the libraries that a requirements file lists, and matches each with its modules.

The file is the one that `[tool.vendoring]` specifies, or else any requirements file in the vendored directory itself,
such as pip's `_vendor/vendor.txt`. A line such as `idna==3.10 --hash=sha256:...` pins the release that was copied.

Such a file is a *shared manifest*, which means that it lists many libraries. The lock hashes each library's section of
it separately, and keeps those hashes in the library's `stanzas`.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ...core import limits
from ...core.names import normalise_package_name
from ...ecosystem_base.bounds import check_marker
from ...ecosystem_base.model import Directory, Library, ManifestError, validate_identity
from ...lockfile.model import Identity
from . import modules, vendoring
from .requirements import logical_lines

if TYPE_CHECKING:
    from packaging.requirements import Requirement

# An option that changes where pip looks for packages, such as `-i https://pypi.example/simple`.
_INDEX_OPTION = r"(?:-[if]|--(?:index-url|extra-index-url|find-links|no-index))[= ]*(\S*)"
# A line that does not start with a package's name: an option, a path, a URL or an archive.
_UNNAMED_LINE = r"[-./]|[\w+]+:[/\\]|\S+\.(whl|zip|tar\.gz)$"
# The name in a URL such as `git+https://example.com/lib.git#egg=lib`.
_EGG_NAME = r"[#&]egg=([A-Za-z0-9][\w.-]*)"


def is_requirements_file(path: bytes) -> bool:
    """Return whether a path is a `.txt` file with "requirements" or "vendor" in its name."""
    return path[-4:].lower() == b".txt" and (b"requirements" in _lower_case_name(path) or has_vendor_in_name(path))


def has_vendor_in_name(path: bytes) -> bool:
    """Return whether the file's name contains `vendor`, in any case."""
    return b"vendor" in _lower_case_name(path)


def _lower_case_name(path: bytes) -> bytes:
    return path.rpartition(b"/")[2].lower()


def libraries(directory: Directory) -> Iterator[Library]:
    """Yield the libraries in a directory's requirements files, and add the manifests used to `directory.shared`."""
    settings = vendoring.settings_for(directory)
    if not any(name.endswith(b".py") for name in directory.files):
        return
    if settings.requirements:
        manifests = [settings.requirements]
    else:
        manifests = sorted(filter(is_requirements_file, directory.children[b""]))
    for manifest in manifests:
        listed = _libraries_in_manifest(directory, manifest, settings)
        if listed:
            directory.shared.append(manifest)
            yield from listed
    if directory.shared and settings.sbom and directory.parsed(settings.sbom, vendoring.statements):
        directory.shared.append(settings.sbom)


def _libraries_in_manifest(directory: Directory, manifest: bytes, settings: vendoring.Settings) -> list[Library]:
    """Return a manifest's libraries with their modules.

    Return an empty list if none of them has files here, because the manifest is then about something else.
    """
    listed = directory.parsed(manifest, parse) or []
    keys = {library.key for library in listed}
    paths = {key: modules.find_by_name(directory, key, settings.module_directories.get(key)) for key in keys}
    if not any(paths.values()) and not _has_differently_named_module(directory, manifest, keys):
        return []
    return [library._replace(paths=paths[library.key], is_listed=True) for library in listed]


def _has_differently_named_module(directory: Directory, manifest: bytes, keys: Iterable[str]) -> bool:
    """Return whether the lock, or else a `top_level.txt`, shows that any of these libraries has files here."""
    if not directory.locked:
        top_level_modules = modules.find_by_top_level_txt(directory)
        return any(top_level_modules.get(key) for key in keys)
    for key in keys:
        component = directory.locked.get(key)
        if component and manifest in component.stanzas and any(directory.has(path) for path in component.paths):
            return True
    return False


def parse(text: str) -> list[Library]:
    """Return the libraries that a requirements file names, without any paths."""
    lines = list(logical_lines(text))
    limits.REQUIREMENTS.check(len(lines))
    index = _custom_index(line for _, line in lines)
    listed = []
    for number, line in lines:
        egg = re.search(_EGG_NAME, line)
        if egg:
            identity = validate_identity(Identity(egg[1], found_by="requirements"))
            listed.append(Library(normalise_package_name(egg[1]), identity, paths=()))
        elif not re.match(_UNNAMED_LINE, line):
            listed.append(_parse_library(number, line, index))
    return _drop_ambiguous_versions(listed)


def _custom_index(lines: Iterable[str]) -> str | None:
    """Return the first location that an option makes pip search instead of PyPI or as well as it, or None."""
    for line in lines:
        option = re.match(_INDEX_OPTION, line)
        if option:
            return option[1] or "no index"
    return None


def _parse_library(number: int, line: str, index: str | None) -> Library:
    """Return the library that one line of a requirements file asks for. It has no paths yet."""
    requirement = _parse_requirement(number, line)
    version = _pinned_version(requirement)
    is_public = not requirement.url and "+" not in (version or "")  # PyPI has no local versions such as 1.0+ours
    return Library(
        key=normalise_package_name(requirement.name),
        identity=validate_identity(Identity(requirement.name, version, found_by="requirements")),
        paths=(),
        ecosystem="pypi" if is_public else None,
        hashes=tuple(re.findall(r"--hash[= ]\s*(\w+:[0-9a-fA-F]+)", line)),
        source=index,
    )


def _parse_requirement(number: int, line: str) -> Requirement:
    """Parse one line of a requirements file, without its options such as `--hash`."""
    from packaging.requirements import Requirement  # slow to import

    without_options = re.split(r"\s--", line, maxsplit=1)[0]
    limits.REQUIREMENT_LENGTH.check(len(without_options))
    check_marker(without_options)
    try:
        return Requirement(without_options)
    except (ValueError, SyntaxError):  # `packaging` evaluates a marker's strings as Python literals
        raise ManifestError(number, "expected a requirement such as idna==3.10") from None


def _pinned_version(requirement: Requirement) -> str | None:
    """Return the exact version that a requirement specifies, or None for a range or a wildcard."""
    for specifier in requirement.specifier:
        if specifier.operator in ("==", "==="):
            return None if "*" in specifier.version else specifier.version
    return None


def _drop_ambiguous_versions(listed: list[Library]) -> list[Library]:
    """Clear the version of a library that has several for different markers, because any of them may be the copy's."""
    versions = defaultdict(set)
    for library in listed:
        versions[library.key].add(library.identity.version)
    result = []
    for library in listed:
        if len(versions[library.key]) > 1:
            result.append(library._replace(identity=library.identity._replace(version=None)))
        else:
            result.append(library)
    return result
