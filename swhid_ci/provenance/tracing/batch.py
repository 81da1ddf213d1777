"""Follows the leads of many libraries, several at a time. One that fails does not stop the others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

from ...errors import SwhidError, unless_error
from ...lockfile.copies import Copy
from ...progress import meter
from ...project.contents import Contents
from ..upstreams.fetching import Fetched, fetch_all, registry_of
from ..upstreams.git.timeline import Timeline
from ..upstreams.origins import Origin
from ..upstreams.processes import several_at_a_time
from ..upstreams.releases import Unreachable
from .bundled_copies import at_its_home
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
        fetched.update(_claimed_releases(questions, fetched, scratch))
        registries = _Registries(fetched, scratch)

        def ask(origin: Origin) -> None:
            search = partial(registries.search, origin) if origin.is_package else _in_history(origin, scratch)
            for number in by_origin[origin]:
                answers[number] = _answer(questions[number], search, contents)
                advance(1)

        with several_at_a_time() as executor:
            list(executor.map(ask, by_origin))
    return [answers[number] for number in range(len(questions))]


class _Registries:
    """One that has not answered is not asked again: its client may wait a minute each time."""

    def __init__(self, fetched: Fetched, scratch: str) -> None:
        self._fetched, self._scratch = fetched, scratch
        self._outages = {
            registry_of(wanted.origin): error for wanted, error in fetched.items() if isinstance(error, Unreachable)
        }

    def search(self, package: Origin, pieces: list[Piece], clues: Clues) -> Outcome:
        if outage := self._outages.get(registry_of(package)):
            raise outage
        try:
            return trace_in_registry(package, pieces, clues, self._fetched, self._scratch)
        except Unreachable as error:
            self._outages[registry_of(package)] = error
            raise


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


def _claimed_releases(questions: Sequence[Question], fetched: Fetched, scratch: str) -> Fetched:
    """Most copies are the release that they claim to be, and a client fetches many in one call."""
    claims = ((each.origin, claimed_version(each.clues)) for each in questions if each.origin.is_package)
    wanted = (wanted_at(package, version) for package, version in claims if version)
    return fetch_all((each for each in wanted if each not in fetched), scratch)
