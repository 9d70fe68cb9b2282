"""Lets a rank that has finished its share take work from the end of another's on the same node.

The schedule cannot know which core will be slow, nor where the cost model errs.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
# One counter holds the items taken from both ends of a share, so that a single atomic addition claims one.
_FIRST, _LAST = 1, 1 << 32


class Claims:
    """A counter for each rank of a node, in shared memory."""

    def __init__(self, window: Any, ranks: list[int]) -> None:
        self._window, self.ranks = window, ranks

    def reset(self) -> None:
        """This rank's counter, between two barriers."""
        np.frombuffer(self._window.tomemory(), np.int64)[0] = 0
        self._window.Sync()

    def add(self, rank: int, step: int, count: int) -> range:
        """The items that were free before the step, of a share of `count`. The first is never free."""
        before, target = np.zeros(1, np.int64), self.ranks.index(rank)
        self._window.Fetch_and_op(np.array([step], np.int64), before, target)
        self._window.Flush(target)
        from_end, from_start = divmod(int(before[0]), _LAST)
        return range(1 + from_start, count - from_end)


def own_then_stolen(
    claims: Claims, rank: int, shares: Sequence[Sequence[T]], gain: Callable[[T | None, Sequence[T]], float]
) -> Iterator[T]:
    """This rank's items in order, and then the last of whichever share gains most, while one gains.

    `gain` is given the item that this rank did last, and what is left of a share.
    """
    own = shares[rank]
    latest = own[0] if own else None
    yield from own[:1]
    while free := claims.add(rank, _FIRST, len(own)):
        yield (latest := own[free[0]])
    while True:
        left = {peer: claims.add(peer, 0, len(shares[peer])) for peer in claims.ranks}
        gains = {peer: gain(latest, shares[peer][free.start : free.stop]) for peer, free in left.items() if free}
        if max(gains.values(), default=-1) < 0:
            return
        peer = max(gains, key=gains.__getitem__)
        if free := claims.add(peer, _LAST, len(shares[peer])):
            yield (latest := shares[peer][free[-1]])
