"""Settles the inner settings of all blocks before the large job starts."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..accuracy.reference import References
from ..accuracy.trials import trial_error
from ..accuracy.tuning import Choice, choose, first_guess, open_settings, settings_at
from ..errors import InputError
from ..job import InnerRequest, Job, Method, Settings
from ..units import format_bytes
from .costs import block_costs
from .units import Work
from .world import World


@dataclass(frozen=True)
class Chosen:
    settings: list[Settings]
    references: list[np.ndarray] | None  # of each block, if the choice needed them


def choose_settings(world: World, job: Job, samples: np.ndarray, memory: float) -> Chosen:
    if not open_settings(job):
        return Chosen([settings_at(job, block, first_guess(job)) for block in job.blocks], None)
    integrate = cache(lambda: References(job))
    by_sample = world.map(lambda sample: integrate()(sample), list(samples))
    references = [np.array(elements) for elements in zip(*by_sample, strict=True)]

    def choose_for(indices: list[int]) -> Choice:
        def trial(settings: Settings) -> float:
            return max(trial_error(job, job.blocks[i], settings, samples, references[i]) for i in indices)

        def fits(settings: Settings) -> bool:
            return all(block_costs(job, job.blocks[i], settings).least_memory <= memory for i in indices)

        def seconds(settings: Settings) -> float:
            return Work(replace(job, blocks=(block,)), [settings], samples[:0], math.inf, 1).seconds

        block = job.blocks[indices[0]]
        return choose(job, block, trial, fits, seconds)

    indices = list(range(len(job.blocks)))
    if job.has_inner_basis:
        choices = world.map(choose_for, [[i] for i in indices])
    else:
        # All blocks share their tables, and the lowest and the highest J bound the error.
        choices = world.map(choose_for, [sorted({0, indices[-1]})]) * len(indices)
    _report_misses(world, job, choices, memory)
    return Chosen([choice.settings for choice in choices], references)


def _report_misses(world: World, job: Job, choices: list[Choice], memory: float) -> None:
    block, worst = max(zip(job.blocks, choices, strict=True), key=lambda pair: pair[1].error or 0)
    if worst.error is None or worst.error <= job.tolerance:
        return
    constrained = job.inner != InnerRequest(scheme=job.inner.scheme)
    if worst.limited_by_memory:
        limit, remedy = f"within {format_bytes(memory)} a rank", "raise resources.memory"
    elif constrained:
        limit, remedy = "with the inner settings given", "leave more of them open"
    else:
        limit, remedy = "with the finest inner settings", "end the grids at lower momenta"
    message = (
        f"tolerance {job.tolerance:g} is out of reach {limit}: for {block}, about {worst.error:.1e} can be had "
        f"({worst.settings}). Set the tolerance to {2 * worst.error:.0e} or more, or {remedy}"
    )
    if job.method is Method.RECOUPLING:
        message += ", or try method: direct"
    if not constrained:
        raise InputError(message)
    world.say(f"WARNING: {message}")
