"""tnf plot"""

from argparse import Namespace

from ..storage.opening import FIT, RESULT, SCATTERING, program_of
from ..support.errors import InputError
from ..support.files import check_writable, replacing
from ..support.quantities import option
from . import plot_fit, plot_matrix, plot_scattering

# For each kind of file its command, what draws it, and the flags that it takes.
_KINDS = {
    RESULT: ("run", plot_matrix.draw, ("block", "pair")),
    SCATTERING: ("scatter", plot_scattering.draw, ("data", "energy", "angles", "breakup", "qfs", "observables")),
    FIT: ("fit", plot_fit.draw, ("data",)),
}


def main(arguments: Namespace) -> None:
    (_, draw, own), output = _KINDS.get(program_of(arguments.file), _KINDS[RESULT]), arguments.output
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
    for command, _, flags in _KINDS.values():
        if misplaced := [name for name in flags if name not in own and getattr(arguments, name)]:
            raise InputError(f"--{misplaced[0]} is for the files of tnf {command}")
    figure = Figure(layout="constrained")
    draw(figure, arguments)
    with replacing(output) as temporary:
        figure.savefig(temporary, dpi=90, format=ending)
