"""Which rank does which unit: a pure function, so every rank finds the same answer without a message."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from .units import Unit

RANK_BANDWIDTH = 1e9  # bytes a second that one rank moves to or from the file system
_ROOM_LEFT = 4  # units; nearer to its end, a rank's share must even out the others


def unit_seconds(unit: Unit) -> float:
    return unit.seconds + unit.transfer_bytes / RANK_BANDWIDTH


def schedule(units: Sequence[Unit], ranks: int, setup_seconds: Callable[[Unit], float]) -> list[list[Unit]]:
    """Each rank's units, in their given order.

    A block goes to as few ranks as can finish it in an even share of the time, since each of them must
    build its tables. Within those, the longest unit goes first, to the rank with the least to do,
    or to the one that has begun its family.
    """
    seconds = np.array([unit_seconds(unit) for unit in units])
    blocks: dict[int, list[int]] = {}
    for index in np.argsort(-seconds, kind="stable").tolist():
        blocks.setdefault(units[index].block, []).append(index)
    setups = {block: setup_seconds(units[members[0]]) for block, members in blocks.items()}

    def pack(deadline: float) -> tuple[np.ndarray, float]:
        load, owner = np.zeros(ranks), np.zeros(len(units), int)
        for block, members in blocks.items():
            start = load + setups[block]
            idlest = np.argsort(start, kind="stable")
            room = np.cumsum(np.maximum(deadline - start[idlest], 0))
            crew = idlest[: np.searchsorted(room, seconds[members].sum()) + 1]
            busy = start[crew]
            homes: dict[Hashable, int] = {}
            for index in members:
                member, family = int(busy.argmin()), units[index].family
                if family in homes and busy[homes[family]] + _ROOM_LEFT * seconds[index] < deadline:
                    member = homes[family]
                if (
                    busy[member] + seconds[index] > deadline
                    and len(crew) < ranks
                    and start[idlest[len(crew)]] < busy[member]
                ):
                    crew, member = idlest[: len(crew) + 1], len(crew)
                    busy = np.append(busy, start[crew[-1]])
                if family is not None:
                    homes[family] = member
                busy[member] += seconds[index]
                owner[index] = crew[member]
                load[crew[member]] = busy[member]
        return owner, load.max()

    even = seconds.sum() / ranks + max(setups.values(), default=0)
    # Packing is quick, and how well it ends varies erratically with the deadline.
    factors = [*np.arange(1, 1.06, 0.004), 1.08, np.inf] if ranks > 2 else [1, 1.03, np.inf]
    owner, _ = min((pack(even * factor) for factor in factors), key=lambda result: result[1])
    return [[units[index] for index in np.flatnonzero(owner == rank).tolist()] for rank in range(ranks)]


def stealing_gain(setup_seconds: Callable[[Unit], float], latest: Unit | None, left: Sequence[Unit]) -> float:
    """How much sooner an idle rank can start the last of the units left than their owner can."""
    same_block = latest is not None and latest.block == left[-1].block
    return sum(map(unit_seconds, left[:-1])) - (0 if same_block else setup_seconds(left[-1]))
