"""Holds the facts about the project that every search for vendored code needs, such as who owns its copyright.

`search.py` builds one `DetectionContext` for a run of `init`. A *holder* is anyone named in a file's copyright notice,
and an *owner* is a holder who stands for the project itself. A *cluster* is the files that seem to be one library.
"""

from __future__ import annotations

from typing import NamedTuple

from ..core.file_names import is_source
from . import file_types
from .clusters import Cluster
from .holders import CopyrightHolders
from .own_project import OwnProject
from .scanner import FileScanner


class SourceCopyrights(NamedTuple):
    """Some source files, by whose copyright notice they have. A file without a notice is only in `sources`."""

    sources: list[bytes]
    own: list[bytes]
    third_party: list[bytes]

    @property
    def is_partly_own(self) -> bool:
        """Return whether over a tenth of the files are the project's. A few may be glue code in a large library."""
        return 10 * len(self.own) > len(self.sources)

    @property
    def is_mostly_third_party(self) -> bool:
        """Return whether at least two thirds of the files have a third party's copyright."""
        return bool(self.third_party) and 3 * len(self.third_party) >= 2 * len(self.sources)


class DetectionContext(NamedTuple):
    """The project's files, its names and its copyright holders."""

    scanner: FileScanner
    project: OwnProject
    holders: CopyrightHolders
    # False if the project's own files have many different holders. Another holder then proves little.
    holders_are_reliable: bool

    def has_own_copyright(self, name: bytes) -> bool:
        """Return whether a file's copyright notice names one of the project's owners."""
        return self.holders.include_owner(self.scanner.notice(name))

    def has_third_party_copyright(self, name: bytes) -> bool:
        """Return whether a file has a copyright notice that names neither an owner nor a contributor."""
        return self.holders.are_third_party(self.scanner.notice(name))

    def first_holder(self, name: bytes) -> str:
        """Return the first copyright holder of a file, which must have one."""
        return self.scanner.notice(name).holders[0]

    def copyrights(self, path: bytes) -> SourceCopyrights:
        """Sort the source files at or below a path by their copyright notices."""
        sources = [name for name in self.scanner.files_at(path) if is_source(name)]
        own = [name for name in sources if self.has_own_copyright(name)]
        third_party = [name for name in sources if self.has_third_party_copyright(name)]
        return SourceCopyrights(sources, own, third_party)

    def without_own_files(self, cluster: Cluster) -> Cluster:
        """Remove the project's own files from a cluster, which they joined by having the name of a library's file."""
        main, *others = cluster.files
        if self.has_own_copyright(main):
            return cluster  # the library has the same owner as the project, so copyright cannot separate them
        others = [name for name in others if not self.holders.are_all_owners(self.scanner.notice(name))]
        return cluster._replace(files=[main, *others])

    def is_generated(self, path: bytes) -> bool:
        """Return whether a path is in the output of a documentation or coverage tool."""
        siblings = self.scanner.directory.children[path.rpartition(b"/")[0]]
        return file_types.is_generated(path, siblings)

    def has_project_name(self, path: bytes) -> bool:
        """Return whether a file or directory is named after the project itself."""
        return self.project.is_called(self.scanner.parse_name(path).name)


def size_bonus(files: list[bytes]) -> float:
    """Return up to 0.4 to add to a candidate's score, so that the larger of two similar candidates ranks first."""
    return min(len(files), 10) / 25
