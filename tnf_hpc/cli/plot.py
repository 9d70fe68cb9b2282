"""tnf plot"""

from argparse import Namespace

from ..storage.opening import SCATTERING, program_of
from ..support.errors import InputError
from ..support.files import check_writable, replacing
from ..support.quantities import option
from . import plot_matrix, plot_scattering

_FLAGS = {True: ("data", "energy", "angles", "breakup", "qfs", "observables"), False: ("block", "pair")}


def main(arguments: Namespace) -> None:
    scattering, output = program_of(arguments.file) == SCATTERING, arguments.output
    try:
        from matplotlib.backend_bases import FigureCanvasBase
        from matplotlib.figure import Figure
    except ImportError as error:
        raise InputError(
            "plotting needs matplotlib: install tnf-hpc with the extra 'plot', or pip install matplotlib"
        ) from error
    if (ending := output.suffix[1:].lower()) not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"-o: {output} has no image ending; use .png, .pdf or .svg")
    option("-o", check_writable, output)
    if misplaced := [name for name in _FLAGS[not scattering] if getattr(arguments, name)]:
        raise InputError(f"--{misplaced[0]} is for the files of tnf {'run' if scattering else 'scatter'}")
    figure = Figure(layout="constrained")
    (plot_scattering if scattering else plot_matrix).draw(figure, arguments)
    with replacing(output) as temporary:
        figure.savefig(temporary, dpi=90, format=ending)
