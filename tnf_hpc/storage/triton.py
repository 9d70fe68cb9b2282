"""The file of `tnf triton --save`; docs/triton.md specifies it."""

import json
from pathlib import Path
from typing import Any

import h5py

from ..faddeev.triton import Triton
from ..support.files import check_room, replacing
from ..version import __version__
from .journal import LIBRARY_VERSIONS
from .opening import TRITON
from .scattering import channel_table


def write_triton(path: Path, triton: Triton, record: dict[str, Any]) -> None:
    check_room(path.parent, [2 * triton.component.nbytes + 30_000])
    with replacing(path) as temporary, h5py.File(temporary, "w", libver=LIBRARY_VERSIONS) as file:
        file.attrs.update(program=TRITON, format_version=1, program_version=__version__)
        file.attrs.update(energy_mev=triton.energy, results=json.dumps(record))
        for name, grid in zip("pq", triton.mesh, strict=True):
            file[f"grids/{name}"], file[f"grids/{name}_weights"] = grid.points, grid.weights
        file["channels"] = channel_table(triton.blocks)
        file["faddeev_component"], file["wave_function"] = triton.component, triton.wave_function
