"""Fetches upstream releases of every kind: git refs, registry packages, archives and plain files.

A `ReleaseRequest` specifies a release by its *origin* (a URL, a local path or a package URL) and, for git, a ref.
`fetch_all` runs several downloads in parallel. It returns a release or an error for each request, so that one failure
does not stop the others.
"""

from __future__ import annotations

import os
import posixpath
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from ...core.ecosystems import info_for_origin
from ...core.names import display, to_text
from ...core.purls import Purl
from ...core.urls import ARCHIVE_NAME
from ...ecosystem_base.ecosystem import ecosystem_at
from ...ecosystem_base.origins import Origin
from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest, Unreachable
from ...errors import SwhidError, raise_if_error
from ...lockfile.release_kinds import ARCHIVE, GIT_REF, REGISTRY
from ...progress import progress_bar
from .file_upstream import FileUpstream
from .git.upstream import GitUpstream
from .processes import download_pool


@contextmanager
def scratch_directory() -> Iterator[str]:
    """Provide a temporary directory for downloads, and delete it afterwards."""
    with tempfile.TemporaryDirectory(prefix="swhid-ci-", ignore_cleanup_errors=True) as scratch:
        yield scratch


def fetch(request: ReleaseRequest, scratch: str) -> Release:
    """Fetch one release, and raise an error if that fails."""
    return raise_if_error(fetch_all([request], scratch)[request])


def fetch_all(requests: Iterable[ReleaseRequest], scratch: str) -> Fetched:
    """Return the release, or the error, for each request. The releases can be read for as long as `scratch` exists."""
    unique_requests = list(dict.fromkeys(requests))
    fetched = Fetched()
    outages: dict[str, Unreachable] = {}
    with progress_bar("release", len(unique_requests), "fetching") as advance, download_pool() as executor:

        def attempt(batch: list[ReleaseRequest]) -> list[ReleaseRequest]:
            """Fetch a batch, and return the requests that should be retried separately."""
            outcomes = _try_batch(batch, scratch, outages)
            to_retry = []
            if len(batch) > 1:  # a client that fails does not report which package caused the failure
                to_retry = [request for request in batch if isinstance(outcomes[request], SwhidError)]
            fetched.update(outcomes)
            advance(len(batch) - len(to_retry))
            return to_retry

        retry_batches = []
        for failed in executor.map(attempt, _batches(unique_requests)):
            retry_batches += [[request] for request in failed]
        list(executor.map(attempt, retry_batches))
    return fetched


def _try_batch(batch: list[ReleaseRequest], scratch: str, outages: dict[str, Unreachable]) -> Fetched:
    """Fetch a batch. If that fails, return the error as the outcome of each request.

    `outages` collects the registries that did not answer. They are not contacted again, because waiting for a timeout
    for each package could take hours.
    """
    registry, *other_registries = {registry_key(request.origin) for request in batch}
    if registry in outages and not other_registries:
        return dict.fromkeys(batch, outages[registry])
    try:
        return _fetch_batch(batch, tempfile.mkdtemp(dir=scratch))
    except SwhidError as error:
        if isinstance(error, Unreachable) and not other_registries:
            outages[registry] = error
        return dict.fromkeys(batch, error)


def registry_key(package: Origin) -> str:
    """Return a key that is the same for packages from the same registry, such as `pkg:pypi`.

    An npm scope may have its own registry, so it has its own key, such as `pkg:npm/%40babel`.
    """
    ecosystem, _, name = package.public.partition("/")
    if name.startswith(("%40", "@")):
        scope = name.partition("/")[0]
        return f"{ecosystem}/{scope}"
    return ecosystem


def _batches(requests: list[ReleaseRequest]) -> Iterator[list[ReleaseRequest]]:
    """Yield groups of requests that one run of a client can fetch.

    Packages are batched because starting pip or npm takes longer than most downloads. Other releases are not.
    """
    groups: dict[object, list[dict[str, ReleaseRequest]]] = defaultdict(list)
    for request in requests:
        if request.kind != REGISTRY:
            yield [request]
            continue
        purl = Purl.parse(request.origin.public)
        batch_size = info_for_origin(request.origin.public).batch_size
        # Names that differ only in case or punctuation could get the same file name, so they go in separate batches.
        name = re.sub(r"[\W_]", "", purl.name.lower())
        batches = groups[purl.type, bool(request.hashes), bool(request.source)]
        if not batches or name in batches[-1] or len(batches[-1]) == batch_size:
            batches.append({})
        batches[-1][name] = request

    for batches in groups.values():
        for batch in batches:
            yield list(batch.values())


def _fetch_batch(batch: list[ReleaseRequest], scratch: str) -> Fetched:
    """Fetch a batch of packages from one ecosystem, or a single release of another kind."""
    first = batch[0]
    if first.kind == GIT_REF:
        return {first: GitUpstream(first.origin, first.ref, scratch, first.anchor)}
    if first.kind != REGISTRY:
        return {first: FileUpstream(first.origin, scratch, unpack=first.kind == ARCHIVE)}
    return ecosystem_at(first.origin.public).fetch(batch, scratch)


def fetch_url_or_path(origin: Origin, ref: str | None, scratch: str, copy_path: bytes, is_file: bool) -> Release:
    """Fetch a URL or path that the user gave, which may be a git repository, an archive or a plain file.

    `copy_path` is where the vendored copy is, and `is_file` is whether the copy is a single file.
    """
    has_same_file_name = is_file and origin.public.endswith("/" + to_text(posixpath.basename(copy_path)))
    unpack = _should_unpack(copy_path, is_file, has_same_file_name)
    if not _may_be_git(origin, has_same_file_name):
        if ref is not None:
            raise SwhidError(f"{display(origin.public)} is a file, not a git repository; drop --ref")
        return FileUpstream(origin, scratch, unpack)
    try:
        return GitUpstream(origin, ref, scratch)
    except SwhidError:
        if ref is None and origin.url.startswith("http") and not origin.url.endswith(".git"):
            with suppress(SwhidError):  # it may be a download whose URL has no recognisable suffix
                return FileUpstream(origin, scratch, unpack)
        raise


def _may_be_git(origin: Origin, has_same_file_name: bool) -> bool:
    """Return whether an origin could be a git repository, going by its path or URL."""
    if origin.path:
        return os.path.isdir(origin.path)
    if not origin.url.startswith("http"):
        return True
    return not has_same_file_name and not re.search(ARCHIVE_NAME, origin.url)


def _should_unpack(copy_path: bytes, is_file: bool, has_same_file_name: bool) -> bool | None:
    """Return whether to read a download as an archive. None means that its content decides."""
    if not is_file:
        return True
    # A vendored archive is compared with upstream's archive byte for byte.
    if has_same_file_name or re.search(ARCHIVE_NAME, to_text(copy_path)):
        return False
    return None
