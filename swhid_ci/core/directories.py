"""Questions about the directories above many paths. Each directory is visited once, however deep the tree."""

from __future__ import annotations

from collections.abc import Callable, Iterable


def directories_above(paths: Iterable[bytes]) -> set[bytes]:
    found: set[bytes] = set()
    for path in paths:
        while (path := path.rpartition(b"/")[0]) and path not in found:
            found.add(path)
    return found


def outermost_finder(test: Callable[[bytes], bool]) -> Callable[[bytes], bytes | None]:
    """A function that gives the outermost directory above a path that passes the test."""
    answers: dict[bytes, bytes | None] = {b"": None}

    def outermost(path: bytes) -> bytes | None:
        untested = []
        while (path := path.rpartition(b"/")[0]) not in answers:
            untested.append(path)
        answer = answers[path]
        for directory in reversed(untested):
            if answer is None and test(directory):
                answer = directory
            answers[directory] = answer
        return answer

    return outermost
