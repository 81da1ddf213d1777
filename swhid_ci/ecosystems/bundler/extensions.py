"""What building a gem's native extension leaves in its folder. No release has these, so no proof covers their bytes."""

from __future__ import annotations

import posixpath
import re

from ...core.listing import REGULAR, mode_of
from ...core.names import ancestors, is_within, join
from ...ecosystem_base.recipes import (
    AddedFile,
)
from .layout import is_for_a_platform

_INSTALLED_GEM = rb"(?s)((?:.*/)?gems/[^/]+)/(.+)"
_RECIPE = b"extconf.rb"
_LEFTOVER = rb"Makefile|mkmf\.log|\.(?:sitearchdir|RUBYARCHDIR|sitelibdir)[\w.-]*\.time|.+\.o"
_BINARY = rb"(?s)(.+)\.(?:so|bundle)"


def is_built(file: AddedFile) -> bool:
    gem = re.fullmatch(_INSTALLED_GEM, file.path)
    if gem is None or mode_of(file.node) not in REGULAR or is_for_a_platform(posixpath.basename(gem[1])):
        return False
    name, inside = posixpath.basename(file.path), file.path.removeprefix(file.entry).lstrip(b"/")
    is_beside_a_recipe = any(join(folder, _RECIPE) in file.entry_files for folder in (b"", *ancestors(inside)))
    if re.fullmatch(_LEFTOVER, name):
        return is_beside_a_recipe
    if (binary := re.fullmatch(_BINARY, name)) is None:
        return False
    return (is_beside_a_recipe or gem[2].startswith(b"lib/")) and _is_a_target(binary[1], gem[1], file)


def _is_a_target(stem: bytes, gem: bytes, file: AddedFile) -> bool:
    """Whether one of the gem's recipes names it."""
    recipes = (name for name in file.entry_files if name.endswith(_RECIPE) and is_within(join(file.entry, name), gem))
    texts = (file.contents.of(join(file.entry, name), file.entry_files[name]) or b"" for name in recipes)
    return any(re.search(rb"""["'/]%s["']""" % re.escape(stem), text) for text in texts)
