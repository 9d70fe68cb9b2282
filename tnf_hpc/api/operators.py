"""`tnf_hpc.force_operator`"""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..accuracy.choice import choose_settings, shortfall
from ..config.load import load
from ..forces.terms import component, two_vertex
from ..methods.job import Method
from ..methods.recoupling.operator import ForceOperator
from ..storage.reader import select_block
from ..support.errors import InputError


def force_operator(
    configuration: str | PathLike[str] | Mapping[str, Any],
    J: float | str | None = None,
    parity: int | str | None = None,
    T: float | str | None = None,
) -> ForceOperator:
    """The operator of a configuration, given as a file or as a dictionary, for one of its blocks.

    It always applies the paper's chain, whatever `method` says.
    """
    loaded = load(configuration if isinstance(configuration, Mapping) else Path(configuration))
    blocks = list(loaded.job.blocks)
    block = select_block(blocks, J, parity, T, "the configuration")
    if select_block(blocks[::-1], J, parity, T, "") != block:
        raise InputError(f"give J, parity and T, to choose among {', '.join(map(str, blocks))}")
    terms = two_vertex(component(loaded.job.force, loaded.job.force.constants))
    job = replace(loaded.job, method=Method.RECOUPLING, blocks=(block,))
    (choice,) = choices = choose_settings(job, loaded.resources.memory)
    for message in filter(None, [*job.uncovered(), shortfall(job, choices, loaded.resources.memory)]):
        warnings.warn(message, stacklevel=2)
    assert choice.settings.inner
    return ForceOperator(job, block, choice.settings.inner, terms)
