"""Tests the Software Heritage client against a loopback server that follows the documented API."""

import json
import time
from types import SimpleNamespace
from urllib.parse import unquote

import pytest
from support import build_wheel, serving

from swhid_ci.provenance.upstreams.software_heritage import Archive

SOME_ID = "swh:1:cnt:" + "1" * 40


def reply(status, document, **headers):
    return status, {"Content-Type": "application/json", **headers}, json.dumps(document).encode()


@pytest.fixture
def archive():
    state = SimpleNamespace(holds=set(), faults=[], requests=[], delay=0)

    def respond(request, body):
        state.requests.append(request)
        time.sleep(state.delay)
        if state.faults:
            return state.faults.pop(0)
        if request.headers["Accept"] != "application/json":
            return 200, {"Content-Type": "text/html"}, b"<html>"
        if request.path == "/api/1/known/":
            ids = json.loads(body)
            if len(ids) > 1000 or any(";" in each for each in ids):
                return reply(413 if len(ids) > 1000 else 400, {"exception": "BadInputExc", "reason": "no"})
            return reply(200, {each: {"known": each in state.holds} for each in ids})
        swhid = request.path.removeprefix("/api/1/resolve/").removesuffix("/")
        swhid = unquote(swhid)  # the server decodes the path once, before parsing it
        if any("=" not in pair for pair in swhid.split(";")[1:]):
            return reply(400, {"exception": "BadInputExc", "reason": "not a SWHID"})
        if swhid[:50] in state.holds and "origin=" not in swhid:
            return reply(200, {"browse_url": f"https://example.org/browse/{swhid}"})
        return reply(404, {"exception": "NotFoundExc", "reason": "not found"})

    with serving(respond) as server:
        state.options = ["--api-url", f"{server}/api/1/"]
        yield state


def test_audit_reports_holdings(locked, archive, tmp_path):
    locked.swhid("add", "main.c", "--upstream", "main.c", "--wheel", build_wheel(tmp_path, "demo"))
    tree, blob = locked.git("rev-parse", "HEAD:vendor/zlib", "HEAD:main.c").split()
    archive.holds = {f"swh:1:dir:{tree}"}
    locked.swhid("audit", *archive.options)
    assert archive.requests == []
    out = locked.swhid("audit", "--archive", *archive.options).out
    assert f"archived: https://archive.softwareheritage.org/swh:1:dir:{tree}" in out
    assert f"not archived: swh:1:cnt:{blob}" in out
    assert len(archive.requests) == 1
    locked.swhid("audit", "--require-archived", *archive.options, code=1)
    archive.holds.add(f"swh:1:cnt:{blob}")
    locked.swhid("audit", "--require-archived", *archive.options)


def test_batches(archive):
    ids = [f"swh:1:cnt:{number:040x}" for number in range(2001)]
    archive.holds = set(ids[::2])
    assert Archive(archive.options[1]).known(ids) == {each: each in archive.holds for each in ids}
    assert len(archive.requests) == 3


def test_resolve_online_with_a_token(folder, archive):
    resolve = ["resolve", "--online", *archive.options, f"{SOME_ID};lines=1"]
    assert "not in the archive" in folder.swhid(*resolve, code=1).err
    archive.holds.add(SOME_ID)
    assert (
        folder.swhid(*resolve, env={"SWH_AUTH_TOKEN": "t0ken"}).out == f"https://example.org/browse/{SOME_ID};lines=1\n"
    )
    assert [request.headers["Authorization"] for request in archive.requests] == [None, None, "Bearer t0ken"]


def test_token_does_not_follow_a_redirect(folder, archive):
    with serving(lambda request, _: (302, {"Location": archive.options[1] + request.path[1:]}, b"")) as other:
        folder.swhid("resolve", "--online", "--api-url", other, SOME_ID, env={"SWH_AUTH_TOKEN": "t0ken"}, code=1)
    assert [request.headers["Authorization"] for request in archive.requests] == [None]


def test_passing_faults_are_retried(locked, archive):
    archive.faults = [reply(503, {"reason": "storage"}), reply(429, {}, **{"X-RateLimit-Reset": int(time.time()) + 1})]
    locked.swhid("audit", "--archive", *archive.options)
    assert len(archive.requests) == 3


@pytest.mark.parametrize(
    ("fault", "calls", "saying"),
    [
        (reply(503, {"exception": "StorageAPIError", "reason": {"a": ["storage"]}}), 3, "storage"),
        (reply(429, {}, **{"X-RateLimit-Reset": 2**32}), 1, "rate limit"),
        (reply(403, {"exception": "MaskedObjectException", "reason": "masked t0ken \x1b"}), 1, "masked *** \\033"),
        ((200, {"Content-Type": "text/html"}, b"<html>Are you a bot?"), 1, "HTML"),
        ((404, {"Content-Type": "text/html"}, b"<html>"), 1, "HTML"),
        (reply(200, {}), 1, "says nothing of"),
    ],
)
def test_faults_are_errors_not_answers(locked, archive, fault, calls, saying):
    archive.faults = [fault] * 5
    locked.refuses("audit", "--archive", *archive.options, env={"SWH_AUTH_TOKEN": "t0ken"}, saying=saying)
    assert len(archive.requests) == calls


def test_time_out(folder, archive):
    archive.delay = 1
    folder.refuses("resolve", "--online", "--timeout", "0.1", *archive.options, SOME_ID, saying="timed out")


def test_an_archived_object_whose_origin_is_not(folder, archive):
    archive.holds.add(SOME_ID)
    done = folder.swhid("resolve", "--online", *archive.options, f"{SOME_ID};origin=https://example.org/a%3Bb")
    assert (done.out, "not its origin" in done.err) == (f"https://example.org/browse/{SOME_ID}\n", True)


def test_a_bad_token_is_called_that(locked, archive):
    archive.faults = [reply(403, {"exception": "AuthenticationFailed", "reason": "Invalid token"})]
    locked.refuses(
        "audit", "--archive", *archive.options, env={"SWH_AUTH_TOKEN": "t0ken"}, saying="check SWH_AUTH_TOKEN"
    )
