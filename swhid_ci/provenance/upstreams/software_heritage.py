"""Queries the Software Heritage archive, which stores public source code by SWHID.

Three endpoints of its web API are used: `known/` reports which ids are archived, `resolve/` returns the page for an
id, and `content/` returns a file. The API is rate limited, and the token in `SWH_AUTH_TOKEN` raises the limit.

`audit` uses `with_archive_status` to report which of the lock's SWHIDs are archived.
"""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterable
from email.message import Message
from typing import Any, NamedTuple

from ...core.identifiers import Swhid
from ...core.listing import core_of
from ...core.names import display, escape_controls, to_text
from ...core.urls import RESOLVERS, resolver_url, url_path, without_credentials
from ...errors import SwhidError
from ...project.results import MISSING, OK, PACKAGE, PATH, REPOSITORY, SKIPPED, ArchiveStatus, Details, Result
from ...project.selection import Selection
from . import web

API_URL = RESOLVERS["swh"] + "api/1/"
MAX_IDS_PER_CALL = 1000
MAX_ATTEMPTS = 3
MAX_WAIT_SECONDS = 60
_MAX_JSON_BYTES = 4 << 20
_MAX_CONTENT_BYTES = 256 << 20
_MAX_PROBLEM_LENGTH = 300  # because it may quote the server
_MAX_TIMESTAMP_DIGITS = 14


class _Response(NamedTuple):
    """An HTTP response that has been read in full."""

    status: int
    headers: Message
    body: bytes


class _Retry(NamedTuple):
    """A failure that may be temporary."""

    problem: str
    wait_seconds: float
    remedy: str = "try again later"


class Archive:
    """A client for the archive's web API."""

    def __init__(self, api_url: str | None = None, timeout: float | None = None) -> None:
        self._url = (api_url or API_URL).rstrip("/") + "/"
        self._timeout = timeout or web.TIMEOUT_SECONDS
        self._token = os.environ.get("SWH_AUTH_TOKEN", "").strip()
        if not (self._token.isascii() and self._token.isprintable()):
            raise SwhidError("SWH_AUTH_TOKEN contains invalid characters; copy the token again")

    def known(self, swhids: Iterable[str]) -> dict[str, bool]:
        """Return whether each SWHID is archived. The keys are the SWHIDs without their qualifiers."""
        core_ids = sorted({core_of(swhid) for swhid in swhids})  # one qualified id would make its whole batch fail
        is_archived = {}
        for start in range(0, len(core_ids), MAX_IDS_PER_CALL):
            batch = core_ids[start : start + MAX_IDS_PER_CALL]
            status, document = self._request_json("known/", batch)
            for swhid in batch:
                answer = document.get(swhid)
                if status != 200 or not (isinstance(answer, dict) and isinstance(answer.get("known"), bool)):
                    raise self._error(f"its response ({status}) says nothing of {swhid}", "check --api-url")
                is_archived[swhid] = answer["known"]
        return is_archived

    def resolve(self, swhid: Swhid) -> str | None:
        """Return the URL of an object's page in the archive, or None if the archive does not have it.

        The archive also answers 404 if it has the object but cannot resolve one of the SWHID's qualifiers.
        """
        status, document = self._request_json(f"resolve/{url_path(swhid)}/", None)
        if status == 404:
            return None
        page_url = document.get("browse_url")
        if not isinstance(page_url, str):
            raise self._error("its response has no browse_url", "check --api-url")
        return page_url

    def content(self, object_id: bytes) -> bytes | None:
        """Return a file's content, or None if the archive lacks or withholds it. The caller must check its hash."""
        response = self._request(f"content/sha1_git:{object_id.decode()}/raw/", None, is_raw=True)
        return response.body if response.status == 200 else None

    def _request_json(self, endpoint: str, payload: list[str] | None) -> tuple[int, dict[str, Any]]:
        """Return the status and the JSON object that an endpoint answers with."""
        response = self._request(endpoint, payload, is_raw=False)
        return response.status, _json_object(response.body) or {}

    def _request(self, endpoint: str, payload: list[str] | None, is_raw: bool) -> _Response:
        """Return a successful response or the archive's own refusal, retrying after temporary failures.

        Any other outcome raises an error. `is_raw` means that a successful response is a file instead of JSON.
        """
        for attempt in range(1, MAX_ATTEMPTS + 1):
            wait_seconds = attempt / 2
            try:
                response = self._send(endpoint, payload, is_raw)
            except web.NETWORK_ERRORS as error:
                retry = _Retry(web.reason_of(error), wait_seconds)
            else:
                if _is_definite_answer(response, is_raw):
                    return response
                retry = self._retry_or_raise(response, wait_seconds)
            if attempt == MAX_ATTEMPTS or retry.wait_seconds > MAX_WAIT_SECONDS:
                break
            time.sleep(retry.wait_seconds)
        raise self._error(retry.problem, retry.remedy)

    def _send(self, endpoint: str, payload: list[str] | None, is_raw: bool) -> _Response:
        """Send one request, which is a POST if there is a payload."""
        headers = {"Accept": "application/json"}
        request_body = None
        if payload is not None:
            headers["Content-Type"] = "application/json"
            request_body = json.dumps(payload).encode()
        max_bytes = _MAX_CONTENT_BYTES if is_raw else _MAX_JSON_BYTES
        with web.request(self._url + endpoint, headers, request_body, self._token, self._timeout) as response:
            body = b"".join(web.read_body(response, max_bytes, self._timeout))
            return _Response(response.status or 0, response.headers, body)

    def _retry_or_raise(self, response: _Response, wait_seconds: float) -> _Retry:
        """Return how to retry after a rate limit or a server error. Raise an error for any other failed response."""
        status = response.status
        if status == 429:
            wait_seconds = _seconds_to_reset(response.headers) or wait_seconds
            remedy = "wait" if self._token else "wait, or set SWH_AUTH_TOKEN for a higher limit"
            return _Retry(f"its rate limit is reached, and resets in {wait_seconds:.0f} seconds", wait_seconds, remedy)

        document = _json_object(response.body)
        if document is None:
            problem = f"it answered {status} with something other than JSON (an HTML page?)"
        else:
            problem = f"it answered {status} ({document.get('reason')})"
        if status >= 500:
            return _Retry(problem, wait_seconds)
        if status == 401 or (status == 403 and self._token and not _is_masked(document)):
            raise self._error(problem, "check SWH_AUTH_TOKEN, or unset it")
        raise self._error(problem, "check the id and --api-url")

    def _error(self, problem: str, remedy: str) -> SwhidError:
        """Return the error for a failed query, without the token or any credentials in the URL."""
        if self._token:
            problem = problem.replace(self._token, "***")
        problem = escape_controls(problem[:_MAX_PROBLEM_LENGTH])
        url = display(without_credentials(self._url))
        return SwhidError(f"cannot query the archive at {url}: {problem}; {remedy}")


def _is_definite_answer(response: _Response, is_raw: bool) -> bool:
    """Return whether a response is a success, or the archive's statement that it lacks or withholds the object."""
    if is_raw and response.status == 200:
        return True
    document = _json_object(response.body)
    if document is None:
        return False
    if response.status == 200:
        return True
    is_refusal = response.status == 404 or (response.status == 403 and is_raw and _is_masked(document))
    # The archive's own errors have this key. Those of a proxy, or of the wrong server, do not.
    return is_refusal and "exception" in document


def _is_masked(document: dict[str, Any] | None) -> bool:
    """Return whether an error response is about a "masked" object, which the archive has but does not serve."""
    return "mask" in str(document).lower()


def _json_object(data: bytes) -> dict[str, Any] | None:
    """Parse a JSON object. Return None if the data is anything else."""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) else None


def _seconds_to_reset(headers: Message) -> float | None:
    """Return how long to wait until just after the rate limit resets, or None if the headers do not specify it."""
    timestamp = headers.get("X-RateLimit-Reset", "")
    if not timestamp.isdecimal() or len(timestamp) > _MAX_TIMESTAMP_DIGITS:
        return None
    return max(int(timestamp) - time.time(), 0) + 0.5


def with_archive_status(results: list[Result], selection: Selection, archive: Archive, required: bool) -> list[Result]:
    """Return a result for each selected entry that also reports which of its SWHIDs are archived.

    If `required`, a path or repository fails unless all of its SWHIDs are archived.
    """
    swhids_by_entry = _swhids_by_entry(selection)
    is_archived = archive.known(swhid for swhids in swhids_by_entry.values() for swhid in swhids)
    results_by_entry = {(result.name, result.kind): result for result in results}
    updated_results = []
    for (name, kind), swhids in swhids_by_entry.items():
        result = results_by_entry.get((name, kind), Result(name, kind, OK))
        statuses = []
        for swhid in dict.fromkeys(swhids):
            url = resolver_url(Swhid.parse(swhid)) if is_archived[swhid] else None
            statuses.append(ArchiveStatus(swhid=swhid, known=bool(url), url=url))
        updated_results.append(_with_statuses(result, statuses, required))
    return updated_results


def _swhids_by_entry(selection: Selection) -> dict[tuple[str, str], list[str]]:
    """Return the SWHIDs to look up, keyed by the name and kind of each entry's result."""
    swhids_by_entry: dict[tuple[str, str], list[str]] = {}
    for copy in selection.copies():
        swhids = [copy.swhid]
        if copy.proof:
            swhids.append(core_of(copy.proof.swhid))
        swhids_by_entry[to_text(copy.selector_path), PATH] = swhids
    for path, repository in selection.repositories.items():
        swhids = [repository.swhid]
        if repository.revision:
            swhids.append(repository.revision)
        swhids_by_entry[to_text(path), REPOSITORY] = swhids
    for name, package in selection.packages.items():
        swhids = []
        for swhids_by_platform in package.versions.values():
            swhids += swhids_by_platform.values()
        swhids_by_entry[name, PACKAGE] = swhids
    return swhids_by_entry


def _with_statuses(result: Result, statuses: list[ArchiveStatus], required: bool) -> Result:
    """Add the archive status of an entry's SWHIDs to its result, as notes and as details."""
    if result.status == SKIPPED:
        result = result._replace(status=OK)
    is_wheel = result.kind == PACKAGE  # the archive collects sdists, but never wheels

    notes = list(result.notes)
    for status in statuses:
        if status["known"]:
            notes.append(f"archived: {status['url']}")
        elif is_wheel:
            notes.append(f"not archived, as expected of a wheel: {status['swhid']}")
        else:
            notes.append(f"not archived: {status['swhid']}")

    if required and not is_wheel and result.ok and not all(status["known"] for status in statuses):
        result = result._replace(status=MISSING)
        notes.append(f"Request archival of its upstream at {RESOLVERS['swh']}save/")
    return result._replace(notes=notes).with_details(Details(archive=statuses))
