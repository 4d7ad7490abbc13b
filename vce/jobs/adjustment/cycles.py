"""A basis of short loops. Each loop holds one vector that no earlier loop has, so they are independent."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from vce.arrays import Floats, Indices

# Each pass seeks loops of at most so many vectors. A vector that is still left then gets the shortest loop there is.
LOOP_SIZES = (3, 3, 4, 4, 5, 7)

Loop = tuple[list[int], list[int]]  # its stations in order, and the vector that leaves each


class _Graph:
    def __init__(self, station_count: int, session: Sequence[int]) -> None:
        self.ties: list[dict[int, list[int]]] = [{} for _ in range(station_count)]
        self.session = session

    def add(self, vector: int, start: int, end: int) -> None:
        self.ties[end][start] = self.ties[start].setdefault(end, [])
        self.ties[start][end].append(vector)

    def loop(self, vector: int, start: int, end: int, size: int | None) -> Loop | None:
        """Return a short loop that `vector` closes, or None if the search up to `size` vectors finds none.

        A loop within a single session proves little, and is taken only where `size` is None and no other is found.
        """
        vector_session = self.session[vector]
        direct = [[start, end]] if end in self.ties[start] else []
        fewer, more = sorted((self.ties[start], self.ties[end]), key=len)
        if direct and any(self.session[other] != vector_session for other in self.ties[start][end][-8:]):
            return self._along(vector, direct[0])
        paths = direct + [[start, third, end] for third in fewer if third in more][:6]
        if not paths and size != 3:
            paths = self._shortest(start, end, size, None)
        best = max((self._along(vector, path) for path in paths), key=self._session_count, default=None)
        if best is None or self._session_count(best) > 1:
            return best
        detours = self._shortest(start, end, size or LOOP_SIZES[-1], vector_session)
        return self._along(vector, detours[0]) if detours else best if size is None else None

    def _session_count(self, loop: Loop) -> int:
        return len({self.session[vector] for vector in loop[1]})

    def _along(self, vector: int, path: list[int]) -> Loop:
        vectors, seen = [], {self.session[vector]}
        for here, there in pairwise(path):
            parallel = self.ties[here][there]
            vectors.append(
                next((other for other in reversed(parallel[-8:]) if self.session[other] not in seen), parallel[-1])
            )
            seen.add(self.session[vectors[-1]])
        return path, [*vectors, vector]

    def _shortest(self, start: int, end: int, size: int | None, avoided: int | None) -> list[list[int]]:
        """Return a list of one shortest path, or an empty list, by searching breadth first from both ends.

        The first step does not use the vectors of the session `avoided`.
        """
        reached: list[dict[int, int]] = [{start: -1}, {end: -1}]
        frontiers, steps = [[start], [end]], 1
        while all(frontiers) and (size is None or steps < size):
            side = int(sum(len(self.ties[k]) for k in frontiers[1]) < sum(len(self.ties[k]) for k in frontiers[0]))
            following = []
            for here in frontiers[side]:
                for there, parallel in self.ties[here].items():
                    if there in reached[side] or (
                        steps == 1 and all(self.session[k] == avoided for k in parallel[-8:])
                    ):
                        continue
                    reached[side][there] = here
                    if there in reached[1 - side]:
                        return [_path_back(reached[0], there)[::-1] + _path_back(reached[1], there)[1:]]
                    following.append(there)
            frontiers[side], steps = following, steps + 1
        return []


def _path_back(reached: dict[int, int], station: int) -> list[int]:
    path = [station]
    while reached[path[-1]] >= 0:
        path.append(reached[path[-1]])
    return path


def short_loops(start: Indices, end: Indices, length_m: Floats, session: Indices, vectors: Indices) -> list[Loop]:
    """Return independent short loops among `vectors`.

    In `session`, the caller must give a unique number to each vector that has no session.
    """
    count = int(max(start.max(), end.max())) + 1
    graph, starts, ends, leader = _Graph(count, session.tolist()), start.tolist(), end.tolist(), list(range(count))

    def root(station: int) -> int:
        while leader[station] != station:
            leader[station] = leader[leader[station]]
            station = leader[station]
        return station

    waiting = []
    for vector in vectors[np.argsort(length_m[vectors], kind="stable")].tolist():
        one, other = root(starts[vector]), root(ends[vector])
        if one == other:
            waiting.append(vector)
        else:
            leader[one] = other
            graph.add(vector, starts[vector], ends[vector])
    loops = []
    for size in (*LOOP_SIZES, None):
        deferred = []
        for vector in waiting:
            loop = graph.loop(vector, starts[vector], ends[vector], size)
            if loop is None:
                deferred.append(vector)
            else:
                loops.append(loop)
                graph.add(vector, starts[vector], ends[vector])
        waiting = deferred
    return loops
