"""Reads the settings of `vendoring`, the tool that pip uses to vendor its dependencies, and the SBOM that it writes.

The settings are in pyproject.toml:

    [tool.vendoring]
    destination = "src/pip/_vendor/"
    requirements = "src/pip/_vendor/vendor.txt"
    namespace = "pip._vendor"

The SBOM is a CycloneDX file that lists every library. The commit hook imports this module to split it into
*statements*, one for each library, which the lock hashes separately.
"""

from __future__ import annotations

import posixpath
import re
from functools import partial
from typing import Any, NamedTuple

from ...core import limits
from ...core.names import normalise_package_name, to_bytes
from ...ecosystem_base.model import REST, Directory, ManifestSection, field, json_table, toml_table
from ...lockfile.model import path_problem, resolve_in_entry


class Settings(NamedTuple):
    """The `[tool.vendoring]` table. The default value, with no destination, means that the tool is not in use."""

    # Paths from the lock's directory.
    project_root: bytes = b""  # the directory of pyproject.toml
    destination: bytes | None = None
    patches: bytes | None = None
    # Paths from the destination.
    requirements: bytes | None = None
    sbom: bytes | None = None
    protected_files: frozenset[str] = frozenset()  # the project's own files

    namespace: str | None = None  # the package that imports are rewritten into
    substitutions: tuple[tuple[str, str], ...] = ()  # pairs of a regular expression and its replacement
    # These two are never modified, so their defaults can be shared.
    module_directories: dict[str, str] = {}  # noqa: RUF012  # by distribution
    typing_stubs: dict[str, list[str]] = {}  # noqa: RUF012  # for a module, the stubs that replace its default stub


def settings_for(directory: Directory) -> Settings:
    """Return the settings in the nearest pyproject.toml if this directory is their destination, or else defaults."""
    pyproject = directory.nearest(b"pyproject.toml")
    if pyproject:
        project_root = posixpath.dirname(resolve_in_entry(directory.path, pyproject))
        settings = directory.parsed(pyproject, partial(parse_settings, project_root))
        if settings and settings.destination == directory.path:
            return settings
    return Settings()


def parse_settings(project_root: bytes, text: str) -> Settings:
    """Return the settings in the text of the pyproject.toml that is in `project_root`."""
    if "vendoring" not in text:  # most projects do not use the tool, so avoid parsing the TOML
        return Settings()
    table = field(toml_table(text), dict, "tool", "vendoring")
    destination = _path_setting(table, "destination", project_root)
    if not destination:
        return Settings()

    requirements = _path_setting(table, "requirements", project_root)
    if requirements:
        requirements = posixpath.relpath(requirements, destination)
    sbom = _path_setting(table, "sbom-file", project_root)
    if sbom:
        sbom = posixpath.relpath(sbom, destination)
        if not sbom.endswith(b".json") or sbom.startswith(b"../"):
            sbom = None

    rules = field(table, list, "transformations", "substitute")
    directories = field(table, dict, "license", "directories")
    stubs = field(table, dict, "typing-stubs")
    return Settings(
        project_root=project_root,
        destination=destination,
        patches=_path_setting(table, "patches-dir", project_root),
        requirements=requirements,
        sbom=sbom,
        protected_files=frozenset(map(str, field(table, list, "protected-files"))),
        namespace=field(table, str, "namespace") or None,
        substitutions=tuple((field(rule, str, "match"), field(rule, str, "replace")) for rule in rules),
        module_directories={normalise_package_name(name): str(path) for name, path in directories.items()},
        typing_stubs={module: list(map(str, field(stubs, list, module))) for module in stubs},
    )


def _path_setting(table: dict[str, Any], key: str, project_root: bytes) -> bytes | None:
    """Return a setting as a path from the lock's directory, or None if it is missing or not allowed in a lock."""
    value = field(table, str, key)
    limits.IDENTITY_LENGTH.check(len(value))
    if not value:
        return None
    path = resolve_in_entry(project_root, to_bytes(value))
    return None if path_problem(path) else path


def statements(text: str) -> dict[str, ManifestSection]:
    """Split an SBOM into a statement about each library, by normalised name. The remainder goes under REST.

    A list item is about a library if it is a PyPI package URL, or has one as its `purl` or `ref`. The statement also
    has the location of the list, such as `/components`, so that moving an item to another list is a change.
    """
    import json

    limits.LIST_SIZE.check(len(text))
    lines_by_key: dict[str, list[str]] = {}
    # A location is repeated for everything below it, so the output could otherwise be far larger than the input.
    output_budget = limits.Budget(limits.MANIFEST_SIZE)

    def extract_libraries(value: object, location: str) -> object:
        """Move the items that are about a library to `lines_by_key`, and return what is left of the value."""
        output_budget.spend(len(location))
        if isinstance(value, dict):
            return {key: extract_libraries(child, f"{location}/{key}") for key, child in value.items()}
        if not isinstance(value, list):
            return value
        remaining: list[object] = []
        for item in value:
            reference = field(item, str) or field(item, str, "purl") or field(item, str, "ref")
            package = re.match(r"pkg:pypi/([\w.-]+)", reference)
            if package:
                line = json.dumps([location, item], sort_keys=True)
                output_budget.spend(len(line))
                lines_by_key.setdefault(normalise_package_name(package[1]), []).append(line)
            else:
                remaining.append(extract_libraries(item, f"{location}/{len(remaining)}"))
        return remaining

    remainder = extract_libraries(json_table(text), "")
    lines_by_key[REST] = [json.dumps(remainder, sort_keys=True)]
    return {key: ManifestSection("\n".join(sorted(lines))) for key, lines in lines_by_key.items()}
