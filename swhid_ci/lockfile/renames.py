"""Tells by their files which new folder an old one became."""

from __future__ import annotations

import heapq
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

from ..core.listing import Node
from .model import Component


def renamed_folders(old: Mapping[str, Component], new: Mapping[str, Component]) -> dict[str, str]:
    """New key → old key. Each new one in turn takes the first old one left of whose files it has at least half."""
    contents = {key: _nodes_of(part) for key, part in new.items()}
    folders = _Folders(old, Counter(node for nodes in contents.values() for node in nodes))
    pairs = {}
    for key, nodes in contents.items():
        if (earlier := folders.take_first_half_in(nodes)) is not None:
            pairs[key] = earlier
    return pairs


def _nodes_of(part: Component) -> set[Node]:
    return set((part.files or {}).values())


class _Folder(NamedTuple):
    rank: int  # first, so that folders sort by it
    key: str
    nodes: set[Node]
    telling: list[Node]  # over half of its nodes, so that whatever has half of them has one of these


class _Folders:
    """Each is looked up by its rarest files alone: an empty __init__.py or a common licence would lead to all."""

    def __init__(self, parts: Mapping[str, Component], frequency: Counter[Node]) -> None:
        # A plain dict grows slow to iterate as its first keys are deleted.
        self._holders: dict[Node, OrderedDict[str, _Folder]] = defaultdict(OrderedDict)
        for rank, (key, part) in enumerate(parts.items()):
            nodes = _nodes_of(part)
            rarest = heapq.nsmallest(len(nodes) // 2 + 1, nodes, key=frequency.__getitem__)
            folder = _Folder(rank, key, nodes, [node for node in rarest if node in frequency])
            for node in folder.telling:
                self._holders[node][key] = folder

    def take_first_half_in(self, nodes: set[Node]) -> str | None:
        """The key of the first folder that has at least half of its files among these. It is not given again."""
        in_order = heapq.merge(*(self._holders[node].values() for node in nodes if node in self._holders))
        for folder, _ in groupby(in_order):
            if 2 * len(nodes & folder.nodes) >= len(folder.nodes):
                for node in folder.telling:
                    del self._holders[node][folder.key]
                return folder.key
        return None
