"""Runs a job over all ranks, from nothing or from where an earlier run stopped."""

import os
import time
from collections.abc import Iterable
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..accuracy.samples import MeasuredError
from ..methods.direct.tables import Tables
from ..methods.job import Job
from ..storage.committer import Committer
from ..storage.contents import FileState, by_bra, file_bytes, finished_rows, finished_samples, sampled_elements
from ..storage.raw import DISK_FULL, beside
from ..storage.scratch import Scratch
from ..storage.writers import Writer, check_available, writer_class
from ..support import stopping
from ..support.errors import StoppedEarly, TnfError
from ..support.readable import format_bytes
from . import files
from .choice import Chosen, choose_settings, job_samples
from .progress import Progress
from .resources import Resources, check_disk, check_memory
from .schedule import schedule, stealing_gain, unit_seconds
from .units import Unit, Work
from .worker import Worker, common_tables
from .world import Followed, World


@dataclass
class _Run:
    world: World
    path: Path
    work: Work
    state: FileState
    writer: Writer
    scratch: Scratch
    tables: Tables | None

    def remaining(self) -> list[list[Unit]]:
        """The units that the files do not yet record as done, by stage."""
        work, descriptor = self.work, self.writer.descriptor
        done = [
            finished_rows(descriptor, work.job, *pair) for pair in zip(work.job.blocks, self.state.places, strict=True)
        ]
        rows = [
            x
            for x in work.rows
            if not all(done[x.block][x.component, c, x.ps.start : x.ps.stop].all() for c in x.channels)
        ]
        wanted, marks = {(x.block, x.component) for x in rows}, self.scratch.finished_tiles()
        tiles = [x for x in work.tiles if not marks[x.index] and (x.block, x.component) in wanted]
        checked = finished_samples(descriptor, work.job, self.state)
        return work.stages([x for x in work.checks if not checked[x.sample]], tiles, rows)

    def fraction(self) -> float:
        every = self.work.stages(self.work.checks, self.work.tiles, self.work.rows)
        left, total = (sum(unit_seconds(x) for stage in stages for x in stage) for stages in (self.remaining(), every))
        return 1 - left / total

    def compute(self, expected: list[Unit], deadline: float, units: Iterable[Unit]) -> None:
        committer = Committer()
        worker = Worker(self.work, self.state.places, self.writer, self.scratch, committer, expected, self.tables)
        try:
            try:
                for unit in units:
                    stopping.check()
                    if self.scratch.stop_asked():
                        raise Followed("another rank stopped")
                    worker.run(unit)
                    # Armed only now, so that each run gets somewhere however short its time.
                    stopping.set_deadline(deadline)
            finally:
                committer.close()
        except BaseException as error:
            with suppress(OSError):
                self.scratch.ask_to_stop()
            if isinstance(error, OSError) and error.errno in DISK_FULL:
                raise StoppedEarly(f"the disk is full ({error.strerror})") from error
            raise


def _plan(
    world: World, job: Job, path: Path, resources: Resources, state: FileState | None
) -> tuple[Work, Chosen | None]:
    """The units, and what was chosen for them unless they continue a file."""
    samples = state.samples if state else world.each(lambda: job_samples(job))[0]
    size = file_bytes(job, len(samples))
    world.root(lambda: check_disk(path, size))
    chosen = None if state else choose_settings(world, job, samples, resources.memory)
    settings = chosen.settings if chosen else state.settings  # type: ignore[union-attr]
    ranks = (world.root(lambda: Scratch.ranks_cut_for(path)) if state else 0) or world.size
    work = world.local(lambda: Work(job, settings, samples, resources.memory, ranks))
    check_memory(world, work.memory)
    world.say(
        f"{'continuing' if state else 'writing'} {path} ({format_bytes(size)}): "
        f"{job.operator.value} by the {job.method.value} method"
    )
    for block, each in zip(job.blocks, settings, strict=True):
        world.say(f"  {block}: {len(block.channels)} channels; {each}")
    world.root(lambda: check_disk(path, size + work.scratch_bytes))
    return work, chosen


def _publish(world: World, path: Path, job: Job, state: FileState) -> None:
    """Measures the errors of the complete blocks from the values read back, and gives them their final names."""
    with world.local(lambda: open(path, "rb")) as file:
        descriptor = file.fileno()
        blocks, groups = world.root(lambda: files.unpublished(descriptor, job, state)), by_bra(state.samples)
        tasks = [partial(sampled_elements, descriptor, job, *pair, state.samples[x]) for pair in blocks for x in groups]
        values = iter(world.share(tasks, [len(block.channels) ** 2 for block, _ in blocks for _ in groups]))

        def write() -> None:
            order = np.argsort(np.concatenate(groups))
            sampled = {block: np.concatenate([next(values) for _ in groups])[order] for block, _ in blocks}
            files.publish(path, descriptor, job, state, sampled)

        if blocks:
            world.root(write)


def run(
    world: World, job: Job, path: Path, resources: Resources, overwrite: bool, started: float
) -> list[MeasuredError]:
    """The measured error of each block, once the file is finished. `started` is a time.monotonic()."""
    check_available(resources.writer, world.comm)
    with ExitStack() as cleanup:
        world.root(lambda: files.lock(path, cleanup))
        state = world.root(lambda: files.existing(path, job, overwrite))
        if state and state.finished:
            world.say(f"{path} is already finished and is left as it is; --overwrite computes it again")
            return world.root(lambda: files.finish(path))
        work, chosen = _plan(world, job, path, resources, state)
        tables, state = common_tables(world, work, lambda: files.lay_out(path, work, chosen))
        make_writer = world.root(lambda: writer_class(resources.writer, world.comm, path))
        try:
            _compute_all(world, path, work, state, tables, make_writer, started + (resources.wall_time or np.inf))
        except StoppedEarly as stop:
            with suppress(TnfError):  # on a full disk, say; the next run publishes
                _publish(world, path, job, state)
            raise StoppedEarly(f"{stop}. {path} is unfinished; the same command continues it") from stop
        _publish(world, path, job, state)
        errors = world.root(lambda: files.finish(path))
        world.say(f"finished {path} in {time.monotonic() - started:.1f} s")
        return errors


def _reopen(path: Path) -> None:
    """A new open makes a network file system show what the other nodes wrote."""
    for name in (path, beside(path, "work")):
        os.close(os.open(name, os.O_RDONLY))


def _compute_all(
    world: World,
    path: Path,
    work: Work,
    state: FileState,
    tables: Tables | None,
    make_writer: type[Writer],
    deadline: float,
) -> None:
    with ExitStack() as cleanup:
        world.each(lambda: _reopen(path))  # opening is collective, so first see that every rank can reach the files
        writer = world.local(lambda: make_writer(path, work.job, state.places, world.comm))
        cleanup.callback(writer.close)
        scratch = world.local(lambda: Scratch(path, len(work.tiles), type(writer.output)))
        cleanup.callback(scratch.close)
        current = _Run(world, path, work, state, writer, scratch, tables)
        stages = world.root(current.remaining)
        world.say(f"{sum(map(len, stages))} units on {world.size} rank{'s' * (world.size > 1)}, {writer.name} writer")
        with Progress(current.fraction) if world.rank == 0 else nullcontext():
            for stage in stages:
                shares = schedule(stage, world.size, work.setup_seconds)
                gain = partial(stealing_gain, work.setup_seconds)
                world.work_through(shares, gain, partial(current.compute, shares[world.rank], deadline))
                world.each(lambda: _reopen(path))
