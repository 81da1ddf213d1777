"""Rewrites the imports in a new release of a Python library in the way that the old copy did.

A project that vendors `six` as `app._vendor.six` often changes `import six` to `from app._vendor import six`. The
package `app._vendor` is the *namespace*. Projects differ in which imports they rewrite and in how they spell the
result, so both are learnt from the old copy, which is the vendored library before the update. Its files are read
through its *recipe*, the record of how each one was made from upstream's.
"""

from __future__ import annotations

import re
from functools import cached_property
from typing import NamedTuple

from ...core.names import join
from ...ecosystem_base.python_imports import Namespace
from .model import Recipe

# Captures the top-level module: `six` in `import six.moves` and in `from six import PY2`.
_IMPORTED_MODULE = re.compile(rb"[ \t]*(?:from|import)[ \t]+(\w+)")


class ImportRewriter:
    """Rewrites the imports of the files with one extension.

    `.py` and `.pyi` files each have their own rewriter, because a tool may rewrite the code but not the typing stubs.
    """

    def __init__(self, recipe: Recipe, extension: bytes) -> None:
        self._recipe = recipe
        self._rules = recipe.rules
        self._extension = extension

    @cached_property
    def rewrites_by_default(self) -> bool:
        """Whether a new import is rewritten when the old copy does not show how that module is imported."""
        if self._rules.is_namespace_declared:
            return True
        has_modified_python = any(self._rules.is_python(name) for name in self._recipe.changes)
        return has_modified_python and bool(self._usage.rewritten)

    def rewrite(self, data: bytes, old_upstream: bytes, old_copy: bytes, target: bytes | None = None) -> bytes:
        """Return `data` with its imports rewritten.

        An import that `old_upstream` already had is spelled as in `old_copy`. A new import is spelled as in `target`
        if that spelling is allowed, and otherwise in the default way.
        """
        namespace = self._rules.namespace
        if namespace is None:
            return data
        old_upstream_lines = _stripped_lines(old_upstream)
        old_copy_lines = _stripped_lines(old_copy)
        target_lines = _stripped_lines(target or b"")

        lines = data.splitlines(keepends=True)
        for index, line in enumerate(lines):
            spellings = namespace.spellings(line)
            if not spellings:
                continue
            allowed = self._allowed_spellings(line, spellings)
            if line.rstrip() in old_upstream_lines:
                chosen = _first_present([*spellings, line], old_copy_lines)
            else:
                chosen = _first_present(allowed, target_lines)
            lines[index] = chosen or allowed[0]
        return b"".join(lines)

    def _allowed_spellings(self, line: bytes, rewritten: list[bytes]) -> list[bytes]:
        """Return the ways in which the new import `line` may be written, the default one first."""
        module = _imported_module(line)
        was_rewritten = module in self._usage.rewritten
        was_unchanged = module in self._usage.unchanged
        if was_rewritten and not was_unchanged:
            return rewritten
        if was_unchanged and not was_rewritten:
            return [line]
        if self.rewrites_by_default:
            return [*rewritten, line]
        # A copy that rewrites nothing may start to, but only to import modules that the lock covers too.
        if self._rules.are_siblings_locked:
            return [line, *rewritten]
        return [line]

    @cached_property
    def _usage(self) -> _ImportUsage:
        """How the files that the old copy took from upstream import the namespace's modules."""
        usage = _ImportUsage(set(), set())
        namespace = self._rules.namespace
        if namespace is None:
            return usage
        for name, step in self._recipe.steps.items():
            if step.source is not None and join(self._rules.root, name).endswith(self._extension):
                usage.add_file(namespace, self._recipe.content(name) or b"")
        return usage


class _ImportUsage(NamedTuple):
    """The modules of the namespace, by how a copy imports them. A module can be in both sets."""

    rewritten: set[bytes]  # imported from the namespace
    unchanged: set[bytes]  # imported as upstream does

    def add_file(self, namespace: Namespace, code: bytes) -> None:
        """Record the imports of one Python file."""
        # Captures `six` in `import NAMESPACE.six`, `from NAMESPACE.six import x` and `from NAMESPACE import six`.
        rewritten_import = rb"(?m)^[ \t]*(?:from|import) %s(?:\.| import )(\w+)" % re.escape(namespace.name)
        self.rewritten.update(re.findall(rewritten_import, code))
        for line in code.splitlines(keepends=True):
            spellings = namespace.spellings(line)
            could_be_rewritten = bool(spellings) and line not in spellings
            if could_be_rewritten and not re.match(rewritten_import, line):
                self.unchanged.add(_imported_module(line))


def _imported_module(line: bytes) -> bytes:
    match = _IMPORTED_MODULE.match(line)
    return match[1] if match else b""


def _stripped_lines(data: bytes) -> set[bytes]:
    return {line.rstrip() for line in data.splitlines()}


def _first_present(spellings: list[bytes], stripped_lines: set[bytes]) -> bytes | None:
    """Return the first spelling that is one of `stripped_lines`, or None."""
    for spelling in spellings:
        if spelling.rstrip() in stripped_lines:
            return spelling
    return None
