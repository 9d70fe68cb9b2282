"""Three-nucleon-force matrix elements in momentum-space partial waves.

The names below and those of `tnf_hpc.forces` are the public interface; see docs/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .support.errors import InputError, TnfError
from .version import __version__

if TYPE_CHECKING:
    from .api.force_operator import force_operator
    from .basis.channels import Channel
    from .storage.reader import Block, ResultFile

__all__ = ["Block", "Channel", "InputError", "ResultFile", "TnfError", "__version__", "force_operator"]

# Imported on first use: the command must set the number of BLAS threads before NumPy loads.
_HOMES = {
    "Block": "storage.reader",
    "Channel": "basis.channels",
    "ResultFile": "storage.reader",
    "force_operator": "api.force_operator",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tnf_hpc' has no attribute '{name}'")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
