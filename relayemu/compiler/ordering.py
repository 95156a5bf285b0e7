"""The order in which a relay's steps run: each after those it reads; a loop is cut at its first step."""

import heapq
from collections.abc import Iterable, Sequence


def in_dependency_order(needs: Sequence[set[int]], first_late: int = 0) -> list[int]:
    """Order steps, given for each the steps it reads. Ties keep the order given.

    Where a loop allows it, the cut is made where a step before `first_late` reads one from there on.
    """
    waiting = {step: set(sources) - {step} for step, sources in enumerate(needs)}
    readers: list[list[int]] = [[] for _ in needs]
    for step, sources in waiting.items():
        for source in sources:
            readers[source].append(step)
    ready = [step for step, sources in waiting.items() if not sources]
    order = []
    while waiting:
        step = heapq.heappop(ready) if ready else _step_to_cut_at(waiting, first_late)
        del waiting[step]
        order.append(step)
        for reader in readers[step]:
            if reader in waiting:
                waiting[reader].discard(step)
                if not waiting[reader]:
                    heapq.heappush(ready, reader)
    return order


def _step_to_cut_at(waiting: dict[int, set[int]], first_late: int) -> int:
    loop = _closed_loop(waiting)
    early = {step: {source for source in waiting[step] if source < first_late} for step in loop}
    early = {step: sources for step, sources in early.items() if step < first_late}
    return min(_closed_loop(early) if early else loop)


def _closed_loop(waiting: dict[int, set[int]]) -> list[int]:
    """The steps of a loop that waits for nothing outside itself, or one step that waits for nothing.

    This is Tarjan's search along what each step reads, stopped at the first component that it completes.
    """
    start = min(waiting)
    visited, number, lowest = [start], {start: 0}, {start: 0}
    path = [(start, iter(sorted(waiting[start])))]
    while True:
        step, sources = path[-1]
        if (source := next(sources, None)) is None:
            if lowest[step] == number[step]:
                return visited[number[step] :]
            path.pop()
            lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[step])
        elif source in number:
            lowest[step] = min(lowest[step], number[source])
        else:
            number[source] = lowest[source] = len(visited)
            visited.append(source)
            path.append((source, iter(sorted(waiting[source]))))


def reachable(starts: Iterable[int], edges: dict[int, set[int]]) -> set[int]:
    """The starts and everything that edges lead to from them."""
    seen, pending = set(starts), list(starts)
    while pending:
        new = edges.get(pending.pop(), set()) - seen
        seen |= new
        pending += new
    return seen
