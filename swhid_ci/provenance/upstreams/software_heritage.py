"""Asks the Software Heritage archive what it holds."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterable
from email.message import Message
from typing import Any

from ...core.identifiers import Swhid
from ...core.listing import core_of
from ...core.names import display, escape_controls, to_text
from ...core.urls import RESOLVERS, resolver_url, url_path, without_credentials
from ...errors import SwhidError
from ...project.results import MISSING, OK, PACKAGE, PATH, REPOSITORY, SKIPPED, ArchiveStatus, Details, Result
from ...project.selection import Selection
from . import web

API_URL = RESOLVERS["swh"] + "api/1/"
MOST_IDS_A_CALL = 1000
ATTEMPTS = 3
LONGEST_WAIT_SECONDS = 60
_LARGEST_REPLY = 4 << 20
_LARGEST_CONTENT = 256 << 20


class Archive:
    def __init__(self, api_url: str | None = None, timeout: float | None = None) -> None:
        self._url = (api_url or API_URL).rstrip("/") + "/"
        self._timeout = timeout or web.TIMEOUT_SECONDS
        self._token = os.environ.get("SWH_AUTH_TOKEN", "").strip()
        if not (self._token.isascii() and self._token.isprintable()):
            raise SwhidError("SWH_AUTH_TOKEN holds characters that no token has; copy it again")

    def known(self, swhids: Iterable[str]) -> dict[str, bool]:
        cores = sorted({core_of(swhid) for swhid in swhids})  # one qualified id would fail its batch
        answers = {}
        for start in range(0, len(cores), MOST_IDS_A_CALL):
            batch = cores[start : start + MOST_IDS_A_CALL]
            status, reply = self._call("known/", batch)
            for swhid in batch:
                answer = reply.get(swhid)
                if status != 200 or not (isinstance(answer, dict) and isinstance(answer.get("known"), bool)):
                    raise self._failure(f"its reply ({status}) says nothing of {swhid}", "check --api-url")
                answers[swhid] = answer["known"]
        return answers

    def resolve(self, swhid: Swhid) -> str | None:
        """Its page in the archive; None if the archive lacks it. The archive also says 404 of a mere qualifier."""
        status, reply = self._call(f"resolve/{url_path(swhid)}/", None)
        if status == 404:
            return None
        if not isinstance(page := reply.get("browse_url"), str):
            raise self._failure("its reply has no browse_url", "check --api-url")
        return page

    def content(self, object_id: bytes) -> bytes | None:
        """A file's bytes, not yet checked; None if the archive lacks it, or withholds it."""
        status, body = self._request(f"content/sha1_git:{object_id.decode()}/raw/", None, is_raw=True)
        return body if status == 200 else None

    def _call(self, endpoint: str, payload: list[str] | None) -> tuple[int, dict[str, Any]]:
        status, body = self._request(endpoint, payload, is_raw=False)
        return status, _json_object(body) or {}

    def _request(self, endpoint: str, payload: list[str] | None, is_raw: bool) -> tuple[int, bytes]:
        """Gives 200, or a status by which the archive itself says no. Raises on any other."""
        headers = {"Accept": "application/json"} | ({} if payload is None else {"Content-Type": "application/json"})
        sent = None if payload is None else json.dumps(payload).encode()
        for attempt in range(1, ATTEMPTS + 1):
            pause, remedy = attempt / 2, "try again later"
            try:
                with web.request(self._url + endpoint, headers, sent, self._token, self._timeout) as response:
                    limit = _LARGEST_CONTENT if is_raw else _LARGEST_REPLY
                    status, body = response.status or 0, b"".join(web.body(response, limit, self._timeout))
            except web.NETWORK_ERRORS as error:
                problem = web.reason_of(error)
            else:
                if is_raw and status == 200:
                    return status, body
                reply = _json_object(body)
                is_masked = "mask" in str(reply).lower()
                is_refusal = status == 404 or (status == 403 and is_raw and is_masked)
                if reply is not None and (status == 200 or (is_refusal and "exception" in reply)):
                    return status, body
                detail = (
                    "with something other than JSON (an HTML page?)" if reply is None else f"({reply.get('reason')})"
                )
                problem = f"it answered {status} {detail}"
                if status == 429:
                    pause = _seconds_to_reset(response.headers) or pause
                    problem = f"its rate limit is reached, and resets in {pause:.0f} seconds"
                    remedy = "wait" if self._token else "wait, or set SWH_AUTH_TOKEN for a higher limit"
                elif status < 500:
                    is_bad_token = status == 401 or (status == 403 and self._token and not is_masked)
                    raise self._failure(
                        problem, "check SWH_AUTH_TOKEN, or unset it" if is_bad_token else "check the id and --api-url"
                    )
            if attempt == ATTEMPTS or pause > LONGEST_WAIT_SECONDS:
                break
            time.sleep(pause)
        raise self._failure(problem, remedy)

    def _failure(self, problem: str, remedy: str) -> SwhidError:
        problem = problem.replace(self._token, "***") if self._token else problem
        address = display(without_credentials(self._url))
        return SwhidError(f"cannot ask the archive at {address}: {escape_controls(problem[:300])}; {remedy}")


def _json_object(data: bytes) -> dict[str, Any] | None:
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) else None


def _seconds_to_reset(headers: Message) -> float | None:
    reset = headers.get("X-RateLimit-Reset", "")
    return max(int(reset) - time.time(), 0) + 0.5 if reset.isdecimal() and len(reset) < 15 else None


def with_holdings(results: list[Result], lock: Selection, archive: Archive, required: bool) -> list[Result]:
    """Add to each entry's result which of its ids the archive holds."""
    ids: dict[tuple[str, str], list[str]] = {}
    for copy in lock.copies():
        ids[to_text(copy.place), PATH] = [copy.swhid, *([core_of(copy.proof.swhid)] if copy.proof else [])]
    for path, pin in lock.repositories.items():
        ids[to_text(path), REPOSITORY] = [pin.swhid, *([pin.revision] if pin.revision else [])]
    for name, package in lock.packages.items():
        ids[name, PACKAGE] = [swhid for platforms in package.versions.values() for swhid in platforms.values()]
    known = archive.known(swhid for swhids in ids.values() for swhid in swhids)
    audited = {(result.name, result.kind): result for result in results}
    merged = []
    for (name, kind), swhids in ids.items():
        result = audited.get((name, kind), Result(name, kind, OK))
        result = result._replace(status=OK) if result.status == SKIPPED else result
        links = {swhid: resolver_url(Swhid.parse(swhid)) if known[swhid] else None for swhid in swhids}
        # The archive loads sdists, never wheels.
        absent = "not archived, as expected of a wheel" if kind == PACKAGE else "not archived"
        notes = [f"archived: {link}" if link else f"{absent}: {swhid}" for swhid, link in links.items()]
        if required and kind != PACKAGE and result.ok and not all(links.values()):
            result = result._replace(status=MISSING)
            notes.append(f"Ask for its origin to be archived at {RESOLVERS['swh']}save/")
        holdings = [ArchiveStatus(swhid=swhid, known=bool(link), url=link) for swhid, link in links.items()]
        result = result._replace(notes=[*result.notes, *notes])
        merged.append(result.with_details(Details(archive=holdings)))
    return merged
