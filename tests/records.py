"""Asks one ecosystem about files on disk, as `init` and `lock` do."""

from contextlib import contextmanager

from swhid_ci.core.ecosystems import ECOSYSTEMS
from swhid_ci.core.listing import UNKNOWN_FILE
from swhid_ci.ecosystem_base.ecosystem import load
from swhid_ci.ecosystem_base.model import Directory
from swhid_ci.project.contents import contents_of
from swhid_ci.project.location import Project

COMMIT = "0123456789abcdef0123456789abcdef01234567"


class Asked:
    def __init__(self, module, folder, entry=""):
        self.ecosystem = load(next(row for row in ECOSYSTEMS if row.module == module))
        self.folder, self.entry, self.warnings = folder, entry, []

    @contextmanager
    def directory(self, entry):
        top = self.folder / entry
        names = [path.relative_to(top) for path in top.rglob("*") if path.is_symlink() or path.is_file()]
        files = {name.as_posix().encode(): UNKNOWN_FILE for name in names if ".git" not in name.parts}
        with contents_of(Project.of_lock(bytes(self.folder / "swhid.lock"))) as contents:
            yield Directory(contents, entry.encode(), files, self.warnings)

    def libraries(self):
        """By their first path."""
        with self.directory(self.entry) as directory:
            return {each.paths[0].decode(): each for each in self.ecosystem.libraries(directory)}

    def identities(self):
        return {path: each.identity for path, each in self.libraries().items()}

    def not_libraries(self):
        with self.directory(self.entry) as directory:
            return {name.decode() for name in self.ecosystem.non_library_paths(directory) if directory.has(name)}

    def places(self):
        """Each → whether it is one library."""
        with self.directory("") as project:
            return {place.path.decode(): place.is_one_library for place in self.ecosystem.vendored_paths(project)}

    def describe(self, place):
        with self.directory(self.entry) as directory:
            return self.ecosystem.describe(directory, place.encode())
