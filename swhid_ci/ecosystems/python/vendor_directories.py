"""Finds, for `init`, the directories that contain vendored Python libraries and none of the project's own code.

A directory qualifies if `vendoring` is configured to write to it, or if a requirements file in it pins the modules next
to that file. The second test is a heuristic, because most requirements files list what to install instead.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress

from ...core.limits import FileRefused, report_limits_for
from ...core.names import ancestors, join, normalise_package_name, to_text
from ...ecosystem_base.model import REST, Directory, ManifestError, decode_manifest
from . import modules, project_metadata, required_libraries, requirements, vendoring

# A directory with any of these files is an application or a project, not a collection of libraries.
_APPLICATION_FILES = {
    *(b"__main__.py", b"main.py", b"app.py", b"manage.py", b"conf.py", b"conftest.py", b"noxfile.py", b"setup.py"),
    *(b"pyproject.toml", b"setup.cfg", b"Dockerfile", b"Procfile"),
}
# These directories often have a module named after each library that they use, such as `examples/flask.py`.
_EXAMPLE_DIRECTORY = rb"(?i)docs?|examples?|samples?|demos?|tutorials?|benchmarks?|integrations?|tests?|stubs"
_VENDORING_WORDS = r"(?i)\b(?:vendor(?:ed|ing|ized)|bundled)\b"
_MAX_IMPORTERS_SEARCHED = 100


def vendoring_destinations(project: Directory) -> Iterator[bytes]:
    """Yield each existing directory that `[tool.vendoring]` in a pyproject.toml has as its destination."""
    for project_root in project.directories_containing(b"pyproject.toml"):
        pyproject = join(project_root, b"pyproject.toml")
        with suppress(ManifestError), report_limits_for(pyproject):
            settings = vendoring.parse_settings(project_root, decode_manifest(project.read(pyproject) or b""))
            if settings.destination and settings.destination in project.children:
                yield settings.destination


def pinned_directories(project: Directory) -> Iterator[bytes]:
    """Yield each directory whose modules are copies of the libraries that its requirements files pin."""
    manifests_by_directory: dict[bytes, list[bytes]] = {}
    for file in filter(required_libraries.is_requirements_file, project.files):
        manifests_by_directory.setdefault(posixpath.dirname(file), []).append(file)
    for path, manifests in manifests_by_directory.items():
        if not path or not _APPLICATION_FILES.isdisjoint(project.children[path]):
            continue
        # Most requirements files are not about vendoring, so an unreadable one is skipped without a warning.
        with suppress(ManifestError, FileRefused), report_limits_for(path):
            if _CandidateDirectory(project, path, manifests).is_vendored():
                yield path


class _CandidateDirectory:
    """A directory that has requirements files, with the evidence for whether its modules are vendored."""

    def __init__(self, project: Directory, path: bytes, manifests: list[bytes]) -> None:
        self._project = project
        self._path = path
        children = (join(path, name) for name in project.children[path] - {b"__init__.py", b"__pycache__"})
        self._modules = {child for child in children if modules.is_module(project, child) and self._has_python(child)}

        text = ""
        if self._modules:
            text = "\n".join(decode_manifest(project.read(manifest) or b"") for manifest in manifests)
        statements = requirements.statements(text)
        self._versions = {name: statement.version for name, statement in statements.items() if name != REST}
        has_vendor_file = any(required_libraries.has_vendor_in_name(manifest) for manifest in manifests)
        self._mentions_vendoring = has_vendor_file or bool(re.search(_VENDORING_WORDS, text))

    def is_vendored(self) -> bool:
        """Return whether the directory's modules are copies of third-party libraries."""
        pinned = self._pinned_modules()
        if not pinned or any(self._is_own_code(distribution, path) for path, distribution in pinned.items()):
            return False
        unpinned = self._modules - {self._top_level_module(path) for path in pinned}
        unexplained = [path for path in unpinned if not self._is_third_party(path, pinned)]
        if self._mentions_vendoring:
            return 2 * len(unexplained) < len(self._modules)
        if unexplained:
            return False
        if any(self._is_confirmed_copy(distribution, path) for path, distribution in pinned.items()):
            return True

        # Names are now the only evidence, so more than half of the requirements must have a module.
        if any(re.fullmatch(_EXAMPLE_DIRECTORY, part) for part in self._path.split(b"/")):
            return False
        return 2 * len(set(pinned.values())) > len(self._versions)

    def _pinned_modules(self) -> dict[bytes, str]:
        """Return the distribution of each module that matches a requirement.

        A requirement needs an exact version, unless the requirements files mention vendoring.
        """
        top_level_modules = modules.find_by_top_level_txt(self._project, self._path)
        paths_by_distribution = {}
        for distribution, version in self._versions.items():
            if version or self._mentions_vendoring:
                named = modules.find_by_name(self._project, distribution, parent=self._path)
                paths_by_distribution[distribution] = {*named, *top_level_modules.get(distribution, ())}
        if any(paths_by_distribution.values()):  # a matching prefix alone is too weak
            paths_by_distribution |= modules.find_by_prefix(self._project, paths_by_distribution, self._path)

        pinned = {}
        for distribution, paths in paths_by_distribution.items():
            for path in paths:
                if self._top_level_module(path) in self._modules:
                    pinned[path] = distribution
        return pinned

    def _top_level_module(self, path: bytes) -> bytes:
        """Return the child of this directory that is or contains `path`."""
        relative_path = path[len(self._path) + 1 :]
        return join(self._path, relative_path.partition(b"/")[0])

    def _has_python(self, path: bytes) -> bool:
        """Return whether a path is a `.py` file, or contains one at any depth."""
        pending = [path]
        while pending:
            current = pending.pop()
            if current.endswith(b".py"):
                return True
            pending += (join(current, name) for name in self._project.children.get(current, ()))
        return False

    def _is_confirmed_copy(self, distribution: str, path: bytes) -> bool:
        """Return whether a module has its own licence file, or states the pinned version."""
        if modules.has_licence(self._project, path):
            return True
        version = self._versions[distribution]
        return version is not None and modules.states_version(self._project, path, version)

    def _is_own_code(self, distribution: str, path: bytes) -> bool:
        """Return whether a module is a package that is developed in this project, or a wrapper of the library."""
        if not self._mentions_vendoring and (
            project_metadata.is_source_tree(self._project, path) or self._is_named_after_project(distribution)
        ):
            return True
        return not self._is_confirmed_copy(distribution, path) and modules.is_wrapper(self._project, path)

    def _is_named_after_project(self, distribution: str) -> bool:
        """Return whether a distribution is named after a project above this directory, as `acme-core` is in `acme`."""
        for parent in [b"", *ancestors(self._path)]:
            project_name = project_metadata.read_name(self._project, parent)
            if project_name and f"{distribution}-".startswith(f"{normalise_package_name(project_name)}-"):
                return True
        return False

    def _is_third_party(self, path: bytes, pinned: dict[bytes, str]) -> bool:
        """Return whether a module that no requirement pins has its own licence, or belongs with a pinned module."""
        if project_metadata.is_source_tree(self._project, path):
            return False
        name = posixpath.basename(path).removesuffix(b".py")
        # Some distributions also have a private module, as `yaml` has `_yaml`.
        if any(to_text(name) == "_" + to_text(posixpath.basename(module)) for module in pinned):
            return True
        if modules.has_licence(self._project, path):
            return True
        importers = list(pinned)[:_MAX_IMPORTERS_SEARCHED]
        return any(modules.imports(self._project, importer, name) for importer in importers)
