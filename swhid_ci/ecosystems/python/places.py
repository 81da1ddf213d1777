"""For `init`: the folders that hold Python libraries, and nothing of the project's own."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress

from ...core.limits import Refused, naming
from ...core.names import ancestors, join, normalise_package_name, to_text
from ...ecosystem_base.model import REST, Directory, Unreadable, text_from
from . import modules, own_metadata, requirements, vendoring

# What only a program, or a project of its own, has.
_OWN_FILES = {
    *(b"__main__.py", b"main.py", b"app.py", b"manage.py", b"conf.py", b"conftest.py", b"noxfile.py", b"setup.py"),
    *(b"pyproject.toml", b"setup.cfg", b"Dockerfile", b"Procfile"),
}
_ABOUT_LIBRARIES = rb"(?i)docs?|examples?|samples?|demos?|tutorials?|benchmarks?|integrations?|tests?|stubs"
_SAYS_VENDORED = r"(?i)\b(?:vendor(?:ed|ing|ized)|bundled)\b"


def vendorings_destinations(project: Directory) -> Iterator[bytes]:
    for home in project.holding(b"pyproject.toml"):
        with suppress(Unreadable), naming(name := join(home, b"pyproject.toml")):
            settings = vendoring.settings_in(home, text_from(project.read(name) or b""))
            if settings.destination and settings.destination in project.children:
                yield settings.destination


def pinned_folders(project: Directory) -> Iterator[bytes]:
    """Those with a requirements file that pins the modules beside it."""
    manifests: dict[bytes, list[bytes]] = {}
    for name in filter(requirements.is_manifest, project.files):
        manifests.setdefault(posixpath.dirname(name), []).append(name)
    for folder, names in manifests.items():
        # Most such files are about something else, so one that cannot be read is no concern of ours.
        with suppress(Unreadable, Refused), naming(folder):
            if folder and _OWN_FILES.isdisjoint(project.children[folder]) and _Folder(project, folder, names).is_copies:
                yield folder


class _Folder:
    """A folder, and what its requirements files say."""

    def __init__(self, project: Directory, path: bytes, manifests: list[bytes]) -> None:
        self._project, self._path = project, path
        children = (join(path, name) for name in project.children[path] - {b"__init__.py", b"__pycache__"})
        self._modules = {child for child in children if modules.is_module(project, child) and self._has_python(child)}
        text = "\n".join(text_from(project.read(name) or b"") for name in manifests) if self._modules else ""
        self._pins = {key: said.version for key, said in requirements.statements(text).items() if key != REST}
        self._says_vendored = bool(re.search(_SAYS_VENDORED, text)) or any(
            map(requirements.is_for_vendoring, manifests)
        )

    @property
    def is_copies(self) -> bool:
        pinned = self._pinned()
        if not pinned or any(self._is_the_projects(name, path) for path, name in pinned.items()):
            return False
        others = self._modules - {self._outermost(path) for path in pinned}
        unknown = [path for path in others if not self._is_foreign(path, pinned)]
        if self._says_vendored:
            return 2 * len(unknown) < len(self._modules)
        if unknown:
            return False
        if any(self._is_borne_out(name, path) for path, name in pinned.items()):
            return True
        # Nothing but names speaks for it, and a folder of examples has a module for each library too.
        is_about_them = any(re.fullmatch(_ABOUT_LIBRARIES, name) for name in self._path.split(b"/"))
        return not is_about_them and 2 * len(set(pinned.values())) > len(self._pins)

    def _pinned(self) -> dict[bytes, str]:
        """Each module that is here → the distribution that it is of."""
        project, stated = self._project, modules.top_levels(self._project, self._path)
        named = {
            name: {*modules.modules_named(project, name, within=self._path), *stated.get(name, ())}
            for name, version in self._pins.items()
            if version or self._says_vendored
        }
        if any(named.values()):
            named |= modules.prefixed(project, named, self._path)
        return {path: name for name, paths in named.items() for path in paths if self._outermost(path) in self._modules}

    def _outermost(self, path: bytes) -> bytes:
        return join(self._path, path[len(self._path) + 1 :].partition(b"/")[0])

    def _has_python(self, path: bytes) -> bool:
        pending = [path]
        while pending and not pending[-1].endswith(b".py"):
            folder = pending.pop()
            pending += (join(folder, name) for name in self._project.children.get(folder, ()))
        return bool(pending)

    def _is_borne_out(self, name: str, path: bytes) -> bool:
        version = self._pins[name]
        return modules.has_licence(self._project, path) or (
            version is not None and modules.states_version(self._project, path, version)
        )

    def _is_the_projects(self, name: str, path: bytes) -> bool:
        """A wrapper of the library, or a package that is developed here."""
        if not self._says_vendored and (own_metadata.is_source_tree(self._project, path) or self._is_namesake(name)):
            return True
        return not self._is_borne_out(name, path) and modules.is_wrapper(self._project, path)

    def _is_namesake(self, name: str) -> bool:
        """Whether it is called after a project that it lies in, as acme-core is after acme."""
        around = (own_metadata.name_in(self._project, folder) for folder in [b"", *ancestors(self._path)])
        return any(f"{name}-".startswith(f"{normalise_package_name(each)}-") for each in around if each)

    def _is_foreign(self, path: bytes, pinned: dict[bytes, str]) -> bool:
        """Of a module that nothing pins: it has a licence of its own, or goes with one that is pinned."""
        stem = posixpath.basename(path).removesuffix(b".py")
        if own_metadata.is_source_tree(self._project, path):
            return False
        is_private_twin = any(to_text(stem) == "_" + to_text(posixpath.basename(each)) for each in pinned)
        return (
            is_private_twin
            or modules.has_licence(self._project, path)
            or any(modules.imports(self._project, each, stem) for each in list(pinned)[:100])
        )
