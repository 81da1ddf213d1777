"""Rewrites the imports of vendored Python code, as vendoring tools do.

A project that vendors `idna` into `pip/_vendor` changes `import idna` to `from pip._vendor import idna`. Applying the
same rewrite to a release shows that such a change is not a local edit. The package that holds the vendored modules,
here `pip._vendor`, is their *namespace*. Tools differ in the form that they write, so every equivalent form is
accepted.
"""

from __future__ import annotations

import posixpath
import re
from typing import NamedTuple

from ..core.listing import Listing
from ..core.names import ancestors, to_bytes, to_text
from ..project.contents import Contents

# `from idna.core import encode`. The groups are `from `, the top-level module, and the rest of the line.
_FROM = re.compile(rb"([ \t]*from[ \t]+)(\w+)([.\s].*)", re.DOTALL)
# `import idna` or `import idna.core as core`. The groups are the indent, the top-level module, and then either the
# submodule and the `as` clause, or the rest of the line. `import idna.core` has no one-line equivalent, and is left.
_IMPORT = re.compile(rb"([ \t]*)import (\w+)(?:(\.[\w.]+)( +as\b.*)|((?:[\s,].*)?))", re.DOTALL)


class Namespace(NamedTuple):
    """A package that contains vendored modules, such as `pip._vendor`."""

    name: bytes
    modules: frozenset[bytes]  # the top-level modules in it; imports of other modules must not be rewritten

    def spellings(self, line: bytes) -> list[bytes]:
        """Return the ways to rewrite an import into this namespace, usual form first, or none for any other line."""
        match = _FROM.fullmatch(line)
        if match and match[2] in self.modules:
            keyword, module, rest = match.groups()
            return [b"%s%s.%s%s" % (keyword, self.name, module, rest)]

        match = _IMPORT.fullmatch(line)
        if not match or match[2] not in self.modules:
            return []
        indent, module, submodule, alias, rest = match.groups()
        if submodule is None:
            return self._module_spellings(line, indent, module, rest)
        return self._submodule_spellings(indent, module + submodule, alias)

    def _module_spellings(self, line: bytes, indent: bytes, module: bytes, rest: bytes) -> list[bytes]:
        """Return the rewrites of `import module`, where `rest` is the remainder of the line."""
        alias = rest if re.match(rb" +as\b", rest) else b" as " + module + rest
        import_form = b"%simport %s.%s%s" % (indent, self.name, module, alias)
        if _imports_more_names(rest):
            return [line, import_form]
        from_form = b"%sfrom %s import %s%s" % (indent, self.name, module, rest)
        return [from_form, import_form]

    def _submodule_spellings(self, indent: bytes, dotted_name: bytes, alias: bytes) -> list[bytes]:
        """Return the rewrites of `import module.submodule as name`, where `alias` is the line from ` as` onwards."""
        package, _, submodule = (b"%s.%s" % (self.name, dotted_name)).rpartition(b".")
        import_form = b"%simport %s.%s%s" % (indent, package, submodule, alias)
        if _imports_more_names(alias):
            return [import_form]
        from_form = b"%sfrom %s import %s%s" % (indent, package, submodule, alias)
        return [import_form, from_form]

    def rewritten(self, source: bytes, like: bytes | None = None) -> bytes:
        """Return Python source with its imports rewritten into this namespace.

        `like` is an existing vendored version of the file. Each import takes the form that it has there, which may be
        upstream's unchanged line. An import that `like` lacks takes the usual form.
        """
        lines = source.splitlines(keepends=True)
        example_lines = (like or b"").splitlines(keepends=True)
        example_line_set = set(example_lines)
        for number, line in enumerate(lines):
            if b"import" not in line and b"from" not in line:  # skips the patterns for most lines
                continue
            spellings = self.spellings(line)
            if not spellings:
                continue
            allowed = [*spellings, line]
            if len(example_lines) == len(lines) and example_lines[number] in allowed:
                lines[number] = example_lines[number]
            else:
                in_example = [spelling for spelling in allowed if spelling in example_line_set]
                lines[number] = in_example[0] if in_example else spellings[0]
        return b"".join(lines)


def _imports_more_names(rest_of_line: bytes) -> bool:
    """Return whether an import continues after a comma. A `from` form would take those names from the namespace too."""
    return re.match(rb"[^#;]*,", rest_of_line) is not None


def namespace_of(contents: Contents, path: bytes, configured_name: str | None, locked: Listing) -> Namespace | None:
    """Return the namespace of the modules in the directory `path`, or None if it has no valid Python name.

    Its name is `configured_name` if there is one, and otherwise the name by which Python would import the directory.
    Its modules are those in the directory now, and those in the `locked` listing of the directory.
    """
    name = configured_name or _import_name(contents, path)
    if not all(part.isidentifier() for part in name.split(".")):
        return None
    children = set(contents.children(path))
    children.update(file.partition(b"/")[0] for file in locked)
    return Namespace(to_bytes(name), frozenset(child.removesuffix(b".py") for child in children))


def _import_name(contents: Contents, path: bytes) -> str:
    """Return a directory's dotted name from its outermost package, such as `pip._vendor` for `src/pip/_vendor`."""
    packages = [parent for parent in ancestors(path + b"/") if contents.at(parent + b"/__init__.py") is not None]
    if packages:
        import_root = posixpath.dirname(packages[0])
    elif path.startswith(b"src/"):
        import_root = b"src"
    else:
        import_root = b""
    return to_text(path.removeprefix(import_root).strip(b"/")).replace("/", ".")
