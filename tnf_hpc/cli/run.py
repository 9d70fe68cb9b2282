"""tnf run"""

import time
from argparse import Namespace
from pathlib import Path

from ..config.load import Configuration, load
from ..parallel.driver import run
from ..parallel.world import World, launcher_rank
from ..support import stopping
from ..support.errors import InputError, TnfError
from .report import fail, warn, warn_if_missed


def output_path(arguments: Namespace, configuration: Configuration) -> Path:
    path = arguments.output or configuration.output or Path(arguments.config.stem + ".h5")
    if path.exists() and path.samefile(arguments.config):
        raise InputError(f"{path} is the configuration itself; choose another file with -o")
    # Two names for one file must meet at one lock.
    return path.resolve() if path.is_symlink() else path


def main(arguments: Namespace) -> int:
    try:
        world = World.start()
    except InputError as error:
        if launcher_rank() == 0:
            raise
        time.sleep(2)  # the launcher ends all processes with the first, and rank 0 has yet to say why
        return error.exit_status
    stopping.on_signals()  # MPI may have put in its own handlers
    status = 0
    try:
        configuration = world.local(lambda: load(arguments.config, arguments.set))
        job, path = configuration.job, world.root(lambda: output_path(arguments, configuration))
        for message in configuration.warnings if world.rank == 0 else []:
            warn(message)
        errors = run(world, job, path, configuration.resources, arguments.overwrite, arguments.started)
        for block, measured in zip(job.blocks, errors, strict=True) if world.rank == 0 else []:
            print(f"{block}: error {measured}", flush=True)
            warn_if_missed(block, measured.total, job.tolerance)
    except TnfError as error:  # raised on all ranks alike
        status = fail(error) if world.rank == 0 else error.exit_status
    except Exception as error:
        status = fail(error)
        if world.size > 1:
            world.comm.Abort(status)
    world.close()
    return status
