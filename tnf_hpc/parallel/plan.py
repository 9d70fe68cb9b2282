"""What a job will take, from the cost model and a simulation of its real schedule."""

import heapq
import math
import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..accuracy.tuning import open_settings
from ..methods.job import Job, Settings
from ..storage.contents import by_bra, file_bytes
from .choice import choose_settings, job_samples
from .costs import NOMINAL_FLOPS
from .schedule import RANK_BANDWIDTH, schedule
from .units import Unit, Work
from .world import World

FILE_SYSTEM_BANDWIDTH = 10e9  # bytes a second, for all ranks together
_MESSAGE_SECONDS = 20e-6  # for each level of a collective's tree
_COLLECTIVES, _LONG_WAITS = 40, 8  # in one run; polling adds 0.2 ms to each, and 2 ms to a long wait


@dataclass(frozen=True)
class Plan:
    work: Work
    file_bytes: int
    flops: float  # of dgemm on this core
    bandwidth: float
    planning_seconds: float  # every rank cuts the job itself
    trial_seconds: float  # for one block

    @property
    def start_seconds(self) -> float:
        """Loading Python and MPI, cutting the job, and the trials."""
        job, ranks = self.work.job, self.work.ranks
        rounds = -(-len(job.blocks) // ranks) if job.has_inner_basis else 1
        return (
            0.35
            + 0.4 * job.has_inner_basis
            + 0.1 * math.log2(ranks)
            + self.planning_seconds
            + rounds * self.trial_seconds
        )

    @cached_property
    def schedule_seconds(self) -> float:
        """From the first unit to the finished file: tables, computing, messages and writing."""
        work, job, ranks = self.work, self.work.job, self.work.ranks
        shared = 0 if job.has_inner_basis else max(work.table_seconds) * NOMINAL_FLOPS / self.flops / min(ranks, 4)
        messages = (_COLLECTIVES * (2e-4 + _MESSAGE_SECONDS * math.log2(ranks)) + _LONG_WAITS * 2e-3) * (ranks > 1)
        checks = [] if open_settings(job) else work.checks
        stages = sum(self._stage_seconds(stage, ranks) for stage in work.stages(checks, work.tiles, work.rows))
        # Measuring the error reads one row of each channel back for each bra point of the samples.
        sampled = (
            self.file_bytes * len(by_bra(work.samples)) / job.points / min(3 * ranks * RANK_BANDWIDTH, self.bandwidth)
        )
        return float(shared + messages + stages + sampled + len(job.blocks) * (0.003 + 0.01 / ranks))

    @property
    def seconds(self) -> float:
        return self.start_seconds + self.schedule_seconds

    def on_one_rank(self) -> "Plan":
        work = self.work
        return (
            self
            if work.ranks == 1
            else replace(self, work=Work(work.job, work.settings, work.samples, work.memory_limit, 1))
        )

    def _stage_seconds(self, units: list[Unit], ranks: int) -> float:
        """Each rank computes a unit and then moves its bytes, queueing for the shared file system."""
        slowness, shares = NOMINAL_FLOPS / self.flops, schedule(units, ranks, self.work.setup_seconds)

        def computing(rank: int, index: int) -> float:
            unit = shares[rank][index]
            new_block = index == 0 or shares[rank][index - 1].block != unit.block
            return slowness * (unit.seconds + new_block * self.work.setup_seconds(unit))

        events = sorted((computing(rank, 0), rank, 0) for rank, share in enumerate(shares) if share)
        free = end = 0.0
        while events:
            now, rank, index = heapq.heappop(events)
            unit = shares[rank][index]
            free = max(free, now) + (unit.written + unit.read) / self.bandwidth
            now = max(free, now + unit.transfer_bytes / min(RANK_BANDWIDTH, self.bandwidth))
            end = max(end, now)
            if index + 1 < len(shares[rank]):
                heapq.heappush(events, (now + computing(rank, index + 1), rank, index + 1))
        return end


def measure_flops(n: int = 800, repeats: int = 6) -> float:
    a, out, best = np.ones((n, n)), np.ones((n, n)), np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        np.matmul(a, a, out=out)
        best = min(best, time.perf_counter() - start)
    return 2 * n**3 / best


def _estimated_settings(job: Job, samples: np.ndarray, memory: float) -> tuple[list[Settings], float]:
    """Trials are run for the lowest and the highest J only; other blocks borrow from the nearer one."""
    if not open_settings(job):
        return choose_settings(World(), job, samples, memory).settings, 0.0
    highest = next(block for block in job.blocks if block.two_J == job.blocks[-1].two_J)
    tried = tuple(dict.fromkeys((job.blocks[0], highest)))
    start = time.perf_counter()
    chosen = choose_settings(World(), replace(job, blocks=tried), samples, memory).settings
    seconds = (time.perf_counter() - start) / (len(tried) if job.has_inner_basis else 1)
    settings = []
    for block in job.blocks:
        source, near = min(zip(tried, chosen, strict=True), key=lambda pair: abs(pair[0].two_J - block.two_J))
        if near.inner and job.inner.jmax is None:
            near = replace(
                near,
                inner=replace(near.inner, jmax=max(1, near.inner.jmax + (block.two_J - source.two_J) // 2)),
            )
        settings.append(near)
    return settings, seconds


def make_plan(job: Job, memory: float, ranks: int, bandwidth: float = FILE_SYSTEM_BANDWIDTH) -> Plan:
    samples = job_samples(job)
    settings, trial_seconds = _estimated_settings(job, samples, memory)
    start = time.perf_counter()
    work = Work(job, settings, samples, memory, ranks)
    planning_seconds = time.perf_counter() - start
    return Plan(work, file_bytes(job, len(samples)), measure_flops(), bandwidth, planning_seconds, trial_seconds)
