"""Fetches many releases, several at a time. One that fails does not stop the others."""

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
from ...ecosystem_base.releases import Fetched as Fetched
from ...ecosystem_base.releases import Release, ReleaseRequest, Unreachable
from ...errors import SwhidError, unless_error
from ...lockfile.release_kinds import ARCHIVE, GIT_REF, REGISTRY
from ...progress import meter
from .file_upstream import FileUpstream
from .git.upstream import GitUpstream
from .processes import several_at_a_time


@contextmanager
def scratch_folder() -> Iterator[str]:
    with tempfile.TemporaryDirectory(prefix="swhid-ci-", ignore_cleanup_errors=True) as scratch:
        yield scratch


def fetch(wanted: ReleaseRequest, scratch: str) -> Release:
    return unless_error(fetch_all([wanted], scratch)[wanted])


def fetch_all(requests: Iterable[ReleaseRequest], scratch: str) -> Fetched:
    """The releases can be read for as long as `scratch` lasts."""
    distinct, fetched = list(dict.fromkeys(requests)), Fetched()
    outages: dict[str, Unreachable] = {}
    with meter("release", len(distinct), "fetching") as advance, several_at_a_time() as executor:

        def attempt(batch: list[ReleaseRequest]) -> list[ReleaseRequest]:
            """Returns those to try again alone, since a client that fails does not say for which."""
            outcomes = _unless_unreachable(batch, scratch, outages)
            failed = [wanted for wanted in batch if len(batch) > 1 and isinstance(outcomes[wanted], SwhidError)]
            fetched.update(outcomes)
            advance(len(batch) - len(failed))
            return failed

        again = [[wanted] for batch in executor.map(attempt, _batches(distinct)) for wanted in batch]
        list(executor.map(attempt, again))
    return fetched


def _unless_unreachable(batch: list[ReleaseRequest], scratch: str, outages: dict[str, Unreachable]) -> Fetched:
    """`outages` has the registries that did not answer. Waiting for one again, for each package, could take hours."""
    registry, *others = {registry_of(wanted.origin) for wanted in batch}
    if registry in outages and not others:
        return dict.fromkeys(batch, outages[registry])
    try:
        return _fetch_batch(batch, tempfile.mkdtemp(dir=scratch))
    except SwhidError as error:
        if isinstance(error, Unreachable) and not others:
            outages[registry] = error
        return dict.fromkeys(batch, error)


def registry_of(package: Origin) -> str:
    """What the packages that come from one registry have in common. An npm scope may have a registry of its own."""
    ecosystem, _, name = package.public.partition("/")
    return f"{ecosystem}/{name.partition('/')[0]}" if name.startswith(("%40", "@")) else ecosystem


def _batches(requests: list[ReleaseRequest]) -> Iterator[list[ReleaseRequest]]:
    """Starting pip or npm takes longer than most downloads."""
    groups: dict[object, list[dict[str, ReleaseRequest]]] = defaultdict(list)
    for wanted in requests:
        if wanted.kind != REGISTRY:
            yield [wanted]
            continue
        purl = Purl.parse(wanted.origin.public)
        batch_size = info_for_origin(wanted.origin.public).batch_size
        name = re.sub(r"[\W_]", "", purl.name.lower())  # as near as two can come in a file's name
        batches = groups[purl.type, bool(wanted.hashes), bool(wanted.source)]
        if not batches or name in batches[-1] or len(batches[-1]) == batch_size:
            batches.append({})
        batches[-1][name] = wanted
    yield from (list(batch.values()) for batches in groups.values() for batch in batches)


def _fetch_batch(batch: list[ReleaseRequest], scratch: str) -> Fetched:
    first = batch[0]
    if first.kind == GIT_REF:
        return {first: GitUpstream(first.origin, first.ref, scratch, first.anchor)}
    if first.kind != REGISTRY:
        return {first: FileUpstream(first.origin, scratch, unpack=first.kind == ARCHIVE)}
    return ecosystem_at(first.origin.public).fetch(batch, scratch)


def fetch_address(origin: Origin, ref: str | None, scratch: str, path: bytes, is_file: bool) -> Release:
    """A repository, an archive or a plain file, whichever is there."""
    is_the_file_itself = is_file and origin.public.endswith("/" + to_text(posixpath.basename(path)))
    unpack = _whether_to_unpack(path, is_file, is_the_file_itself)
    if not _may_be_git(origin, is_the_file_itself):
        if ref is not None:
            raise SwhidError(f"{display(origin.public)} is a file, which has no refs; drop --ref")
        return FileUpstream(origin, scratch, unpack)
    try:
        return GitUpstream(origin, ref, scratch)
    except SwhidError:
        if ref is None and origin.url.startswith("http") and not origin.url.endswith(".git"):
            with suppress(SwhidError):  # a download whose address has no telling suffix
                return FileUpstream(origin, scratch, unpack)
        raise


def _may_be_git(origin: Origin, is_the_file_itself: bool) -> bool:
    if origin.path:
        return os.path.isdir(origin.path)
    is_download = origin.url.startswith("http") and (is_the_file_itself or re.search(ARCHIVE_NAME, origin.url))
    return not is_download


def _whether_to_unpack(path: bytes, is_file: bool, is_the_file_itself: bool) -> bool | None:
    """None: if it turns out to be an archive."""
    if not is_file:
        return True
    # A vendored archive is compared with upstream's archive as it is.
    if is_the_file_itself or re.search(ARCHIVE_NAME, to_text(path)):
        return False
    return None
