"""Recognises the files that RubyGems and Bundler write when they install a gem.

There are two kinds, and no release contains either:

- Inside the gem's directory, the output of building its native extension. `prove` does not count these files as
  local edits, although it cannot check their content.
- Next to it, in the gem home (the directory above `gems`), the gem's specification and its archive. `review` accepts a
  change to these only if it follows from a change of the gem's version.

An *entry* is the locked directory that holds the gems, such as `vendor/bundle`. A *listing* maps each file's path to
its *node*, which is its git mode and content id.
"""

from __future__ import annotations

import io
import posixpath
import re
from collections.abc import Iterator
from typing import NamedTuple

from ...core.listing import FILE, REGULAR, Listing, Node, id_of, mode_of, sublisting
from ...core.names import ancestors, is_within, join, to_text
from ...ecosystem_base.ecosystem import ToolBehavior
from ...ecosystem_base.recipes import AddedFile
from ...ecosystem_base.releases import Release
from ...errors import SwhidError
from ...files.archives import archive_listing
from ...project.contents import Contents
from .gem_archive import read_gem
from .layout import parse_full_name
from .variants import GemVariant

# A file in an installed gem. The groups are the gem's directory, and the file's path inside it.
_FILE_IN_INSTALLED_GEM = rb"(?s)((?:.*/)?gems/[^/]+)/(.+)"
_BUILD_SCRIPT = b"extconf.rb"
_INTERMEDIATE_BUILD_FILE = rb"Makefile|mkmf\.log|\.(?:sitearchdir|RUBYARCHDIR|sitelibdir)[\w.-]*\.time|.+\.o"
_EXTENSION_BINARY = rb"(?s)(.+)\.(?:so|bundle)"

_MAX_FILE_SIZE = 64 << 20
# The outermost gem in a path. The groups are the gem home, if it is not empty, and the gem's directory name.
_GEM_HOME_AND_NAME = re.compile(rb"(?s)(?:(.*?)/)??gems/([^/]+)/")

# An installed specification is Ruby code that the project runs. The patterns below match the lines that are inert,
# because the setting loads nothing and the value calls nothing. For example:
#     s.authors = ["Jane Doe".freeze]
#     s.required_ruby_version = Gem::Requirement.new(">= 2.7".freeze)
#     s.add_runtime_dependency(%q<rack>.freeze, [">= 1.3".freeze])
_INERT_SETTING = (
    r"version|date|summary|description|authors|email|homepage|licenses|metadata|files|test_files|extra_rdoc_files"
    r"|rdoc_options|cert_chain|post_install_message|required_ruby(?:gems)?_version|rubygems_version|installed_by_version"
)
# A string with no interpolation (`#{`, `#$`, `#@`), and no control or meta escape, which could hide its closing quote.
_STRING = r'"(?:[^"\\#\n]|\\[^CMc\n]|#(?![{$@]))*"(?:\.freeze)?'
_STRINGS = rf"(?:{_STRING}|[\[\]{{}}, ]|=>)+"  # strings, possibly in arrays and hashes
_VALUE = rf"(?:{_STRINGS}|Gem::Requirement\.new\({_STRINGS}\))(?: if s\.respond_to\? :\w+=?)?"
_DEPENDENCY = rf"add_(?:runtime_|development_)?dependency\(%q<[\w.-]+>\.freeze, {_STRINGS}\)"
_INERT_LINE = re.compile(rf"(?m)^ +s\.(?:(?:{_INERT_SETTING}) = {_VALUE}|{_DEPENDENCY})\n")
_STUB_VERSION = r"(?m)^(# stub: \S+) [\w.]+ "  # the header `# stub: rack 3.0.0 ruby lib`, up to the version


class GemBehavior(ToolBehavior):
    """Describes what RubyGems and Bundler do when they install a gem."""

    def path_in_release(self, root: bytes, release: Release) -> bytes | None:
        """Return the release's only file if the copy is a `.gem` archive."""
        if GemVariant.from_ref(release.ref).is_archive:
            return min(release.files, default=None)
        return None

    def wrote_added_file(self, file: AddedFile) -> bool:
        return _is_extension_build_output(file)

    def files_outside_libraries(
        self, entry: bytes, files: Listing, others: Listing, contents: Contents
    ) -> set[tuple[bytes, Node]]:
        """Return the specifications and archives in `files` that follow from a change of a gem's version."""
        gems = _gems_only_in(entry, files, others, contents)
        other_gems = _gems_only_in(entry, others, files, contents)
        expected = set()
        for key in gems.keys() & other_gems.keys():
            for name in _equivalent_files(gems[key], other_gems[key]):
                expected.add((name, files[name]))
        return expected


# The output of building a native extension.


def _is_extension_build_output(file: AddedFile) -> bool:
    """Return whether building an installed gem's native extension would create a file with this path."""
    match = re.fullmatch(_FILE_IN_INSTALLED_GEM, file.path)
    if match is None or mode_of(file.node) not in REGULAR:
        return False
    gem_root, path_in_gem = match.groups()
    if _is_precompiled(gem_root):
        return False

    file_name = posixpath.basename(file.path)
    path_in_entry = file.path.removeprefix(file.entry).lstrip(b"/")
    parents = (b"", *ancestors(path_in_entry))
    is_in_build_directory = any(join(parent, _BUILD_SCRIPT) in file.entry_files for parent in parents)
    if re.fullmatch(_INTERMEDIATE_BUILD_FILE, file_name):
        return is_in_build_directory

    binary = re.fullmatch(_EXTENSION_BINARY, file_name)
    if binary is None:
        return False
    is_in_expected_directory = is_in_build_directory or path_in_gem.startswith(b"lib/")
    return is_in_expected_directory and _is_named_by_build_script(binary[1], gem_root, file)


def _is_precompiled(gem_root: bytes) -> bool:
    """Return whether a gem's directory name ends in a platform, which means that nothing is built on installation."""
    full_name = to_text(posixpath.basename(gem_root))
    parsed = parse_full_name(full_name)
    return parsed is not None and full_name != f"{parsed.name}-{parsed.version}"


def _is_named_by_build_script(stem: bytes, gem_root: bytes, file: AddedFile) -> bool:
    """Return whether one of a gem's build scripts names a binary, as `create_makefile("json/ext/parser")` does."""
    quoted_stem = rb"""["'/]%s["']""" % re.escape(stem)
    for name, node in file.entry_files.items():
        if not name.endswith(_BUILD_SCRIPT):
            continue
        path = join(file.entry, name)
        if is_within(path, gem_root) and re.search(quoted_stem, file.contents.of(path, node) or b""):
            return True
    return False


# The specification and the archive of an updated gem.


class _InstalledGem(NamedTuple):
    """A gem in one revision of a lock entry. Paths are relative to the entry."""

    gem_home: bytes
    full_name: bytes  # NAME-VERSION[-PLATFORM]
    entry: bytes
    files: Listing  # all of the entry's files
    contents: Contents

    @property
    def directory(self) -> bytes:
        """The directory that the gem is unpacked in."""
        return join(self.gem_home, b"gems/" + self.full_name)

    @property
    def specification(self) -> bytes:
        """The path of the gemspec that RubyGems writes when it installs the gem."""
        return join(self.gem_home, b"specifications/%s.gemspec" % self.full_name)

    @property
    def archive(self) -> bytes:
        """The path of the cached `.gem` file."""
        return join(self.gem_home, b"cache/%s.gem" % self.full_name)

    def read(self, name: bytes) -> bytes:
        """Return a file's content, which is empty unless it is an available, non-executable regular file."""
        node = self.files.get(name, b"")
        if mode_of(node) != FILE:
            return b""
        return self.contents.of(join(self.entry, name), node, _MAX_FILE_SIZE) or b""


def _gems_only_in(
    entry: bytes, files: Listing, others: Listing, contents: Contents
) -> dict[tuple[bytes, str], _InstalledGem]:
    """Return the gems that are in `files` but not in `others`, by gem home and directory name without the version."""
    gems = {}
    for gem_home, full_name in sorted(_gem_directories(files) - _gem_directories(others)):
        if parsed := parse_full_name(to_text(full_name)):
            unversioned_name = to_text(full_name).replace(parsed.version, "")
            gems[gem_home, unversioned_name] = _InstalledGem(gem_home, full_name, entry, files, contents)
    return gems


def _gem_directories(files: Listing) -> set[tuple[bytes, bytes]]:
    """Return the gem home and the directory name of each installed gem."""
    directories = set()
    for name in files:
        if b"gems/" not in name:  # much faster than the pattern
            continue
        if match := _GEM_HOME_AND_NAME.match(name):
            directories.add((match[1] or b"", match[2]))
    return directories


def _equivalent_files(gem: _InstalledGem, other_version: _InstalledGem) -> Iterator[bytes]:
    """Yield the paths of a gem's specification and archive, if each has the same effect as in the other version."""
    code = _specification_code(gem)
    if code and code == _specification_code(other_version):
        yield gem.specification
    settings = _archive_install_settings(gem)
    if settings and settings == _archive_install_settings(other_version):
        yield gem.archive


def _specification_code(gem: _InstalledGem) -> str:
    """Return a gem's specification without its version and inert lines, which any update may change."""
    text = to_text(gem.read(gem.specification))
    text = _INERT_LINE.sub("", text)
    return re.sub(_STUB_VERSION, r"\1 ", text, count=1)


def _archive_install_settings(gem: _InstalledGem) -> list[list[str]] | None:
    """Return what RubyGems would build, load and link if it installed a gem's archive.

    Return None if the archive is unreadable, or has a file that is missing from the gem's directory or differs there.
    """
    data = io.BytesIO()
    try:
        specification = read_gem(io.BytesIO(gem.read(gem.archive)), "", data)
        archived = archive_listing(data, "")
    except SwhidError:
        return None
    installed = sublisting(gem.files, gem.directory)
    for name, node in archived.items():
        if not name.endswith(b"/") and id_of(installed.get(name, b"")) != id_of(node):
            return None
    return [specification.list_items(key) for key in ("extensions", "require_paths", "executables")]


BEHAVIOR = GemBehavior()
