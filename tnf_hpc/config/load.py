"""A whole configuration."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..basis.channels import BlockBasis, Operator
from ..forces.record import ForceTables
from ..forces.terms import Term, two_vertex
from ..methods.job import InnerRequest, Job, Method
from ..storage.contents import FileState
from ..support.errors import InputError
from ..support.quantities import boolean, bounded, doubled, integer, one_of, parity, plain
from ..support.readable import format_bytes
from .document import Node, from_file, from_python, overridden
from .force import parse_force
from .grids import describe_inner, inner_request, outer_grid
from .resources import Resources, parse_resources
from .scattering import KEYS as SCATTERING_KEYS
from .scattering import parse_scattering

MAX_TWO_J, MAX_JMAX, MAX_FILE_BYTES = 41, 20, 1e14
KEYS = ("force", "operator", "method", "basis", "grids", "inner", "tolerance", "output", "resources", "scattering")
_DTYPES = {"float64": "float64", "float32": "float32", "double": "float64", "single": "float32"}


@dataclass(frozen=True)
class Configuration:
    job: Job
    resources: Resources
    output: Path | None
    warnings: list[str]


def _half_integers(node: Node, two_high: int) -> list[int]:
    """Twice the values of a list, whose entries may be ranges such as 1/2..9/2."""
    values: set[int] = set()
    for item in node.items():
        if isinstance(item.value, dict):
            keys = item.section(("min", "max", "from", "to"))
            ends = [
                keys.get("min") or keys.get("from") or replace(item, value="1/2"),
                keys.get("max") or keys.get("to") or item,
            ]
        else:
            parts = re.split(r"\.\.\.?|:|to|(?<=[\d ])-", item.parse(plain)[:100], maxsplit=1)
            ends = [replace(item, value=part.strip()) for part in parts]
        low, high = (end.parse(doubled, two_high) for end in (ends[0], ends[-1]))
        if low > high:
            item.fail(f"the range runs backwards; write {high}/2..{low}/2")
        values.update(range(low, high + 1, 2))
    return sorted(values)


def _basis(node: Node) -> tuple[tuple[BlockBasis, ...], dict[str, Any]]:
    names = ("J", "parity", "T", "jmax")
    keys = node.section(names, names)

    def both(name: str) -> bool:
        return isinstance(keys[name].value, str) and plain(keys[name].value) in (
            "both",
            "all",
            "+-",
            "+/-",
            "±",
        )

    two_Js = _half_integers(keys["J"], MAX_TWO_J)
    parities = [1, -1] if both("parity") else sorted({x.parse(parity) for x in keys["parity"].items()}, reverse=True)
    two_Ts = [1, 3] if both("T") else _half_integers(keys["T"], 3)
    for name, values, example in (("J", two_Js, "1/2"), ("parity", parities, "+1"), ("T", two_Ts, "1/2")):
        if not values:
            keys[name].fail(f"the list is empty, so the basis is too; give a value such as {example}")
    jmax = keys["jmax"].parse(integer, 0, MAX_JMAX)
    record = {
        "J": [f"{x}/2" for x in two_Js],
        "parity": parities,
        "T": [f"{x}/2" for x in two_Ts],
        "jmax": jmax,
    }
    return tuple(BlockBasis(*numbers, jmax) for numbers in product(two_Js, parities, two_Ts)), record


def build(root: Node, tables: ForceTables | None = None) -> Configuration:
    keys = root.section(KEYS, ("force", "operator", "basis", "grids"))
    absent = replace(root, value=None)
    parse_scattering(keys.get("scattering", absent).section(SCATTERING_KEYS))
    output = keys.get("output", absent).section(("file", "dtype", "split_terms", "writer"))
    split_terms = "split_terms" in output and output["split_terms"].parse(boolean)
    dtype = output["dtype"].parse(one_of, _DTYPES) if "dtype" in output else "float64"
    force = parse_force(keys["force"], split_terms, tables)
    operator = keys["operator"].parse(one_of, {x.value: x for x in Operator})
    blocks, basis = _basis(keys["basis"])
    grids = keys["grids"].section("pq", "pq")
    warnings = [*force.warnings]
    p, q = outer_grid(grids["p"], warnings), outer_grid(grids["q"], warnings)
    inner = inner_request(keys["inner"], warnings) if "inner" in keys else InnerRequest()
    # The direct method meets any tolerance sooner. Inner settings without a method are meant for the paper's.
    has_vertices = all(isinstance(term, Term) for term in force.force.terms)
    method_is_default = "method" not in keys and inner == InnerRequest()
    method = Method.DIRECT if method_is_default or not has_vertices else Method.RECOUPLING
    if "method" in keys:
        method = keys["method"].parse(one_of, {x.value: x for x in Method})
        if method is Method.RECOUPLING:
            try:
                two_vertex(force.force.terms)
            except InputError as error:
                keys["method"].fail(str(error))
    tolerance = keys["tolerance"].parse(bounded, 1e-10, 1) if "tolerance" in keys else 1e-3
    if dtype == "float32" and tolerance < 1e-6:
        keys["tolerance"].fail("float32 cannot hold that; use 1e-6 or more, or output.dtype: float64")
    record = {
        "force": force.record,
        "operator": operator.value,
        "method": method.value,
        "basis": basis,
        "grids": {"p": p.record(), "q": q.record()},
        "inner": describe_inner(inner),
        "tolerance": tolerance,
        "output": {"dtype": dtype, "split_terms": split_terms},
    }
    job = Job(
        force.force,
        force.nonlocal_regulator,
        operator,
        method,
        blocks,
        p,
        q,
        inner,
        tolerance,
        np.dtype(dtype),
        split_terms,
        record,
        method_is_default,
    )
    size = len(job.components) * job.dtype.itemsize * sum((len(block.channels) * job.points) ** 2 for block in blocks)
    if size > MAX_FILE_BYTES:
        keys["grids"].fail(
            f"the file would take {format_bytes(size)}, above the limit of {format_bytes(MAX_FILE_BYTES)}; "
            "use fewer points or channels"
        )
    if not tables:
        try:
            _ = job.force_tables  # takes a formula to every transfer that the grids reach
        except InputError as error:
            keys["force"].fail(str(error))
    if job.damping.max() < 1e-4:
        warnings.append(
            f"the nonlocal regulator is below {job.damping.max():.0e} on the whole grid, so all elements are "
            "as good as zero. Momenta without a unit are in fm^-1; was MeV meant?"
        )
    file = Path(output["file"].parse(str)).expanduser() if "file" in output else None
    return Configuration(job, parse_resources(output, keys.get("resources", absent)), file, warnings + job.uncovered())


def document(source: str | Path | Mapping[str, Any], assignments: Iterable[str] = ()) -> Node:
    root = from_python(source, "configuration") if isinstance(source, Mapping) else from_file(Path(source))
    for assignment in assignments:
        root = overridden(root, assignment)
    return root


def load(source: str | Path | Mapping[str, Any], assignments: Iterable[str] = ()) -> Configuration:
    return build(document(source, assignments))


def stored_job(path: Path, state: FileState) -> Job:
    """The job that made a file. No code that the file names is run."""
    return build(from_python(state.configuration, f"{path} (stored configuration)"), state.force_tables).job
