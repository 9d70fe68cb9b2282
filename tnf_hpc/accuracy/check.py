"""The measured error of a finished block; docs/method.md says what it means."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..basis.channels import BlockBasis
from ..methods.direct.costs import SINGLE_PRECISION_DOWN_TO
from ..methods.job import Job
from ..support.work import Share, alone
from .choice import Choice
from .ladder import finer
from .probe import Deviation, Probe
from .reference import force_scale, sample_damping, sample_elements, sample_seconds
from .samples import RANGE_ENDS, sample_momenta, yardstick

# A probe shares its code with the direct method, and the samples do not. They are few, and scatter by this factor.
_SAMPLE_SCATTER = 5


class Stored(Protocol):
    def __call__(self, block: int, bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
        """Elements with axes (α, bra, α′, ket), for points given as indices into the product grid."""


@dataclass(frozen=True)
class MeasuredError:
    total: float  # the Frobenius norm of the difference over the whole block, over that of the block
    by_range: tuple[float, ...]  # the same over the samples in each of RANGE_ENDS; NaN where there are none
    corners: float | None  # the worst at any momenta, over the elements there or, if larger, at average momenta
    covers_whole_block: bool = True  # files of version 0.1 give the error of their samples

    def ranges(self) -> dict[str, float]:
        labels = [f"<= {end:g}" for end in RANGE_ENDS[:-1]] + [f"> {RANGE_ENDS[-2]:g}"]
        return {label: error for label, error in zip(labels, self.by_range, strict=True) if not np.isnan(error)}

    def __str__(self) -> str:
        parts = [f"{self.total:.1e}" + " on samples alone" * (not self.covers_whole_block)]
        if self.corners is not None:
            parts.append(f"at the worst corner {self.corners:.1e}")
        if ranges := ", ".join(f"{label}: {error:.1e}" for label, error in self.ranges().items()):
            parts.append(f"samples by largest momentum in fm^-1, {ranges}")
        return "; ".join(parts)


class Checked(NamedTuple):
    error: MeasuredError
    references: np.ndarray  # at the samples, with axes (sample, α, α′)
    vanishes: bool


class _Read(NamedTuple):
    deviation: Deviation
    sampled: np.ndarray
    average: float  # the norm of the elements at average momenta


def _read_and_probe(job: Job, index: int, choice: Choice, samples: np.ndarray, stored: Stored, share: Share) -> _Read:
    block: BlockBasis = job.blocks[index]
    if choice.reference:
        probe, reference = choice.reference.probe(job, block), choice.reference.values
    else:
        probe = Probe.of(job, block)
        reference = probe.compute(finer(job, block, choice.settings), job.tolerance >= SINGLE_PRECISION_DOWN_TO, share)
    points = np.add.outer(probe.indices[0] * len(job.q), probe.indices[1]).ravel()
    matrix = stored(index, points, points)
    pairs = samples[:, ::2, None] * len(job.q) + samples[:, 1::2, None]
    sampled = np.array([stored(index, bra, ket)[:, 0, :, 0] for bra, ket in pairs])
    norm = np.sqrt(probe.weights @ np.einsum("aibj,aibj->ij", matrix, matrix) @ probe.weights)
    return _Read(probe.deviation(probe.from_matrix(matrix), reference), sampled, norm / job.points)


def _combined(job: Job, read: _Read, references: np.ndarray, samples: np.ndarray, corners: int) -> MeasuredError:
    count = len(samples) - corners
    squares, norms = ((x**2).sum(axis=(1, 2)) for x in (read.sampled - references, references))
    scale = force_scale(job) * sample_damping(job, samples).max() or 1.0
    average = yardstick(read.average, scale)
    worst = np.sqrt(squares / np.maximum(norms, average**2)).max()
    of_samples = np.sqrt(squares[:count].sum() / max(norms[:count].sum(), count * average**2))
    ranges = np.searchsorted(RANGE_ENDS, sample_momenta(job.p, job.q, samples[:count]).max(axis=1))
    # A nonlocal regulator takes whole ranges below what single precision can hold.
    floor = 1e-40 * norms.sum() if average != scale else np.inf
    by_range = tuple(
        float(np.sqrt(squares[:count][ranges == i].sum() / norm))
        if (norm := norms[:count][ranges == i].sum()) > floor
        else np.nan
        for i in range(len(RANGE_ENDS))
    )
    total = np.max([read.deviation.whole, of_samples / _SAMPLE_SCATTER])
    return MeasuredError(float(total), by_range, float(np.max([read.deviation.worst, worst])))


def check_blocks(
    job: Job, choices: dict[int, Choice], samples: np.ndarray, corners: int, stored: Stored, share: Share = alone
) -> dict[int, Checked]:
    """Of the blocks with these indices. The last `corners` samples are no random ones."""
    if not choices:
        return {}
    read = partial(_read_and_probe, job, samples=samples, stored=stored)
    reads: Sequence[_Read]
    tasks: list[Callable] = [partial(sample_elements, job, sample) for sample in samples]
    costs = [sample_seconds(job, sample) for sample in samples]
    if len(choices) == 1:
        reads = [read(index, choice, share=share) for index, choice in choices.items()]
        references = share(tasks, costs)
    else:
        tasks += [partial(read, index, choice, share=alone) for index, choice in choices.items()]
        results = share(tasks, costs + [len(job.blocks[index].channels) / 20 for index in choices])
        references, reads = results[: len(samples)], results[len(samples) :]
    checked = {}
    for index, own in zip(choices, reads, strict=True):
        elements = np.array([each[index] for each in references])
        checked[index] = Checked(
            _combined(job, own, elements, samples, corners), elements, own.average <= 1e-14 * force_scale(job)
        )
    return checked
