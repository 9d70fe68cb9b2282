"""Export to the layout that NuHamil reads; docs/nuhamil.md lists its traps."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import h5py
import numpy as np

from ..basis.channels import BlockBasis, Operator
from ..forces.chiral import Scales
from ..forces.n3lo import shifts
from ..methods.job import Job
from ..support.errors import InputError
from ..support.files import beside, check_room, put_in_place
from .journal import LIBRARY_VERSIONS
from .layout import matrices_of
from .state import open_checked

_RATIO = np.sqrt(4 / 3)  # of q to p
_CHIRAL = ("c1", "c3", "c4", "cD", "cE")
_N3LO_TAILS = {
    "N3LO_2pi": ("two_pion",),
    "N3LO_2pi-1pi": ("two_pion_one_pion",),
    "N3LO_rings": ("rings_g4", "rings_g6"),
    "N3LO_2pi_const": ("two_pion_contact",),  # NuHamil's spelling
    "N3LO_relcorr_2pi": ("rel_two_pion",),
    "N3LO_relcorr_CS": ("rel_CS",),
    "N3LO_relcorr_CT": ("rel_CT",),
}
_MESH = np.dtype([("index", "<i4"), ("mesh point", "<f8"), ("mesh weight", "<f8")])
_CHANNEL_FIELDS = (
    "index",
    "L_12",
    "S_12",
    "J_12",
    "T_12",
    "l_3",
    "2*j_3",
    "2*J_total",
    "PAR_total",
    "2*T_total",
)


@dataclass(frozen=True)
class Export:
    files: list[Path]
    head: str
    tails: list[str]
    multipliers: list[float]
    missing: list[BlockBasis]  # below the highest J, which NuHamil would take as zero


def _check(job: Job, regulated: bool) -> None:
    p, q = job.p, job.q
    if job.operator is Operator.V_1P:
        raise InputError(
            "V(1+P) is not symmetric, and NuHamil reads one triangle only; run with operator V or (1+P)V(1+P)"
        )
    if len(p) != len(q):
        raise InputError(
            f"NuHamil gives wrong results unless Np = Nq, and this file has {len(p)} p and {len(q)} q points"
        )
    if len(p) < 4:
        raise InputError(f"NuHamil interpolates with splines, which {len(p)} points cannot carry; take 12 or more")
    if not np.allclose(q.array * p.points[-1], p.array * q.points[-1], rtol=1e-7, atol=0):
        raise InputError(
            "NuHamil gives wrong results unless the q mesh is proportional to the p mesh; "
            "give q the max and mid of p, both times 1.155 (`tnf example nuhamil`)"
        )
    if not (p.weights and q.weights):
        raise InputError(
            "the layout needs the mesh weights, and this file's grids have none; give them in the configuration"
        )
    if job.nonlocal_regulator and not regulated:
        raise InputError(
            "this file has its nonlocal regulator folded in, and NuHamil would apply one again. Run with "
            "force.regulator.nonlocal: none, or pass --regulated and set RegulatorPower = -1 in NuHamil"
        )


def export_warnings(job: Job, result: Export) -> list[str]:
    found = []
    if abs((ratio := job.q.points[-1] / job.p.points[-1]) / _RATIO - 1) > 0.05:
        found.append(
            f"q is {ratio:.4g} times p here. NuHamil integrates only as far as both sqrt(2) p and sqrt(3/2) q "
            f"reach, and drops the rest of the longer grid; it needs q = {_RATIO:.4g} p"
        )
    if result.missing:
        found.append(
            f"NuHamil takes a missing file as zero, and this export has none for {', '.join(map(str, result.missing))}"
        )
    return found


def _is_chiral(job: Job) -> bool:
    return bool(job.term_names) and set(_CHIRAL) <= set(job.force.constants)


def _tails(job: Job) -> dict[str, dict[str, float]]:
    """The stored matrices, with their factors, that go into the file of each tail.

    NuHamil multiplies by the five constants of N2LO alone, so all other weights are folded in.
    """
    rest = dict(job.force.constants)
    if not _is_chiral(job):
        return {"total": rest if job.term_names else {"matrix": 1.0}}
    tails = {f"N2LO_{name}": {name: 1.0} for name in _CHIRAL}
    if job.configuration["force"]["model"] != "custom" and rest.pop("shifts", None) is not None:
        tails |= {tail: {name: rest.pop(name) for name in names} for tail, names in _N3LO_TAILS.items()}
    rest = {name: value for name, value in rest.items() if name not in _CHIRAL}
    return tails | ({"rest": rest} if rest else {})


def _multipliers(job: Job) -> list[float]:
    """What NuHamil calls LECs. It adds no shifts to the c_i, so they hold those of N3LO."""
    if not _is_chiral(job):
        return [1.0] * len(_CHIRAL)
    constants, force = job.force.constants, job.configuration["force"]
    moved = shifts(Scales.of(force["constants"])) if force["model"] != "custom" else {}
    return [constants[name] + constants.get("shifts", 0) * moved.get(name, 0) for name in _CHIRAL]


def _write(target: Path, job: Job, block: BlockBasis, parts: list[tuple[float, h5py.Dataset]]) -> None:
    count, n = len(block.channels), len(job.p)
    with h5py.File(target, "w", libver=LIBRARY_VERSIONS) as file:
        for name, value in (("Np", n), ("Nq", n), ("Nalpha", count)):
            file[name] = np.array([value], "<i4")
        for name, grid in (("p mesh", job.p), ("q mesh", job.q)):
            file[name] = np.array(list(zip(range(1, n + 1), grid.points, grid.weights or (), strict=True)), _MESH)
        file["pw channels"] = np.array(
            [
                (i, c.l, c.s, c.j, c.t, c.lam, c.two_I, block.two_J, block.parity, block.two_T)
                for i, c in enumerate(block.channels, 1)
            ],
            [(name, "<i4") for name in _CHANNEL_FIELDS],
        )
        matrix = file.create_dataset("matrix elements", (count, n, n) * 2, "<f4", fill_time="never")
        # The operator is symmetric, so our rows serve as the layout's columns.
        for channel, q in np.ndindex(count, n):
            rows = sum(factor * dataset[channel, :, q].astype(float) for factor, dataset in parts)
            matrix[channel, q] = np.ascontiguousarray(np.swapaxes(rows, 2, 3), "<f4")


def export(path: Path, job: Job, folder: Path, regulated: bool, overwrite: bool) -> Export:
    _check(job, regulated)
    head, tails = "3NF_V" if job.operator is Operator.V else "3NF_1PV1P", _tails(job)
    targets = {
        (b, tail): folder
        / f"T3_{b.two_T}/J3_{b.two_J}/PAR_{b.parity}/{head}_J3_{b.two_J}_PAR_{b.parity}_T3_{b.two_T}_{tail}.h5"
        for b, tail in product(job.blocks, tails)
    }
    with open_checked(path) as file:
        if unfinished := [str(b) for b in job.blocks if "unfinished" in file["blocks"][b.name]]:
            raise InputError(
                f"{path} is unfinished ({', '.join(unfinished)}), "
                "and NuHamil takes a missing file as zero; finish it first"
            )
        if not overwrite and (present := [target for target in targets.values() if target.exists()]):
            raise InputError(f"{present[0]} exists; pass --overwrite to replace it")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
        check_room(folder, (4 * (len(b.channels) * job.points) ** 2 + 30_000 for b, _ in targets))
        try:
            for (block, tail), target in targets.items():
                target.parent.mkdir(parents=True, exist_ok=True)
                stored = matrices_of(file["blocks"][block.name])
                _write(
                    beside(target, "tmp"),
                    job,
                    block,
                    [(factor, stored[name]) for name, factor in tails[tail].items()],
                )
            # Only now, since NuHamil would read half an export without complaint.
            for target in targets.values():
                put_in_place(beside(target, "tmp"), target)
        finally:
            for target in targets.values():
                beside(target, "tmp").unlink(missing_ok=True)
    last = job.blocks[-1]
    every = (BlockBasis(*numbers, last.jmax) for numbers in product(range(1, last.two_J + 1, 2), (1, -1), (1, 3)))
    missing = [block for block in every if block not in job.blocks]
    return Export(list(targets.values()), head, list(tails), _multipliers(job), missing)
