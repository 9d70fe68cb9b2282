"""Settles the inner settings of all blocks before the large job starts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ..accuracy.reference import References, force_scale
from ..accuracy.trials import run_trial
from ..accuracy.tuning import Choice, choose, first_guess, open_settings, settings_at
from ..errors import InputError
from ..job import InnerRequest, Job, Method, Settings
from ..units import format_bytes
from .costs import block_costs, sample_seconds
from .units import Work
from .world import World


@dataclass(frozen=True)
class Chosen:
    settings: list[Settings]
    references: list[np.ndarray] | None  # of each block, if the choice needed them


def choose_settings(world: World, job: Job, samples: np.ndarray, memory: float) -> Chosen:
    if not open_settings(job):
        return Chosen([settings_at(job, block, first_guess(job)) for block in job.blocks], None)
    everything = list(range(len(job.blocks)))
    # V by the direct method has one set of tables for all blocks, and the lowest and the highest J bound its error.
    groups = [[i] for i in everything] if job.has_inner_basis else [sorted({0, everything[-1]})]

    # The first trials need no reference yet, so ranks can work on both at once.
    integrator = cache(lambda: References(job))
    first = [(i, settings_at(job, job.blocks[i], first_guess(job))) for i in groups[0] if not job.has_inner_basis]
    tasks: list[Callable[[], object]] = [partial(lambda sample: integrator()(sample), sample) for sample in samples]
    tasks += [partial(run_trial, job, job.blocks[i], settings, samples) for i, settings in first]
    results = world.share(tasks, [sample_seconds(job, sample) for sample in samples] + [0.1] * len(first))
    references = [np.array(elements) for elements in zip(*results[: len(samples)], strict=True)]
    trials = dict(zip(first, results[len(samples) :], strict=True))

    def choose_for(indices: list[int]) -> Choice:
        def trial(settings: Settings) -> float:
            done = (trials.get((i, settings)) or run_trial(job, job.blocks[i], settings, samples) for i in indices)
            return max(
                each.error(references[i], force_scale(job, samples)) for i, each in zip(indices, done, strict=True)
            )

        def fits(settings: Settings) -> bool:
            return all(block_costs(job, job.blocks[i], settings).least_memory <= memory for i in indices)

        def seconds(settings: Settings) -> float:
            return Work(replace(job, blocks=(block,)), [settings], samples[:0], math.inf, 1).seconds

        block = job.blocks[indices[0]]
        return choose(job, block, trial, fits, seconds)

    sizes = [len(job.blocks[group[0]].channels) ** 2 for group in groups]
    choices = world.share([partial(choose_for, group) for group in groups], sizes)
    choices *= len(job.blocks) // len(groups)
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
