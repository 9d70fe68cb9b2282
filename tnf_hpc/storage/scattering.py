"""The file of `tnf scatter`; docs/format.md specifies it."""

import json
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xxhash

from ..basis.channels import BlockBasis
from ..faddeev.scattering.amplitudes import Amplitudes, BlockAmplitudes, Shell
from ..support.errors import InputError
from ..support.files import replacing
from ..version import __version__
from .journal import LIBRARY_VERSIONS
from .layout import CHANNEL_TYPE
from .opening import SCATTERING, open_file, reading

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Solution:
    """For each energy its amplitudes, and the same without the three-nucleon force if there is one."""

    problem: dict[str, Any]  # what was solved; a run with another is another job
    amplitudes: list[tuple[Amplitudes, Amplitudes | None]]
    tables: dict[str, Any]  # what its run asked for, in the keys of the section `scattering`


def channel_table(bases: tuple[BlockBasis, ...] | list[BlockBasis]) -> np.ndarray:
    rows = [(*astuple(channel), basis.two_T) for basis in bases for channel in basis.channels]
    return np.array(rows, [*CHANNEL_TYPE.descr, ("two_T", "<i4")])


def _checksum(shell: Shell, block: BlockAmplitudes) -> str:
    numbers = [*astuple(shell)[:4], block.error, *(x for basis in block.bases for x in astuple(basis))]
    parts = np.array(numbers, "<f8"), shell.q, block.elastic, block.breakup, block.breakup_flux
    return xxhash.xxh3_64_hexdigest(b"".join(part.tobytes() for part in parts))


def _write_block(group: h5py.Group, shell: Shell, block: BlockAmplitudes) -> None:
    group.attrs.update(two_J=block.two_J, parity=block.parity, error=block.error, checksum=_checksum(shell, block))
    group.attrs["jmax"] = [basis.jmax for basis in block.bases]
    group["open_channels"], group["channels"] = block.open_channels, channel_table(block.bases)
    group["elastic"], group["breakup"], group["breakup_flux"] = block.elastic, block.breakup, block.breakup_flux


def write_solution(path: Path, solution: Solution) -> None:
    with replacing(path) as temporary, h5py.File(temporary, "w", libver=LIBRARY_VERSIONS, locking=False) as file:
        file.attrs.update(program=SCATTERING, format_version=FORMAT_VERSION, program_version=__version__)
        file.attrs.update(problem=json.dumps(solution.problem), tables=json.dumps(solution.tables))
        for index, (amplitudes, without_force) in enumerate(solution.amplitudes):
            group, shell = file.create_group(f"energies/{index}"), amplitudes.shell
            group.attrs.update(
                energy_mev=shell.energy_mev, hbar2_over_m=shell.kinetic, q0=shell.q0, epsilon_d=shell.binding
            )
            group["q"] = shell.q
            for number, block in enumerate(amplitudes.blocks):
                name = f"J{block.two_J}{'p' if block.parity > 0 else 'm'}"
                _write_block(group.create_group(f"blocks/{name}"), shell, block)
                if without_force and without_force.blocks[number] is block:
                    group[f"without_force/{name}"] = group["blocks"][name]
                elif without_force:
                    _write_block(group.create_group(f"without_force/{name}"), shell, without_force.blocks[number])


def _read_blocks(path: Path, shell: Shell, holder: h5py.Group) -> Amplitudes:
    blocks = []
    for group in sorted(holder.values(), key=lambda group: (group.attrs["two_J"], -group.attrs["parity"])):
        numbers = int(group.attrs["two_J"]), int(group.attrs["parity"])
        bases = tuple(BlockBasis(*numbers, 1 + 2 * i, int(jmax)) for i, jmax in enumerate(group.attrs["jmax"]))
        arrays = group["elastic"][:], group["breakup"][:], group["breakup_flux"][:]
        blocks.append(BlockAmplitudes(bases, *arrays, float(group.attrs["error"])))
        if _checksum(shell, blocks[-1]) != group.attrs["checksum"]:
            raise InputError(f"{path} is damaged: {group.name} fails its checksum; solve again with --overwrite")
    return Amplitudes(shell, tuple(blocks))


def read_solution(path: Path) -> Solution:
    with open_file(path, SCATTERING, FORMAT_VERSION) as file, reading(path):
        amplitudes = []
        for group in (file["energies"][str(index)] for index in range(len(file["energies"]))):
            energy, kinetic, q0, binding = (
                float(group.attrs[x]) for x in ("energy_mev", "hbar2_over_m", "q0", "epsilon_d")
            )
            shell = Shell(energy, kinetic, q0, binding, group["q"][:])
            without = _read_blocks(path, shell, group["without_force"]) if "without_force" in group else None
            amplitudes.append((_read_blocks(path, shell, group["blocks"]), without))
        return Solution(json.loads(file.attrs["problem"]), amplitudes, json.loads(file.attrs["tables"]))
