"""Queries one ecosystem about the files in a folder, as `init` and `lock` do."""

from contextlib import contextmanager

from swhid_ci.core.ecosystems import ECOSYSTEMS
from swhid_ci.core.listing import UNKNOWN_FILE
from swhid_ci.ecosystem_base.ecosystem import load
from swhid_ci.ecosystem_base.model import Directory
from swhid_ci.project.contents import contents_of
from swhid_ci.project.location import Project

COMMIT = "0123456789abcdef0123456789abcdef01234567"


class Asked:
    """One ecosystem, applied to the directory `entry` of a folder. Its warnings are collected in `warnings`."""

    def __init__(self, module, folder, entry=""):
        self.ecosystem = load(next(row for row in ECOSYSTEMS if row.module == module))
        self.folder, self.entry, self.warnings = folder, entry, []

    @contextmanager
    def directory(self, entry):
        """Yield the view of this directory that an ecosystem reads."""
        top = self.folder / entry
        names = [path.relative_to(top) for path in top.rglob("*") if path.is_symlink() or path.is_file()]
        files = {name.as_posix().encode(): UNKNOWN_FILE for name in names if ".git" not in name.parts}
        with contents_of(Project.of_lock(bytes(self.folder / "swhid.lock"))) as contents:
            yield Directory(contents, entry.encode(), files, self.warnings)

    def libraries(self):
        """Return the libraries that the ecosystem finds, keyed by the first path of each."""
        with self.directory(self.entry) as directory:
            return {each.paths[0].decode(): each for each in self.ecosystem.libraries(directory)}

    def identities(self):
        """Return each library's identity, keyed by its first path."""
        return {path: each.identity for path, each in self.libraries().items()}

    def not_libraries(self):
        """Return the existing paths that the ecosystem says belong to no library."""
        with self.directory(self.entry) as directory:
            return {name.decode() for name in self.ecosystem.non_library_paths(directory) if directory.has(name)}

    def places(self):
        """Return the project's vendored paths, each mapped to whether it holds a single library."""
        with self.directory("") as project:
            return {place.path.decode(): place.is_one_library for place in self.ecosystem.vendored_paths(project)}

    def describe(self, place):
        """Return the ecosystem's description of the library at this path."""
        with self.directory(self.entry) as directory:
            return self.ecosystem.describe(directory, place.encode())
