"""Which modules are a distribution's, as far as can be told without its wheel."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from ...core.file_names import is_licence_file
from ...core.names import join, normalise_package_name, to_bytes, to_text
from ...ecosystem_base.model import Directory

# Distributions whose module cannot be told from their name.
_MODULES = {
    "attrs": "attr",
    "beautifulsoup4": "bs4",
    "dnspython": "dns",
    "gitpython": "git",
    "pillow": "pil",
    "protobuf": "google/protobuf",
    "pyopenssl": "openssl",
    "setuptools": "pkg_resources",
    "websocket-client": "websocket",
}
_HEAD = 64 * 1024  # bytes of a module in which its imports and its version are looked for
_VERSION_FILES = (b"__init__.py", b"_version.py", b"__version__.py", b"version.py", b"__about__.py")


def spellings(name: str, folder: str | None = None) -> list[list[str]]:
    """The paths that a distribution's module may have: first the likely ones, then the others."""
    name = normalise_package_name(name)
    likely = [folder or name.replace("-", "_"), name, name.replace("-", "/", 1).replace("-", "_"), _MODULES.get(name)]
    bare = re.sub(r"^(python-|py-?)|-?(python|py)$|\d$", "", name).replace("-", "_")
    return [list(filter(None, guesses)) for guesses in (likely, [bare, name.replace("-", "")])]


def modules_named(directory: Directory, name: str, folder: str | None = None, within: bytes = b"") -> tuple[bytes, ...]:
    """A distribution's modules, told from its name, with a licence that was put beside them."""
    licences: set[bytes] = set()
    for guesses in spellings(name, folder):
        named = {path for guess in guesses for path in _with_stem(directory, join(within, to_bytes(guess)))}
        licences |= set(filter(is_licence_file, named))
        if modules := {path for path in named if is_module(directory, path)}:
            return tuple(sorted(modules | licences))
    return ()


def _with_stem(directory: Directory, path: bytes) -> list[bytes]:
    parent, _, stem = path.rpartition(b"/")
    return [join(parent, child) for child in directory.by_stem(parent).get(stem.lower(), ())]


def is_module(directory: Directory, path: bytes) -> bool:
    return path.endswith(b".py") or (b"." not in path.rpartition(b"/")[2] and path in directory.children)


def top_levels(directory: Directory, within: bytes = b"") -> dict[str, set[bytes]]:
    """Each distribution whose own `top_level.txt` lies in a folder → the modules there that it names."""
    found: dict[str, set[bytes]] = {}
    for child in directory.children.get(within, ()):
        has_record = join(within, child + b"/RECORD") in directory.files  # which says more exactly
        if child.endswith((b".dist-info", b".egg-info")) and not has_record:
            names = (directory.read(join(within, child + b"/top_level.txt")) or b"")[:_HEAD].split()
            paths = {path for name in names for path in _with_stem(directory, join(within, name))}
            distribution = normalise_package_name(to_text(child.rpartition(b".")[0].partition(b"-")[0]))
            found[distribution] = {path for path in paths if is_module(directory, path)}
    return found


def prefixed(
    directory: Directory, modules: Mapping[str, Collection[bytes]], within: bytes = b""
) -> dict[str, set[bytes]]:
    """For a distribution that has no `modules`, the one that is called after it: `asgiref_compatibility.py`."""
    claimed = {path for paths in modules.values() for path in paths}
    found: dict[str, set[bytes]] = {}
    for child in directory.children.get(within, ()):
        words = normalise_package_name(to_text(child.removesuffix(b".py"))).split("-")
        names = [name for end in range(1, len(words)) if (name := "-".join(words[:end])) in modules]
        path = join(within, child)
        if len(names) == 1 and not modules[names[0]] and path not in claimed and is_module(directory, path):
            found.setdefault(names[0], set()).add(path)
    return {
        name: paths
        for name, paths in found.items()
        if len(paths) == 1 and not imports(directory, min(paths), to_bytes(name.replace("-", "_")))
    }


def _head(directory: Directory, name: bytes) -> bytes:
    return (directory.read(name) or b"")[:_HEAD]


def imports(directory: Directory, path: bytes, module: bytes) -> bool:
    """Whether a module, or a package's `__init__.py`, imports another."""
    text = _head(directory, join(path, b"__init__.py") if path in directory.children else path)
    return bool(re.search(rb"(?m)^[ \t]*(?:import|from) %s\b" % re.escape(module), text))


def is_wrapper(directory: Directory, path: bytes) -> bool:
    """Whether a module takes from its namesake what it does not have itself, and so expects that to be installed."""
    name = join(directory.path, path).rpartition(b"/")[2].removesuffix(b".py")
    if path not in directory.children:
        return imports(directory, path, name)
    sources = sorted(child for child in directory.children[path] if child.endswith(b".py"))
    has = directory.by_stem(path)
    start = _head(directory, join(path, b"__init__.py"))
    uses = rb"(?m)^(?:import %s\b(?:\.(\w+))?|from %s(?:\.| import )(\w+))" % (re.escape(name), re.escape(name))
    if any((inner or taken).lower() not in has for inner, taken in re.findall(uses, start)):
        return True
    # A package's other files do import it, but only what it defines.
    defines_nothing = not re.search(rb"(?m)^\w.*[=:]|^(?:from|import) ", start)
    used = (each for source in sources[:20] for each in re.findall(uses, _head(directory, join(path, source))))
    return defines_nothing and any((inner or taken).lower() not in has for inner, taken in used)


def has_licence(directory: Directory, path: bytes) -> bool:
    """In a package, or beside a module and called after it."""
    beside = _with_stem(directory, path.removesuffix(b".py")) if path else []
    return any(map(is_licence_file, [*directory.children.get(path, ()), *beside]))


def states_version(directory: Directory, path: bytes, version: str) -> bool:
    names = [join(path, name) for name in _VERSION_FILES] if path in directory.children else [path]
    statement = rb"""(?mi)^_*version_*\b[^\n"']{0,60}["']%s["']""" % re.escape(to_bytes(version))
    return any(re.search(statement, _head(directory, name)) for name in names)
