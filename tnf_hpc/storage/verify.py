"""Checks a file against its checksums and against finer calculations."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ..accuracy.check import MeasuredError, check_blocks
from ..accuracy.choice import Choice
from ..basis.channels import BlockBasis, Channel
from ..methods.job import Job
from .contents import FileState, row_checksums
from .layout import matrices_of
from .opening import reading
from .state import open_checked, stored_elements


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


def verify(path: Path, job: Job, state: FileState, samples: np.ndarray, corners: int) -> list[Verdict]:
    finished = {index: Choice(state.settings[index]) for index, at in enumerate(state.places) if at.published}
    checked, verdicts = check_blocks(job, finished, samples, corners, partial(stored_elements, path, job)), []
    with open_checked(path) as file, reading(path):
        for index, block in enumerate(job.blocks):
            group = file["blocks"][block.name]
            if index in checked:
                problems = _changed_labels(file, job, block, group) + _changed_rows(group)
                verdicts.append(Verdict(block, checked[index].error, problems))
            else:
                verdicts.append(Verdict(block, None, ["unfinished; run the same tnf run again to finish it"]))
    return verdicts
