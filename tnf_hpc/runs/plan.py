"""What a job will take, from the cost model and a simulation of its real schedule."""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..accuracy.choice import choose_settings, first_guess, shortfall
from ..accuracy.ladder import is_open
from ..accuracy.probe import probe_costs
from ..accuracy.reference import sample_seconds
from ..accuracy.samples import default_samples
from ..methods.costs import NOMINAL_FLOPS
from ..methods.job import Job, Method, Settings
from ..parallel.simulation import stage_seconds
from ..storage.contents import file_bytes
from .work import Work

FILE_SYSTEM_BANDWIDTH = 10e9  # bytes a second, for all ranks together
_MESSAGE_SECONDS = 20e-6  # for each level of a collective's tree
_COLLECTIVES, _LONG_WAITS = 40, 8  # in one run; polling adds 0.2 ms to each, and 2 ms to a long wait
# A plan runs on a login node, so it leaves larger trials to the run.
_TRIAL_BYTES, _TRIAL_SECONDS = 7e8, 15.0
_PROBES_TO_CHOOSE = {Method.DIRECT: 1.6, Method.RECOUPLING: 8}


@dataclass(frozen=True)
class Plan:
    work: Work
    file_bytes: int
    flops: float  # of dgemm on this core
    bandwidth: float
    planning_seconds: float  # every rank cuts the job itself
    probe_seconds: list[float]  # for each block, to choose its settings and to measure its error
    estimated: bool  # whether the run may choose other settings
    warning: str | None

    @property
    def ranks(self) -> int:
        return self.work.budget.ranks

    @property
    def start_seconds(self) -> float:
        """Loading Python and MPI, cutting the job, the trials and the check."""
        job = self.work.job
        samples = [sample_seconds(job, sample) for sample in default_samples(job)]
        longest = max(self.probe_seconds) * (0.6 if len(job.blocks) == 1 and job.has_inner_basis else 1)
        probes = max(sum(self.probe_seconds) / self.ranks, longest) + max(sum(samples) / self.ranks, *samples)
        loading = 0.5 + 0.6 * job.has_inner_basis + 0.1 * math.log2(self.ranks)
        return loading + self.planning_seconds + probes * NOMINAL_FLOPS / self.flops

    @cached_property
    def schedule_seconds(self) -> float:
        """From the first unit to the last: tables, computing, messages and writing."""
        ranks, slowness = self.ranks, NOMINAL_FLOPS / self.flops
        messages = (_COLLECTIVES * (2e-4 + _MESSAGE_SECONDS * math.log2(ranks)) + _LONG_WAITS * 2e-3) * (ranks > 1)
        return messages + sum(
            stage_seconds(x, ranks, slowness, self.bandwidth) for x in (self.work.parts, self.work.rows)
        )

    @property
    def seconds(self) -> float:
        return self.start_seconds + self.schedule_seconds

    def on_one_rank(self) -> "Plan":
        work = self.work
        return self if self.ranks == 1 else replace(self, work=Work(work.job, work.settings, work.budget.memory, 1))


def measure_flops(n: int = 800, repeats: int = 6) -> float:
    a, out, best = np.ones((n, n)), np.ones((n, n)), np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        np.matmul(a, a, out=out)
        best = min(best, time.perf_counter() - start)
    return 2 * n**3 / best


def make_plan(job: Job, memory: float, ranks: int, bandwidth: float = FILE_SYSTEM_BANDWIDTH) -> Plan:
    settings: list[Settings] = [first_guess(job, index, memory) for index in range(len(job.blocks))]
    costs = [probe_costs(job, block, own) for block, own in zip(job.blocks, settings, strict=True)]
    probes = [seconds * (_PROBES_TO_CHOOSE[job.method] if is_open(job) else 1) for seconds, _ in costs]
    estimated = is_open(job) and (sum(probes) > _TRIAL_SECONDS or max(size for _, size in costs) > _TRIAL_BYTES)
    warning = None
    if not estimated:
        choices = choose_settings(job, memory)
        settings, warning = [choice.settings for choice in choices], shortfall(job, choices, memory)
    start = time.perf_counter()
    work = Work(job, settings, memory, ranks)
    planning_seconds, size = time.perf_counter() - start, file_bytes(job, len(default_samples(job)))
    return Plan(work, size, measure_flops(), bandwidth, planning_seconds, probes, bool(estimated), warning)
