"""The three-nucleon force that a solver is given: a result file or a configuration."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from ..basis.channels import BlockBasis, Operator
from ..config.document import Node
from ..config.load import Configuration, build, document, stored_job
from ..faddeev.force import Product, ThreeBodyForce
from ..forces.terms import component
from ..storage.reader import ResultFile, replaced_constants
from ..storage.state import read_state
from ..support.errors import InputError
from ..support.quantities import number
from .matrix_free import block_product

Source = str | PathLike[str] | Mapping[str, Any]
Warn = Callable[[str], None]
_KEPT_BYTES = 2.5e9  # a larger block is read again for each application


def is_configuration(source: Source) -> bool:
    return isinstance(source, Mapping) or Path(source).suffix.lower() in (".yaml", ".yml", ".json")


@dataclass(frozen=True)
class ForceChanges:
    constants: Mapping[str, Any] = field(default_factory=dict)
    nonlocal_regulator: tuple[str, int] | None = None
    assignments: Iterable[str] = ()

    def __bool__(self) -> bool:
        return bool(self.constants or self.nonlocal_regulator or self.assignments)

    def applied(self, source: Source) -> Node:
        """A configuration with these changes."""
        changes = [*self.assignments, *(f"force.constants.{name}={number(x)!r}" for name, x in self.constants.items())]
        if regulator := self.nonlocal_regulator:
            changes.append(f"force.regulator.nonlocal={json.dumps({'cutoff': regulator[0], 'power': regulator[1]})}")
        return document(source if isinstance(source, Mapping) else Path(source), changes)


def open_force(source: Source | None, changes: ForceChanges, warn: Warn) -> ThreeBodyForce | None:
    if source is None:
        if changes:
            raise InputError("--constant, --set and --nonlocal-regulator change a three-nucleon force; give its FILE")
        return None
    if is_configuration(source):
        configuration = build(changes.applied(source))
        for message in configuration.warnings:
            warn(message)
        force = _matrix_free(configuration, "the configuration" if isinstance(source, Mapping) else str(source))
    elif changes.assignments:
        raise InputError("--set changes a configuration (.yaml); for a result file use --constant")
    else:
        force = _stored(Path(str(source)), changes)
    if min(len(force.p), len(force.q)) < 4:
        raise InputError(
            f"the grids of {force.name} have {len(force.p)} and {len(force.q)} points, too few to interpolate; "
            "take 12 or more"
        )
    return force


def _stored(path: Path, changes: ForceChanges) -> ThreeBodyForce:
    with ResultFile(path) as file:
        options: dict[str, Any] = {"constants": changes.constants, "nonlocal_regulator": changes.nonlocal_regulator}
        blocks = frozenset((int(2 * J), parity, int(2 * T)) for J, parity, T in file.blocks)
        first = file.block(*file.blocks[0], **options)
        constants = replaced_constants(file.constants, changes.constants)
        identity = {"file": file.identifier, "constants": constants, "regulator": str(first.regulator)}
        folded = stored_job(path, read_state(path)).nonlocal_regulator
        unfinished = tuple(file.unfinished)
        operator, jmax = Operator(file.operator), file.configuration["basis"]["jmax"]

    def matrices(basis: BlockBasis, values: Mapping[str, float], rough: bool) -> Product:
        numbers = basis.two_J / 2, basis.parity, basis.two_T / 2
        return ResultFile(path).block(*numbers, jmax=basis.jmax, constants=values).product(_KEPT_BYTES)

    return ThreeBodyForce(
        str(path),
        identity,
        operator,
        jmax,
        blocks,
        *first.grids,
        constants,
        first.regulator,
        folded,
        matrices,
        True,
        unfinished,
    )


def _matrix_free(configuration: Configuration, name: str) -> ThreeBodyForce:
    job = configuration.job

    def matrices(basis: BlockBasis, values: Mapping[str, float], rough: bool) -> Product:
        return block_product(job, component(job.force, values), basis, rough)

    identity = {key: value for key, value in job.configuration.items() if key not in ("method", "output")}
    if tables := job.force_tables:
        values = np.concatenate([tables.radial.ravel(), tables.formulas]).astype(np.float32)
        identity["force_tables"] = xxhash.xxh3_64_hexdigest(tables.terms.encode() + values.tobytes())
    blocks = frozenset((block.two_J, block.parity, block.two_T) for block in job.blocks)
    constants, regulator = job.force.constants, job.nonlocal_regulator
    return ThreeBodyForce(
        name,
        identity,
        job.operator,
        job.blocks[0].jmax,
        blocks,
        job.p,
        job.q,
        constants,
        regulator,
        None,
        matrices,
        False,
    )


def check_jmax(force: ThreeBodyForce | None, jmax: int) -> None:
    """A configuration serves any jmax."""
    if force and force.stored and jmax > force.jmax:
        raise InputError(f"--jmax: {force.name} has channels up to jmax = {force.jmax} only")
