"""tnf run"""

from argparse import Namespace
from pathlib import Path

from ..config.load import load
from ..parallel.world import World
from ..runs.matrix import run
from ..support.errors import InputError
from .launch import on_all_ranks
from .report import verdict, warn, warn_if_missed


def output_path(config: Path, given: Path | None) -> Path:
    path = given or Path(config.stem + ".h5")
    if path.exists() and path.samefile(config):
        raise InputError(f"{path} is the configuration itself; choose another file with -o")
    # Two names for one file must meet at one lock.
    return path.resolve() if path.is_symlink() else path


def main(arguments: Namespace) -> int:
    def action(world: World) -> None:
        configuration = world.local(lambda: load(arguments.config, arguments.set))
        job, path = configuration.job, output_path(arguments.config, arguments.output or configuration.output)
        for message in configuration.warnings if world.rank == 0 else []:
            warn(message)
        errors = run(world, job, path, configuration.resources, arguments.overwrite, arguments.started)
        for block, measured in zip(job.blocks, errors, strict=True) if world.rank == 0 else []:
            print(f"{block}: {verdict(measured, job.tolerance)}", flush=True)
            warn_if_missed(block, measured.total, job.tolerance)

    return on_all_ranks(action)
