"""Runs the searches that find which upstream release each vendored library is, several at a time.

A search that fails does not stop the others. Each one covers one *origin*, which is a git repository or a package in a
registry. It also gets `Clues`, which are hints such as the version that the library states.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

from ...core.names import ancestors, display, to_text
from ...core.urls import repository_name_in_url
from ...detection import catalogue, file_types
from ...detection.name_parsing import is_similar_name
from ...ecosystem_base.origins import Origin
from ...ecosystem_base.releases import Fetched, Unreachable
from ...errors import SwhidError, raise_if_error
from ...lockfile.copies import Copy
from ...progress import progress_bar
from ...project.contents import Contents
from ..upstreams.fetching import fetch_all, registry_key
from ..upstreams.git.timeline import Timeline
from ..upstreams.processes import download_pool
from .copy_files import CopyFile, files_of
from .git_search import trace_in_history
from .model import Clues, Outcome, Refuted, Traced
from .registry_search import claimed_version, request_for_version, trace_in_registry


class Query(NamedTuple):
    """A request to find which release of `origin` a library is."""

    origin: Origin
    copies: Sequence[Copy]  # more than one if the library is locked as several entries
    clues: Clues


Answer = Outcome | SwhidError
_SearchFunction = Callable[[list[CopyFile], Clues], Outcome]


def run_queries(queries: Sequence[Query], contents: Contents, fetched: Fetched, scratch: str) -> list[Answer]:
    """Return the answer to each query, in order. Package releases that are downloaded are added to `fetched`."""
    # Queries for one origin run in the same thread, so that they share its history or its downloads.
    indexes_by_origin = defaultdict(list)
    for index, query in enumerate(queries):
        indexes_by_origin[query.origin].append(index)

    answers: dict[int, Answer] = {}
    with progress_bar("library", len(queries), "tracing") as advance:
        _prefetch_claimed_versions(queries, fetched, scratch)
        registries = _Registries(fetched, scratch)

        def search_origin(origin: Origin) -> None:
            search = partial(registries.search, origin) if origin.is_package else _git_searcher(origin, scratch)
            for index in indexes_by_origin[origin]:
                answers[index] = _run_query(queries[index], search, contents)
                advance(1)

        with download_pool() as executor:
            list(executor.map(search_origin, indexes_by_origin))
    return [answers[index] for index in range(len(queries))]


def _prefetch_claimed_versions(queries: Sequence[Query], fetched: Fetched, scratch: str) -> None:
    """Download the version that each package claims to be.

    Most claims are right, and a registry's client fetches many packages faster in one call than one by one.
    """
    requests = []
    for query in queries:
        version = claimed_version(query.clues) if query.origin.is_package else None
        if version:
            requests.append(request_for_version(query.origin, version))
    fetched.update(fetch_all([request for request in requests if request not in fetched], scratch))


class _Registries:
    """Searches registries, and skips any that has been unreachable, because its client may wait a minute each time."""

    def __init__(self, fetched: Fetched, scratch: str) -> None:
        self._fetched = fetched
        self._scratch = scratch
        self._outages = {
            registry_key(request.origin): error for request, error in fetched.items() if isinstance(error, Unreachable)
        }

    def search(self, package: Origin, files: list[CopyFile], clues: Clues) -> Outcome:
        """Search a package's releases, or raise the error with which its registry failed before."""
        registry = registry_key(package)
        if registry in self._outages:
            raise self._outages[registry]
        try:
            return trace_in_registry(package, files, clues, self._fetched, self._scratch)
        except Unreachable as error:
            self._outages[registry] = error
            raise


def _git_searcher(origin: Origin, scratch: str) -> _SearchFunction:
    """Return a function that searches a repository. It tries to fetch the history only once, even if that fails."""

    @cache
    def load_timeline() -> Timeline | SwhidError:
        try:
            return Timeline(origin, scratch)
        except SwhidError as error:
            return error

    def search(files: list[CopyFile], clues: Clues) -> Outcome:
        return trace_in_history(raise_if_error(load_timeline()), files, clues)

    return search


def _run_query(query: Query, search: _SearchFunction, contents: Contents) -> Answer:
    try:
        outcome = search(files_of(query.copies, contents), query.clues)
    except SwhidError as error:
        return error
    if isinstance(outcome, Traced):
        return _refute_if_bundled(outcome, query.clues.library)
    return outcome


def _refute_if_bundled(traced: Traced, library: str) -> Outcome:
    """Refute the result if the origin is another project that merely bundles the library.

    Such a project has the same files, but its version numbers are not the library's.
    """
    url = traced.release.origin
    if any(known.upstream == url for known in catalogue.libraries_called(library)):
        return traced
    if url.startswith("pkg:"):
        url = url.rpartition("@")[0]
    has_library_name = is_similar_name(repository_name_in_url(url), library)

    directories = Counter(_bundling_directory(path, library, has_library_name) for path in traced.sources.values())
    directory, file_count = directories.most_common(1)[0]
    if directory is None or 2 * file_count <= len(traced.sources):
        return traced
    return Refuted(f"that project only bundles the library, in {display(directory)}")


def _bundling_directory(path: bytes, library: str, origin_has_library_name: bool) -> bytes | None:
    """Return the directory that marks an upstream path as third-party code, such as `third_party`, if there is one."""
    for directory in ancestors(path):
        if file_types.is_named_for_vendoring(directory):
            return directory
        # The weaker signs below mean nothing in a project that is itself named after the library.
        if origin_has_library_name:
            continue
        if file_types.is_often_for_vendoring(directory):
            return directory
        parent, _, name = directory.rpartition(b"/")
        # A monorepo keeps its own libraries in `packages/NAME`.
        if is_similar_name(to_text(name), library) and not parent.endswith(b"packages"):
            return directory
    return None
