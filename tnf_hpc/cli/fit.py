"""tnf fit"""

import sys
from argparse import Namespace
from functools import partial

from ..api.fit import check_output, solve_fit
from ..config.document import from_python
from ..config.fit import KEYS
from ..parallel.progress import Progress
from ..storage.fit import write_fit
from ..support.errors import TnfError
from .fit_report import as_json, print_fit
from .options import force_changes
from .report import print_json, warn


def main(arguments: Namespace) -> None:
    flags = {name: value for name in KEYS if (value := getattr(arguments, name)) is not None}
    given = {name: from_python(value, f"--{name.replace('_', '-')}") for name, value in flags.items()}
    if output := arguments.output:
        check_output(output, arguments.overwrite, [arguments.file, arguments.nn, arguments.data])
    say = partial(print, file=sys.stderr, flush=True)
    with Progress(shown=True) as progress:
        fit = solve_fit(arguments.file, arguments.nn, force_changes(arguments), given, warn, say, progress.phase)
    try:
        if output:
            write_fit(output, fit)
    finally:  # a full disk does not cost the result
        print_json(as_json(fit)) if arguments.json else print_fit(fit)
        for message in fit.warnings:
            warn(message)
    if fit.failure:
        raise TnfError(fit.failure)
