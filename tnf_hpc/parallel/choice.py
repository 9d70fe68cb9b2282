"""Settles the samples and the inner settings of all blocks before the large job starts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ..accuracy.reference import References, force_scale
from ..accuracy.samples import CORNERS, ROUND, draw_samples, with_corners
from ..accuracy.trials import Trial, run_trial
from ..accuracy.tuning import Choice, choose, finer_chebyshev, first_guess, open_settings, settings_at
from ..basis.channels import BlockBasis
from ..methods.job import InnerRequest, Job, Method, Settings
from ..support.errors import InputError
from ..support.readable import format_bytes
from .costs import block_costs, sample_seconds
from .units import Work
from .world import World

_MOST_ROUNDS = 4
_CHECK_SHARE = 0.04  # of the run, by the cost model
_MOST_AT_ONCE = 3  # settings; all wait for the finest


@dataclass(frozen=True)
class Chosen:
    settings: list[Settings]
    references: list[np.ndarray] | None  # of each block, if the choice needed them


def _block_seconds(job: Job, block: BlockBasis, settings: Settings) -> float:
    return Work(replace(job, blocks=(block,)), [settings], np.empty((0, 4), int), math.inf, 1).seconds


def job_samples(job: Job) -> np.ndarray:
    """As many rounds of random samples as the run affords, and then the corners."""
    samples = draw_samples(job.p, job.q, _MOST_ROUNDS * ROUND)
    lowest = job.blocks[0]
    scale = sum(len(block.channels) ** 2 for block in job.blocks) / len(lowest.channels) ** 2
    budget = _CHECK_SHARE * scale * _block_seconds(job, lowest, settings_at(job, lowest, first_guess(job)))
    spent = np.cumsum([sample_seconds(job, sample) for sample in samples])
    rounds = max(1, int(np.searchsorted(spent, budget)) // ROUND)
    return with_corners(job.p, job.q, samples[: ROUND * rounds])


def choose_settings(world: World, job: Job, samples: np.ndarray, memory: float) -> Chosen:
    if not open_settings(job):
        return Chosen([settings_at(job, block, first_guess(job)) for block in job.blocks], None)
    choices, references = (_for_each_block if job.has_inner_basis else _for_all_blocks)(world, job, samples, memory)
    _report_misses(world, job, choices, memory)
    return Chosen([choice.settings for choice in choices], references)


def _integrate(
    world: World, job: Job, samples: np.ndarray, beside: Sequence[Callable[[], Trial]] = ()
) -> tuple[list[np.ndarray], list[Trial]]:
    """The references of each block, and trials that ranks work on meanwhile."""
    integrator = cache(lambda: References(job))
    tasks = [partial(lambda sample: integrator()(sample), sample) for sample in samples]
    costs = [sample_seconds(job, sample) for sample in samples]
    results = world.share([*tasks, *beside], costs + [max(costs)] * len(beside))
    return [np.array(elements) for elements in zip(*results[: len(samples)], strict=True)], results[len(samples) :]


def _fits(job: Job, blocks: Sequence[BlockBasis], memory: float, settings: Settings) -> bool:
    return all(block_costs(job, block, settings).least_memory <= memory for block in blocks)


def _for_each_block(
    world: World, job: Job, samples: np.ndarray, memory: float
) -> tuple[list[Choice], list[np.ndarray]]:
    references, drawn = _integrate(world, job, samples)[0], samples[: -len(CORNERS)]

    def choose_for(block: BlockBasis, reference: np.ndarray) -> Choice:
        def error(thorough: bool, settings: Settings) -> float:
            some = drawn if thorough else drawn[:ROUND]
            trial = run_trial(job, block, settings, some, thorough)
            return trial.error(reference[: len(some)], force_scale(job, some))

        fits, seconds = partial(_fits, job, [block], memory), partial(_block_seconds, job, block)
        # These trials are dear, so quick ones guide the search and thorough ones confirm it.
        choice = choose(job, block, partial(error, False), fits, seconds)
        if choice.error > job.tolerance:
            return choice
        return choose(job, block, partial(error, True), fits, seconds, choice.levels)

    tasks = [partial(choose_for, *pair) for pair in zip(job.blocks, references, strict=True)]
    return world.share(tasks, [len(block.channels) ** 2 for block in job.blocks]), references


def _for_all_blocks(
    world: World, job: Job, samples: np.ndarray, memory: float
) -> tuple[list[Choice], list[np.ndarray]]:
    """V by the direct method has one set of tables, and the lowest and the highest J bound its error.

    All ranks take the same steps. Once the first guess has failed, they try the next settings side by side.
    """
    ends, drawn = list(dict.fromkeys([job.blocks[0], job.blocks[-1]])), samples[: -len(CORNERS)]
    fits = partial(_fits, job, ends, memory)

    def tasks(ladder: list[Settings]) -> dict[tuple[BlockBasis, Settings], Callable[[], Trial]]:
        return {(block, x): partial(run_trial, job, block, x, drawn) for x in ladder for block in ends}

    first = tasks([settings_at(job, ends[0], first_guess(job))])
    references, results = _integrate(world, job, samples, list(first.values()))
    trials = dict(zip(first, results, strict=True))

    def error(settings: Settings) -> float:
        if (ends[0], settings) not in trials:
            ahead = min(world.size // len(ends), _MOST_AT_ONCE) - 1
            batch = tasks([settings, *filter(fits, finer_chebyshev(settings)[: max(ahead, 0)])])
            trials.update(zip(batch, world.share(list(batch.values()), [1] * len(batch)), strict=True))
        scale = force_scale(job, drawn)
        return max(trials[x, settings].error(references[job.blocks.index(x)][: len(drawn)], scale) for x in ends)

    return [choose(job, ends[0], error, fits, partial(_block_seconds, job, ends[0]))] * len(job.blocks), references


def _report_misses(world: World, job: Job, choices: list[Choice], memory: float) -> None:
    block, worst = max(zip(job.blocks, choices, strict=True), key=lambda pair: pair[1].error)
    if worst.error <= job.tolerance:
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
