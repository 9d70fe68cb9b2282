"""Which rank does which unit: a pure function, so every rank finds the same answer without a message."""

from collections.abc import Hashable, Sequence
from typing import TypeVar

import numpy as np

from ..support.work import Unit

U = TypeVar("U", bound=Unit)
RANK_BANDWIDTH = 1e9  # bytes a second that one rank writes; it reads three times as fast


def transfer_bytes(unit: Unit) -> float:
    return unit.written + unit.read / 3


def unit_seconds(unit: Unit) -> float:
    return unit.seconds + transfer_bytes(unit) / RANK_BANDWIDTH


def schedule(units: Sequence[U], ranks: int) -> list[list[U]]:
    """Each rank's units, in their given order.

    A group goes to as few ranks as can finish it in an even share of the time, since each of them must
    build its tables. Within those, the longest unit goes first, to the rank with the least to do.
    """
    if ranks == 1:
        return [list(units)]
    seconds = np.array([unit_seconds(unit) for unit in units])
    groups: dict[Hashable, list[int]] = {}
    for index in np.argsort(-seconds, kind="stable").tolist():
        groups.setdefault(units[index].group, []).append(index)

    def pack(deadline: float) -> tuple[np.ndarray, float]:
        load, owner = np.zeros(ranks), np.zeros(len(units), int)
        for members in groups.values():
            start = load + units[members[0]].setup_seconds
            idlest = np.argsort(start, kind="stable")
            room = np.cumsum(np.maximum(deadline - start[idlest], 0))
            crew = idlest[: np.searchsorted(room, seconds[members].sum()) + 1]
            busy = start[crew]
            for index in members:
                member = int(busy.argmin())
                if (
                    busy[member] + seconds[index] > deadline
                    and len(crew) < ranks
                    and start[idlest[len(crew)]] < busy[member]
                ):
                    crew, member = idlest[: len(crew) + 1], len(crew)
                    busy = np.append(busy, start[crew[-1]])
                busy[member] += seconds[index]
                owner[index] = crew[member]
                load[crew[member]] = busy[member]
        return owner, load.max()

    setups = [units[members[0]].setup_seconds for members in groups.values()]
    even = (seconds.sum() + sum(setups)) / ranks + max(setups, default=0) * (1 - 1 / ranks)
    # How well a packing ends varies erratically with the deadline, unless the units are many.
    few = len(units) < 50 * ranks and len(units) < 30_000
    factors = [*np.arange(1, 1.06, 0.004), 1.08, np.inf] if few else [1.005]
    owner, _ = min((pack(even * factor) for factor in factors), key=lambda result: result[1])
    shares: list[list[U]] = [[] for _ in range(ranks)]
    for unit, rank in zip(units, owner.tolist(), strict=True):
        shares[rank].append(unit)
    return shares
