"""How long the real schedule would take on any number of ranks."""

import heapq
from collections.abc import Sequence

from ..support.work import Unit
from .schedule import RANK_BANDWIDTH, schedule, transfer_bytes


def stage_seconds(units: Sequence[Unit], ranks: int, slowness: float, bandwidth: float) -> float:
    """Each rank computes a unit and then moves its bytes, queueing for the shared file system."""
    shares = schedule(units, ranks)

    def computing(rank: int, index: int) -> float:
        unit = shares[rank][index]
        new_group = index == 0 or shares[rank][index - 1].group != unit.group
        return slowness * (unit.seconds + new_group * unit.setup_seconds)

    events = sorted((computing(rank, 0), rank, 0) for rank, share in enumerate(shares) if share)
    free = end = 0.0
    while events:
        now, rank, index = heapq.heappop(events)
        unit = shares[rank][index]
        free = max(free, now) + (unit.written + unit.read) / bandwidth
        now = max(free, now + transfer_bytes(unit) / min(RANK_BANDWIDTH, bandwidth))
        end = max(end, now)
        if index + 1 < len(shares[rank]):
            heapq.heappush(events, (now + computing(rank, index + 1), rank, index + 1))
    return float(end)
