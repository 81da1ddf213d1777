"""Guesses which modules belong to a distribution, without downloading its wheel.

A distribution's name often differs from its module's: `PyYAML` installs `yaml`, and `attrs` installs `attr`. Here a
module is a `.py` file or a package directory, and its path is relative to the `Directory` that contains it.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from ...core.file_names import is_licence_file
from ...core.names import join, normalise_package_name, to_bytes, to_text
from ...ecosystem_base.model import Directory

# The modules of well-known distributions that cannot be derived from their names. Case is ignored.
_KNOWN_MODULES = {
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
_MAX_BYTES_SEARCHED = 64 * 1024  # at the start of a file, for its imports and its version
_MAX_FILES_SEARCHED = 20  # in a package, for its imports
_VERSION_FILES = (b"__init__.py", b"_version.py", b"__version__.py", b"version.py", b"__about__.py")


# Finding a distribution's modules.


def name_pattern(distribution: str) -> str:
    """Return a regular expression for a distribution's name that treats `-`, `_` and `.` alike, as pip does."""
    words = normalise_package_name(distribution).split("-")
    return "[-_.]+".join(re.escape(word) for word in words)


def candidate_paths(distribution: str, configured_path: str | None = None) -> tuple[list[str], list[str]]:
    """Return the likely and the less likely paths of a distribution's module, without a file extension.

    `configured_path` is the module's directory, if the settings of `vendoring` specify it.
    """
    name = normalise_package_name(distribution)
    in_namespace = name.replace("-", "/", 1).replace("-", "_")  # `jaraco-text` is `jaraco/text`
    likely = [configured_path or name.replace("-", "_"), name, in_namespace, _KNOWN_MODULES.get(name)]
    # Drop "python", "py" or a final digit, as in `python-dateutil`, `pyyaml` and `jinja2`.
    without_affixes = re.sub(r"^(python-|py-?)|-?(python|py)$|\d$", "", name).replace("-", "_")
    unlikely = [without_affixes, name.replace("-", "")]
    return [path for path in likely if path], [path for path in unlikely if path]


def find_by_name(
    directory: Directory, distribution: str, configured_path: str | None = None, parent: bytes = b""
) -> tuple[bytes, ...]:
    """Return the modules in `parent` that are named after a distribution, with licence files such as `six.LICENSE`."""
    licences: set[bytes] = set()
    for candidates in candidate_paths(distribution, configured_path):
        matches: set[bytes] = set()
        for candidate in candidates:
            matches.update(_paths_with_stem(directory, join(parent, to_bytes(candidate))))
        licences.update(filter(is_licence_file, matches))
        modules = {path for path in matches if is_module(directory, path)}
        if modules:
            return tuple(sorted(modules | licences))
    return ()


def find_by_top_level_txt(directory: Directory, parent: bytes = b"") -> dict[str, set[bytes]]:
    """Return, by distribution, the modules in `parent` that its `top_level.txt` lists.

    setuptools writes that file in a `.dist-info` or `.egg-info` directory. It is ignored if there is also a RECORD,
    which is more precise.
    """
    modules = {}
    for child in directory.children.get(parent, ()):
        if not child.endswith((b".dist-info", b".egg-info")) or join(parent, child + b"/RECORD") in directory.files:
            continue
        paths = []
        for name in _read_start(directory, join(parent, child + b"/top_level.txt")).split():
            paths += _paths_with_stem(directory, join(parent, name))
        name_and_version = child.rpartition(b".")[0]
        distribution = normalise_package_name(to_text(name_and_version.partition(b"-")[0]))
        modules[distribution] = {path for path in paths if is_module(directory, path)}
    return modules


def find_by_prefix(
    directory: Directory, known_modules: Mapping[str, Collection[bytes]], parent: bytes = b""
) -> dict[str, set[bytes]]:
    """Return, for each distribution with no `known_modules`, the only module whose name starts with its name.

    An example is `asgiref_compatibility.py` for `asgiref`. A module that imports the distribution is not a copy of it.
    """
    claimed = {path for paths in known_modules.values() for path in paths}
    candidates: dict[str, set[bytes]] = {}
    for child in directory.children.get(parent, ()):
        words = normalise_package_name(to_text(child.removesuffix(b".py"))).split("-")
        prefixes = ("-".join(words[:end]) for end in range(1, len(words)))
        distributions = [prefix for prefix in prefixes if prefix in known_modules]
        if len(distributions) != 1 or known_modules[distributions[0]]:
            continue
        path = join(parent, child)
        if path not in claimed and is_module(directory, path):
            candidates.setdefault(distributions[0], set()).add(path)

    modules = {}
    for distribution, paths in candidates.items():
        import_name = to_bytes(distribution.replace("-", "_"))
        if len(paths) == 1 and not imports(directory, min(paths), import_name):
            modules[distribution] = paths
    return modules


def _paths_with_stem(directory: Directory, path: bytes) -> list[bytes]:
    """Return the existing paths that equal `path` if extensions and the case of the last part are ignored."""
    parent, _, stem = path.rpartition(b"/")
    return [join(parent, child) for child in directory.by_stem(parent).get(stem.lower(), ())]


# Inspecting one module.


def is_module(directory: Directory, path: bytes) -> bool:
    """Return whether a path is a `.py` file, or a directory with no dot in its name."""
    if path.endswith(b".py"):
        return True
    return b"." not in path.rpartition(b"/")[2] and path in directory.children


def imports(directory: Directory, path: bytes, import_name: bytes) -> bool:
    """Return whether a module, or a package's `__init__.py`, imports `import_name`."""
    file = join(path, b"__init__.py") if path in directory.children else path
    statement = rb"(?m)^[ \t]*(?:import|from) %s\b" % re.escape(import_name)
    return bool(re.search(statement, _read_start(directory, file)))


def is_wrapper(directory: Directory, path: bytes) -> bool:
    """Return whether a module wraps an installed library of the same name, rather than being a copy of it.

    A wrapper imports something under its own name that it does not contain, as `compat/six.py` does with `import six`.
    """
    name = join(directory.path, path).rpartition(b"/")[2].removesuffix(b".py")
    if path not in directory.children:
        return imports(directory, path, name)

    submodules = directory.by_stem(path)
    # This captures X in `import NAME.X`, `from NAME.X` and `from NAME import X`. For `import NAME`, X is empty.
    self_import = rb"(?m)^(?:import %s\b(?:\.(\w+))?|from %s(?:\.| import )(\w+))" % (re.escape(name), re.escape(name))

    def imports_missing_name(source: bytes) -> bool:
        matches = re.findall(self_import, source)
        return any((after_import or after_from).lower() not in submodules for after_import, after_from in matches)

    init_source = _read_start(directory, join(path, b"__init__.py"))
    if imports_missing_name(init_source):
        return True
    # The other files of a real copy may import names that `__init__.py` defines, so they count only if it has none.
    init_defines_names = re.search(rb"(?m)^\w.*[=:]|^(?:from|import) ", init_source)
    if init_defines_names:
        return False
    files = sorted(child for child in directory.children[path] if child.endswith(b".py"))
    return any(imports_missing_name(_read_start(directory, join(path, file))) for file in files[:_MAX_FILES_SEARCHED])


def has_licence(directory: Directory, path: bytes) -> bool:
    """Return whether a module has a licence file inside it, or next to it and named after it."""
    names = list(directory.children.get(path, ()))
    if path:
        names += _paths_with_stem(directory, path.removesuffix(b".py"))
    return any(is_licence_file(name) for name in names)


def states_version(directory: Directory, path: bytes, version: str) -> bool:
    """Return whether a module declares this version, in a line such as `__version__ = "1.16.0"`."""
    files = [join(path, name) for name in _VERSION_FILES] if path in directory.children else [path]
    statement = rb"""(?mi)^_*version_*\b[^\n"']{0,60}["']%s["']""" % re.escape(to_bytes(version))
    return any(re.search(statement, _read_start(directory, file)) for file in files)


def _read_start(directory: Directory, file: bytes) -> bytes:
    return (directory.read(file) or b"")[:_MAX_BYTES_SEARCHED]
