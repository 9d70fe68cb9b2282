"""Reading a result file from a solver."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import ArrayLike

from ..basis.channels import BlockBasis, Channel
from ..basis.constants import HBARC
from ..basis.grids import Grid, measure
from ..forces.n3lo import FOLLOWERS
from ..forces.terms import Regulator
from ..permutation.interpolation import mesh_interpolation
from ..support import quantities
from ..support.errors import InputError, suggest
from .layout import matrices_of
from .opening import reading
from .state import block_groups, open_checked

_SLAB_BYTES = 16_000_000


@dataclass(frozen=True, eq=False)
class Block:
    """The elements of one J, parity and T in fm⁵, read from the file as they are asked for."""

    channels: tuple[Channel, ...]
    error: float  # as measured when the file was written
    _parts: list[tuple[float, h5py.Dataset]] = field(repr=False)
    _stored: tuple[Grid, Grid] = field(repr=False)
    _regulator: Regulator | None = field(repr=False)
    _mesh: tuple[Grid, Grid] = field(repr=False)
    _to_mesh: tuple[np.ndarray, np.ndarray] | None = field(default=None, repr=False)

    @property
    def p(self) -> np.ndarray:
        return self._mesh[0].array

    @property
    def q(self) -> np.ndarray:
        return self._mesh[1].array

    @property
    def p_weights(self) -> np.ndarray | None:
        return np.array(weights) if (weights := self._mesh[0].weights) else None

    @property
    def q_weights(self) -> np.ndarray | None:
        return np.array(weights) if (weights := self._mesh[1].weights) else None

    @property
    def grids(self) -> tuple[Grid, Grid]:
        return self._stored

    @property
    def regulator(self) -> Regulator | None:
        return self._regulator

    def pair(self, bra: int | Channel, ket: int | Channel) -> np.ndarray:
        """⟨p q bra|operator|p′ q′ ket⟩ with axes (p, q, p′, q′)."""
        a, b = self._index(bra), self._index(ket)
        self._check_open()
        values = np.zeros(self._parts[0][1].shape[1:3] * 2)
        for constant, dataset in self._parts:
            values += constant * dataset[a, :, :, b].astype(float)
        if self._to_mesh:
            values = np.einsum("ai,bj,ck,dl,ijkl->abcd", *self._to_mesh, *self._to_mesh, values, optimize=True)
        return values * np.multiply.outer(self._damping, self._damping)

    def on_mesh(
        self,
        p: ArrayLike,
        q: ArrayLike,
        p_weights: ArrayLike | None = None,
        q_weights: ArrayLike | None = None,
        *,
        zero_beyond: bool = False,
    ) -> "Block":
        """The block interpolated to another mesh. Points beyond the stored grids need `zero_beyond`."""
        mesh = Grid.of(p, p_weights), Grid.of(q, q_weights)
        for name, stored, wanted in zip("pq", self._stored, mesh, strict=True):
            if max(wanted.points) > stored.end * (1 + 1e-12) and not zero_beyond:
                raise InputError(
                    f"{name} = {max(wanted.points):g} fm^-1 lies beyond the stored grid, which ends at {stored.end:g}; "
                    "pass zero_beyond=True to take the force as zero there"
                )
        to_p, to_q = (mesh_interpolation(stored, wanted) for stored, wanted in zip(self._stored, mesh, strict=True))
        return replace(self, _mesh=mesh, _to_mesh=(to_p, to_q))

    def apply(self, psi: ArrayLike) -> np.ndarray:
        """Σ_α′ ∫p′² dp′ q′² dq′ ⟨p q α|operator|p′ q′ α′⟩ ψ(α′, p′, q′), with axes (channel, p, q) like ψ."""
        values, shape = np.asarray(psi), (len(self.channels), len(self.p), len(self.q))
        if values.shape != shape:
            raise InputError(f"psi has the shape {values.shape}; this block takes (channel, p, q) = {shape}")
        if np.iscomplexobj(values):
            return self.apply(values.real) + 1j * self.apply(values.imag)
        values = values * (measure(*self._mesh) * self._damping)
        if self._to_mesh:
            values = self._to_mesh[0].T @ values @ self._to_mesh[1]
        result = self.product(0)(values.reshape(len(values), -1, 1)).reshape(values.shape)
        if self._to_mesh:
            result = self._to_mesh[0] @ result @ self._to_mesh[1].T
        return result * self._damping

    def product(self, kept_bytes: float) -> Callable[[np.ndarray], np.ndarray]:
        """The stored matrix times columns with axes (channel, point, column). A small one is read only once."""
        self._check_open()
        first, size = self._parts[0][1], len(self.channels) * len(self._stored[0]) * len(self._stored[1])
        kept = None
        if size**2 * first.dtype.itemsize <= kept_bytes:
            kept = np.zeros((len(self.channels), *first.shape[1:3], size), first.dtype)
            for constant, channel, ps, slab in self._slabs():
                kept[channel, ps] += constant * slab.reshape(*slab.shape[:2], size)

        def multiply(columns: np.ndarray) -> np.ndarray:
            right = columns.reshape(size, -1).astype(first.dtype)
            if kept is not None:
                return (kept.reshape(size, size) @ right).astype(float).reshape(columns.shape)
            result = np.zeros((len(self.channels), *first.shape[1:3], right.shape[1]))
            for constant, channel, ps, slab in self._slabs():
                result[channel, ps] += constant * (slab.reshape(-1, size) @ right).reshape(*slab.shape[:2], -1)
            return result.reshape(columns.shape)

        return multiply

    def __getstate__(self) -> dict[str, Any]:
        """For another process, which opens the file itself."""
        self._check_open()
        path = Path(self._parts[0][1].file.filename)
        return vars(self) | {"_parts": (path, [(constant, dataset.name) for constant, dataset in self._parts])}

    def __setstate__(self, state: dict[str, Any]) -> None:
        file = open_checked(state["_parts"][0])
        vars(self).update(state, _parts=[(constant, file[name]) for constant, name in state["_parts"][1]])

    def _slabs(self) -> Iterator[tuple[float, int, slice, np.ndarray]]:
        """Each stored matrix as (constant, bra channel, some p, elements), a few MB at a time."""
        self._check_open()
        count, first = len(self.channels), self._parts[0][1]
        n_p, n_q = first.shape[1:3]
        step = min(n_p, max(1, _SLAB_BYTES // (n_q * count * n_p * n_q * first.dtype.itemsize)))
        space = np.empty((step, n_q, count, n_p, n_q), first.dtype)
        for channel in range(count):
            for start in range(0, n_p, step):
                ps = slice(start, min(start + step, n_p))
                for constant, dataset in self._parts:
                    dataset.read_direct(slab := space[: ps.stop - start], np.s_[channel, ps, :, :count])
                    yield constant, channel, ps, slab

    @property
    def _damping(self) -> np.ndarray:
        return self._regulator.on_grid(self.p, self.q) if self._regulator else np.ones((len(self.p), len(self.q)))

    def _check_open(self) -> None:
        if not self._parts[0][1].id.valid:
            raise InputError("the file of this block has been closed")

    def _index(self, channel: int | Channel) -> int:
        if channel in self.channels:
            return self.channels.index(channel)
        if isinstance(channel, Channel) or not 0 <= channel < len(self.channels):
            raise InputError(f"the block has no channel {channel}; its channels are 0 to {len(self.channels) - 1}")
        return channel


class ResultFile:
    """A file that `tnf run` wrote. Use it in a `with` statement, or call `close`."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._path = Path(path)
        self._file = open_checked(self._path)
        with reading(self._path):
            self.configuration: dict[str, Any] = json.loads(self._file.attrs["configuration"])
            self.operator: str = self._file.attrs["operator"]
            self.identifier: str = self._file.attrs["identifier"]
            self.units: str = self._file.attrs["units"]
            jmax = self.configuration["basis"]["jmax"]
            self._groups = {
                BlockBasis(int(x.attrs["two_J"]), int(x.attrs["parity"]), int(x.attrs["two_T"]), jmax): x
                for x in block_groups(self._file)
            }
            first = matrices_of(next(iter(self._groups.values())))
            # The constants that `block` can change: none, unless the terms were split.
            given = self.configuration["force"]["constants"]
            given = {name: given[leader] for name, leader in FOLLOWERS.items() if leader in given} | given
            self.constants: dict[str, float] = {name: value for name, value in given.items() if name in first}

    @property
    def blocks(self) -> list[tuple[float, int, float]]:
        """(J, parity, T) of each block."""
        return [(basis.two_J / 2, basis.parity, basis.two_T / 2) for basis in self._groups]

    @property
    def unfinished(self) -> list[BlockBasis]:
        return [basis for basis, group in self._groups.items() if "unfinished" in group]

    def block(
        self,
        J: float | str,
        parity: int | str,
        T: float | str,
        *,
        jmax: int | None = None,
        constants: Mapping[str, float] | None = None,
        nonlocal_regulator: tuple[str, int] | None = None,
    ) -> Block:
        """One block, optionally cut to a lower jmax, with other constants, or with a regulator like ("500 MeV", 2)."""
        basis = select_block(list(self._groups), J, parity, T, str(self._path))
        group = self._groups[basis]
        with reading(self._path):
            if "unfinished" in group:
                raise InputError(
                    f"block {basis} of {self._path} is unfinished "
                    f"({100 * np.mean(group['checksums'][:] != 0):.0f} % of "
                    "its rows are written); run the same tnf run again to finish it"
                )
            channels = tuple(Channel(*row) for row in group["channels"][:].tolist())
            datasets, error = matrices_of(group), float(group.attrs["error"])
        if jmax is not None and not 0 <= jmax <= basis.jmax:
            raise InputError(f"{self._path} has channels up to jmax = {basis.jmax}, not {jmax}")
        values = {"matrix": 1.0} | self._combined(constants or {})
        parts = [(values[name], dataset) for name, dataset in datasets.items()]
        p, q = (Grid.from_record(self.configuration["grids"][name]) for name in "pq")
        kept = tuple(channel for channel in channels if jmax is None or channel.j <= jmax)
        regulator = self._regulator(*nonlocal_regulator) if nonlocal_regulator else None
        return Block(kept, error, [part for part in parts if part[0]] or parts[:1], (p, q), regulator, (p, q))

    def _combined(self, constants: Mapping[str, float]) -> dict[str, float]:
        if constants and not self.constants:
            raise InputError(
                f"{self._path} holds one matrix, whose constants are fixed; run with output.split_terms: true"
            )
        return replaced_constants(self.constants, constants)

    def _regulator(self, cutoff: str, power: int) -> Regulator:
        force = self.configuration["force"]
        if force["regulator"]["nonlocal"] != "none":
            raise InputError(
                f"{self._path} has a nonlocal regulator folded in already, and a second would multiply it; "
                "run with force.regulator.nonlocal: none to choose it on reading"
            )
        length = quantities.cutoff(cutoff, force["constants"].get("hbarc", HBARC), force["constants"].get("m_pi"))
        return Regulator(length, quantities.integer(power, 1, 16))

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def replaced_constants(defaults: Mapping[str, float], given: Mapping[str, float]) -> dict[str, float]:
    result, proper = dict(defaults), {name.lower(): name for name in defaults}
    # N3LO's C_S and C_T are no terms, but the weights of some.
    leaders = {name: leader for name, leader in FOLLOWERS.items() if name in defaults and leader not in defaults}
    for name, value in sorted(given.items(), key=lambda item: item[0].lower() in proper):
        if name.lower() in proper:
            result[name if name in defaults else proper[name.lower()]] = quantities.number(value)
        elif followers := [term for term, leader in leaders.items() if leader.lower() == name.lower()]:
            result |= dict.fromkeys(followers, quantities.number(value))
        else:
            raise InputError(f"there is no term '{name}'; {suggest(name, [*defaults, *leaders.values()])}")
    return result


def select_block(blocks: list[BlockBasis], J: object, parity: object, T: object, owner: str) -> BlockBasis:
    """The first block with the given quantum numbers; None stands for any."""
    wanted = (
        None if J is None else quantities.doubled(J, 99),
        None if parity is None else quantities.parity(parity),
        None if T is None else quantities.doubled(T, 3),
    )
    for block in blocks:
        if all(x in (None, own) for x, own in zip(wanted, (block.two_J, block.parity, block.two_T), strict=True)):
            return block
    raise InputError(f"{owner} has no block J={J} parity={parity} T={T}; it has {', '.join(map(str, blocks))}")
