"""Detects renamed components by comparing the contents of their files.

A component is one of several libraries in a lock entry. `copies.predecessors` calls this for the components that it
cannot pair by name. An old component counts as renamed to a new one that has at least half of its files. An entry can
have thousands of components, so an index avoids comparing every pair.

A *node* is a file's git mode and content id, so files with equal nodes have the same content.
"""

from __future__ import annotations

import heapq
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

from ..core.listing import Node
from .model import Component


def find_renames(old: Mapping[str, Component], new: Mapping[str, Component]) -> dict[str, str]:
    """Map new keys to old keys. Each new component in turn takes the first matching old one that is still unpaired."""
    new_nodes = {key: _nodes_of(component) for key, component in new.items()}
    frequency = Counter(node for nodes in new_nodes.values() for node in nodes)
    index = _CandidateIndex(old, frequency)
    pairs = {}
    for new_key, nodes in new_nodes.items():
        old_key = index.pop_first_match(nodes)
        if old_key is not None:
            pairs[new_key] = old_key
    return pairs


def _nodes_of(component: Component) -> set[Node]:
    return set((component.files or {}).values())


class _Candidate(NamedTuple):
    """An old component that may have been renamed."""

    rank: int  # the first field, so that candidates sort in their original order
    key: str
    nodes: set[Node]
    indexed_nodes: list[Node]


class _CandidateIndex:
    """An index from a file's content to the old components that have it.

    A candidate is indexed by just over half of its files, so any component with half of them has an indexed one. The
    rarest files are chosen, because an empty __init__.py or a common licence would lead to every candidate.
    """

    def __init__(self, components: Mapping[str, Component], frequency: Counter[Node]) -> None:
        # A plain dict becomes slow to iterate as its first keys are deleted.
        self._by_node: dict[Node, OrderedDict[str, _Candidate]] = defaultdict(OrderedDict)
        for rank, (key, component) in enumerate(components.items()):
            nodes = _nodes_of(component)
            rarest = heapq.nsmallest(len(nodes) // 2 + 1, nodes, key=frequency.__getitem__)
            candidate = _Candidate(rank, key, nodes, [node for node in rarest if node in frequency])
            for node in candidate.indexed_nodes:
                self._by_node[node][key] = candidate

    def pop_first_match(self, nodes: set[Node]) -> str | None:
        """Remove the first candidate that has at least half of its files among `nodes`, and return its key."""
        candidate_lists = [self._by_node[node].values() for node in nodes if node in self._by_node]
        # groupby skips the repeats of a candidate that is in several lists.
        for candidate, _ in groupby(heapq.merge(*candidate_lists)):
            if 2 * len(nodes & candidate.nodes) >= len(candidate.nodes):
                for node in candidate.indexed_nodes:
                    del self._by_node[node][candidate.key]
                return candidate.key
        return None
