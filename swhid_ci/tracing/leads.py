"""Follows the leads of many libraries, several at a time. One that fails does not stop the others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import NamedTuple

from ..errors import SwhidError, unless_error
from ..lockfile.copies import Copy
from ..progress import meter
from ..project.contents import Contents
from ..upstreams.fetching import AT_A_TIME, Fetched, fetch_all
from ..upstreams.git.timeline import Timeline
from ..upstreams.origins import Origin
from ..upstreams.processes import stop_all
from .homes import at_its_home
from .in_history import trace_in_history
from .in_registry import claimed_version, trace_in_registry, wanted_at
from .model import Clues, Outcome, Traced
from .sample import Piece, pieces_of


class Question(NamedTuple):
    """Which release of this origin are these copies, which are one library?"""

    origin: Origin
    copies: Sequence[Copy]
    clues: Clues


Answer = Outcome | SwhidError


def follow(questions: Sequence[Question], contents: Contents, fetched: Fetched, scratch: str) -> list[Answer]:
    by_origin = defaultdict(list)
    for number, question in enumerate(questions):
        by_origin[question.origin].append(number)
    answers: dict[int, Answer] = {}
    with meter("library", len(questions), "tracing") as advance:

        def ask(origin: Origin) -> None:
            search = partial(trace_in_registry, origin, fetched=fetched, scratch=scratch)
            history = _in_history(origin, scratch)
            for number in by_origin[origin]:
                answers[number] = _answer(questions[number], search if origin.is_package else history, contents)
                advance(1)

        _in_parallel(ask, [origin for origin in by_origin if not origin.is_package])
        fetched.update(_claimed_releases(questions, fetched, scratch))
        for package in (origin for origin in by_origin if origin.is_package):  # each fetches several at a time
            ask(package)
    return [answers[number] for number in range(len(questions))]


_Search = Callable[[list[Piece], Clues], Outcome]


def _answer(question: Question, search: _Search, contents: Contents) -> Answer:
    try:
        outcome = search(pieces_of(question.copies, contents), question.clues)
    except SwhidError as error:
        return error
    return at_its_home(outcome, question.clues) if isinstance(outcome, Traced) else outcome


def _in_history(origin: Origin, scratch: str) -> _Search:
    """The history is fetched, or found to be out of reach, once."""

    @cache
    def timeline() -> Timeline | SwhidError:
        try:
            return Timeline(origin, scratch)
        except SwhidError as error:
            return error

    return lambda pieces, clues: trace_in_history(unless_error(timeline()), pieces, clues)


def _in_parallel(ask: Callable[[Origin], None], origins: list[Origin]) -> None:
    executor = ThreadPoolExecutor(AT_A_TIME)
    try:
        list(executor.map(ask, origins))
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        stop_all()


def _claimed_releases(questions: Sequence[Question], fetched: Fetched, scratch: str) -> Fetched:
    """Most copies are the release that they claim to be, and a client fetches many in one call."""
    claims = ((each.origin, claimed_version(each.clues)) for each in questions if each.origin.is_package)
    wanted = (wanted_at(package, version) for package, version in claims if version)
    return fetch_all((each for each in wanted if each not in fetched), scratch)
