"""`restore`: puts locked files back, from git, from upstream or from Software Heritage."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain

from ..core.causes import likely_originals
from ..core.listing import SUBMODULE, UNKNOWN_FILE, Listing, Node, id_of, is_content, mode_of, swhid_of
from ..core.names import count, display, join, sample
from ..errors import SwhidError, unless_error
from ..files.replacing import is_temporary
from ..lockfile.copies import Copy, owners_in
from ..lockfile.model import PathEntry, beside
from ..manifests.stanzas import disagreements
from ..paths.check import scope_of
from ..paths.departures import original_node
from ..paths.undo import Restorer
from ..paths.writing import LARGEST_WRITTEN, Writer
from ..progress import meter
from ..project.contents import Contents, contents_of
from ..project.location import Project
from ..project.remedies import MOST_NAMED
from ..project.selection import Selection
from ..project.views import Subject
from ..project.worktree import WorkTree
from ..upstreams.explanations.adaptation import Adaptation, Adaptations
from ..upstreams.fetching import fetch_all, scratch_folder
from ..upstreams.releases import Release, Wanted
from ..upstreams.software_heritage import Archive


class Restoration:
    """Every byte is checked against the lock before it is written."""

    def __init__(self, project: Project, chosen: Selection) -> None:
        self._project, self._chosen = project, chosen
        self._writer = Writer(project)
        self._lacking: dict[tuple[bytes, bytes], Node] = {}  # by entry and name
        self._sources: Counter[str] = Counter()
        self._extra: list[bytes] = []
        self.problems: list[str] = []
        self.warnings: list[str] = []  # an upstream that failed, which the archive may make up for

    def run(self, archive: Archive | None) -> None:
        with contents_of(self._project) as contents:
            self._survey(contents)
            for (path, name), entry in list(self._lacking.items()):
                self._offer(path, name, contents.of(join(path, name), entry, LARGEST_WRITTEN), "git")
            if self._lacking:
                self._from_upstreams(contents)
        if archive and self._lacking:
            self._from_archive(archive)

    @property
    def is_complete(self) -> bool:
        return not (self._lacking or self.problems)

    def lines(self) -> Iterator[str]:
        yield from (f"restored {count(number, 'file')} from {source}" for source, number in self._sources.items())
        yield from self._writer.notes()
        if self._extra:
            yield f"left alone, as the lock does not have them: {sample(sorted(self._extra), MOST_NAMED)}"
        yield from (f"not found: {display(join(path, name))}" for path, name in sorted(self._lacking))

    def _survey(self, contents: Contents) -> None:
        entries = self._chosen.paths
        places = [*entries, *(beside(path, name) for path, entry in entries.items() for name in entry.manifests)]
        view = WorkTree(self._project, places)
        restorer = Restorer(Subject(self._project, view), places)
        for (path, entry), reading in zip(
            entries.items(), view.read([scope_of(*each) for each in entries.items()]), strict=True
        ):
            locked, owner = None if reading.error else restorer.locked_files(path, entry), owners_in(entry)
            if locked is None:
                if reading.error or swhid_of(reading.files) != entry.swhid:
                    self.problems.append(
                        str(reading.error or f"{display(path)} has no file list, and git lacks its files")
                    )
                continue
            if path not in self._chosen.only:
                locked = locked | self._manifests(path, entry, reading.files, restorer, contents)
            for name, node in locked.items():
                if reading.files.get(name) != node and self._chosen.takes(path, owner(name)):
                    self._lacking[path, name] = node
            for name in reading.files.keys() - locked.keys() - entry.manifests.keys():
                self._extra += (
                    [join(path, name)] if self._chosen.takes(path, owner(name)) and not is_temporary(name) else []
                )
                self._take_renamed(path, name, reading.files[name], contents)

    def _take_renamed(self, path: bytes, name: bytes, found: Node, contents: Contents) -> None:
        if found in self._lacking.values():
            data = contents.of(join(path, name), found, LARGEST_WRITTEN)
            for key in [key for key, node in self._lacking.items() if node == found]:
                self._offer(*key, data, "a renamed copy")

    def _manifests(
        self, path: bytes, entry: PathEntry, files: Listing, restorer: Restorer, contents: Contents
    ) -> Listing:
        """The lock holds what a shared manifest says and not its bytes, so only git can give one back."""
        wanted = {}
        for name in (name for name in entry.manifests if not name.startswith(b"../")):
            node = files.get(name)
            if node is None or disagreements(entry, name, mode_of(node), contents.at(join(path, name), node)):
                found = restorer.locked_manifest(path, entry, name, contents)
                wanted[name] = found[1] if found else UNKNOWN_FILE
        return wanted

    def _offer(self, path: bytes, name: bytes, data: bytes | None, source: str) -> None:
        node = self._lacking.get((path, name))
        if node is None or data is None or mode_of(node) == SUBMODULE or not is_content(data, node):
            return
        del self._lacking[path, name]
        try:
            self._writer.put(path, name, mode_of(node), data)
            self._sources[source] += 1
        except SwhidError as error:
            self.problems.append(str(error))

    def _from_upstreams(self, contents: Contents) -> None:
        jobs = []
        for copy in self._chosen.copies():
            names = [name for name in copy.files or () if (copy.entry, join(copy.base, name)) in self._lacking]
            try:
                # Only a recorded upstream: a bare name may be a private package's.
                jobs += (
                    [(copy, names, Wanted.recorded(copy.upstream, self._project.root))]
                    if names and copy.upstream
                    else []
                )
            except SwhidError as error:
                self.problems.append(str(error))
        adaptations = Adaptations(contents)
        with scratch_folder() as scratch:
            fetched = fetch_all((wanted for _, _, wanted in jobs), scratch)
            for copy, names, wanted in jobs:
                try:
                    adaptation = adaptations.of(copy, self._chosen.paths[copy.entry], copy.upstream)
                    self._from_release(copy, names, unless_error(fetched[wanted]), adaptation)
                except SwhidError as error:
                    self.warnings.append(str(error))

    def _from_release(self, copy: Copy, names: list[bytes], release: Release, adaptation: Adaptation) -> None:
        by_id = {id_of(node): path for path, node in release.files.items()}
        originals = {name: original_node(copy, name) for name in names}
        sources = {name: by_id.get(id_of(node)) for name, node in originals.items() if node}
        data = release.contents({path for path in sources.values() if path is not None}, LARGEST_WRITTEN)
        for name in names:
            source, key = sources.get(name), (copy.entry, join(copy.base, name))
            original = b"" if source is None else data.get(source, b"")
            adapted = (version for _, version in adaptation.versions(name, source or b"", original, None))
            for version in chain([original], likely_originals(original), adapted):
                self._offer(*key, version, "upstream")
                if key not in self._lacking:
                    break

    def _from_archive(self, archive: Archive) -> None:
        """One request a distinct file. Once it refuses, what is left stays for the next run."""
        keys: dict[bytes, list[tuple[bytes, bytes]]] = defaultdict(list)
        for key, node in self._lacking.items():
            keys[id_of(node)] += [key] if node != UNKNOWN_FILE and mode_of(node) != SUBMODULE else []
        with meter("file", len(keys), "fetching") as advance:
            for object_id in filter(keys.get, keys):
                try:
                    data = archive.content(object_id)
                except SwhidError as error:
                    self.problems.append(f"{error}, then run this again")
                    return
                for key in keys[object_id]:
                    self._offer(*key, data, "Software Heritage")
                advance(1)
