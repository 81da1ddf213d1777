"""What is being checked, and how."""

from __future__ import annotations

from typing import NamedTuple

from .location import Project, View


class Subject(NamedTuple):
    project: Project
    view: View
    staged: bool = False
    commit: bytes | None = None
    strict: bool = False
    diff: bool = False

    @property
    def is_work_tree(self) -> bool:
        return not self.staged and self.commit is None
