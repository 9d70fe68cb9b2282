"""Checks a file against its checksums and against direct integration."""

from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from ..accuracy.reference import References, force_scale
from ..accuracy.samples import MeasuredError, sample_momenta
from ..basis.channels import BlockBasis, Channel
from ..methods.job import Job
from .contents import row_checksums, sampled_elements
from .layout import matrices_of, place
from .state import open_checked, reading


@dataclass(frozen=True)
class Verdict:
    block: BlockBasis
    error: MeasuredError | None  # None for an unfinished block
    problems: list[str]


def _changed_rows(group: h5py.Group) -> list[str]:
    problems = []
    for (name, dataset), stored in zip(matrices_of(group).items(), group["checksums"][:], strict=True):
        rows, changed = np.empty(dataset.shape[2:], dataset.dtype), np.zeros(stored.shape, bool)
        for channel, p in np.ndindex(stored.shape[:2]):
            dataset.read_direct(rows, np.s_[channel, p])
            changed[channel, p] = row_checksums(rows) != stored[channel, p]
        if changed.any():
            channel, p, q = np.argwhere(changed)[0]
            problems.append(
                f"{name}: {changed.sum()} rows fail their checksum, "
                f"the first at channel {channel}, p {p}, q {q} (from 0)"
            )
    return problems


def _changed_labels(file: h5py.File, job: Job, block: BlockBasis, group: h5py.Group) -> list[str]:
    """What gives the numbers their meaning must still follow from the stored configuration."""
    numbers = tuple(group.attrs[name] for name in ("two_J", "parity", "two_T"))
    same = {
        "quantum numbers": numbers == (block.two_J, block.parity, block.two_T),
        "channels": tuple(Channel(*row) for row in group["channels"][:].tolist()) == block.channels,
        "operator": file.attrs["operator"] == job.operator.value,
    }
    for name, grid in (("p", job.p), ("q", job.q)):
        for key, values in ((f"grids/{name}", grid.points), (f"grids/{name}_weights", grid.weights)):
            same[key] = not values or np.allclose(file[key][:], values, rtol=1e-12, atol=0)
    return [f"{name}: not what the stored configuration gives" for name, equal in same.items() if not equal]


def verify(path: Path, job: Job, samples: np.ndarray, corners: int) -> list[Verdict]:
    references = zip(*map(References(job), samples), strict=True)
    momenta, verdicts = sample_momenta(job.p, job.q, samples), []
    with open_checked(path) as file, reading(path), open(path, "rb") as raw:
        for block, reference in zip(job.blocks, references, strict=True):
            group = file["blocks"][block.name]
            if "unfinished" in group:
                verdicts.append(Verdict(block, None, ["unfinished; run the same tnf run again to finish it"]))
                continue
            values = sampled_elements(raw.fileno(), job, block, place(group), samples)
            error = MeasuredError.of(values, np.array(reference), momenta, force_scale(job, samples), corners)
            verdicts.append(Verdict(block, error, _changed_labels(file, job, block, group) + _changed_rows(group)))
    return verdicts
