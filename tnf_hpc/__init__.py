"""Three-nucleon-force matrix elements in momentum-space partial waves.

The names below and those of `tnf_hpc.forces` are the public interface; see docs/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .support.errors import InputError, TnfError
from .version import __version__

if TYPE_CHECKING:
    from .api.bound_state import triton
    from .api.fit import fit
    from .api.operators import force_operator
    from .api.scattering import scatter
    from .basis.channels import Channel
    from .faddeev.fit.results import Fit, FitSolution
    from .faddeev.scattering.results import Scattering
    from .faddeev.triton import Triton
    from .storage.reader import Block, ResultFile

__all__ = [
    "Block",
    "Channel",
    "Fit",
    "FitSolution",
    "InputError",
    "ResultFile",
    "Scattering",
    "TnfError",
    "Triton",
    "__version__",
    "fit",
    "force_operator",
    "scatter",
    "triton",
]

# Imported on first use: the command must set the number of BLAS threads before NumPy loads.
_HOMES = {
    "Block": "storage.reader",
    "Channel": "basis.channels",
    "ResultFile": "storage.reader",
    "Fit": "faddeev.fit.results",
    "FitSolution": "faddeev.fit.results",
    "fit": "api.fit",
    "force_operator": "api.operators",
    "scatter": "api.scattering",
    "triton": "api.bound_state",
    "Scattering": "faddeev.scattering.results",
    "Triton": "faddeev.triton",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tnf_hpc' has no attribute '{name}'")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
