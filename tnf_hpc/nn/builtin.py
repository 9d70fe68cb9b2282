"""The potentials that have a name."""

from .cd_bonn import CdBonn
from .local import LOCAL_POTENTIALS
from .potential import Potential

POTENTIALS: dict[str, Potential] = {
    **LOCAL_POTENTIALS,
    "cd-bonn": CdBonn(charge_dependent=True),
    "cd-bonn-np": CdBonn(charge_dependent=False),
}
