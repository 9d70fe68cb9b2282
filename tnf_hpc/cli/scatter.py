"""tnf scatter"""

from argparse import Namespace

from ..api.scattering import solve_scattering
from ..parallel.world import World
from ..support.quantities import option
from .launch import on_all_ranks
from .options import force_changes, scattering_keys
from .report import print_json, warn
from .scatter_tables import as_json, check_folder, print_text, write_csv


def main(arguments: Namespace) -> int:
    def action(world: World) -> None:
        if arguments.csv:
            world.root(lambda: option("--csv", check_folder, arguments.csv, arguments.overwrite))
        output = arguments.output and (
            arguments.output.resolve() if arguments.output.is_symlink() else arguments.output
        )
        choices = force_changes(arguments), scattering_keys(arguments), output, arguments.overwrite
        solved = solve_scattering(world, arguments.file, *choices, lambda message: world.say(f"WARNING: {message}"))
        if world.rank:
            return
        results, problem = solved.results(), solved.solution.problem
        if arguments.csv:
            write_csv(arguments.csv, results)
        if arguments.json:
            print_json({"results": [as_json(result) for result in results], "problem": problem})
        else:
            print_text(results, problem, solved.options.observables)
        for message in (message for result in results for message in result.warnings):
            warn(message)

    return on_all_ranks(action)
