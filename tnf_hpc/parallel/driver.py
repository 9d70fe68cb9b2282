"""Runs a job over all ranks, from nothing or from where an earlier run stopped."""

import hashlib
import os
import time
from collections.abc import Iterable
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from .. import stopping
from ..accuracy.reference import force_scale
from ..accuracy.samples import MeasuredError, sample_momenta
from ..basis.channels import BlockBasis
from ..direct.tables import Tables
from ..errors import InputError, StoppedEarly, TnfError
from ..job import Job
from ..storage import layout
from ..storage.committer import Committer
from ..storage.journal import replay
from ..storage.layout import Place
from ..storage.lock import Lock
from ..storage.raw import DISK_FULL, beside, reserve
from ..storage.scratch import Scratch
from ..storage.state import (
    FileState,
    by_bra,
    check_same_job,
    finished_rows,
    finished_samples,
    read_state,
    sampled_elements,
    stored_references,
)
from ..storage.writers import Writer, check_available, writer_class
from ..units import format_bytes
from ..version import __version__
from .choice import choose_settings, job_samples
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


def _existing(path: Path, job: Job, overwrite: bool) -> FileState | None:
    replay(path)
    if overwrite or not path.exists() or not path.stat().st_size:
        return None
    try:
        state = read_state(path)
    except InputError as error:
        raise InputError(f"{error}. It is left as it is: choose another file with -o, or pass --overwrite") from error
    check_same_job(path, state, job)
    return state


def _lock(path: Path, cleanup: ExitStack) -> None:
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: no permission to write in {path.parent}")
    cleanup.callback(Lock(path).release)


def _prepare_files(path: Path, work: Work, state: FileState) -> None:
    # Tiles are kept only for this very file, cut in this very way.
    cuts = __version__, state.identifier, [(x.block, x.component, x.pieces) for x in work.tiles]
    try:
        with open(path, "r+b") as file:
            reserve(file.fileno(), layout.file_bytes(work.job, len(work.samples)))
        Scratch.prepare(
            path, hashlib.sha256(repr(cuts).encode()).digest(), work.ranks, len(work.tiles), work.scratch_bytes
        )
    except OSError as error:
        if error.errno in DISK_FULL:
            raise StoppedEarly(f"too little disk space or quota for {path} ({error.strerror})") from error
        raise


def _plan(world: World, job: Job, path: Path, resources: Resources, state: FileState | None) -> tuple[Work, FileState]:
    samples = state.samples if state else world.each(lambda: job_samples(job))[0]
    size = layout.file_bytes(job, len(samples))
    world.root(lambda: check_disk(path, size))
    chosen = None if state else choose_settings(world, job, samples, resources.memory)
    settings = chosen.settings if chosen else state.settings  # type: ignore[union-attr]
    ranks = (world.root(lambda: Scratch.ranks_cut_for(path)) if state else 0) or world.size
    work = world.local(lambda: Work(job, settings, samples, resources.memory, ranks))
    check_memory(world, work.memory)

    def lay_out() -> FileState:
        check_disk(path, size + work.scratch_bytes)
        if chosen:
            stopping.check()
            layout.create(path, job, settings, samples, chosen.references)
        current = read_state(path)
        _prepare_files(path, work, current)
        return current

    world.say(
        f"{'continuing' if state else 'writing'} {path} ({format_bytes(size)}): "
        f"{job.operator.value} by the {job.method.value} method"
    )
    for block, each in zip(job.blocks, settings, strict=True):
        world.say(f"  {block}: {len(block.channels)} channels; {each}")
    return work, world.root(lay_out)


def _publish(world: World, path: Path, job: Job, state: FileState) -> None:
    """Measures the errors of the complete blocks from the values read back, and gives them their final names."""
    with world.local(lambda: open(path, "rb")) as file:
        descriptor = file.fileno()

        def complete() -> list[tuple[BlockBasis, Place]]:
            pairs = zip(job.blocks, state.places, strict=True) if finished_samples(descriptor, job, state).all() else []
            return [
                (block, at)
                for block, at in pairs
                if not at.published and finished_rows(descriptor, job, block, at).all()
            ]

        blocks, groups = world.root(complete), by_bra(state.samples)
        tasks = [partial(sampled_elements, descriptor, job, *pair, state.samples[x]) for pair in blocks for x in groups]
        values = iter(world.share(tasks, [len(block.channels) ** 2 for block, _ in blocks for _ in groups]))

        def write() -> None:
            momenta, errors = sample_momenta(job.p, job.q, state.samples), {}
            for block, at in blocks:
                sampled = np.concatenate([next(values) for _ in groups])[np.argsort(np.concatenate(groups))]
                errors[block] = MeasuredError.of(
                    sampled,
                    stored_references(descriptor, state, block, at),
                    momenta,
                    force_scale(job, state.samples),
                    state.corners,
                )
            layout.publish(path, job, errors)

        if blocks:
            world.root(write)


def _finish(path: Path) -> list[MeasuredError]:
    state = read_state(path)
    if not state.finished:
        raise TnfError(f"all work is done, but {path} does not show it; does every node see the same file?")
    beside(path, "work").unlink(missing_ok=True)
    return state.errors


def run(
    world: World, job: Job, path: Path, resources: Resources, overwrite: bool, started: float
) -> list[MeasuredError]:
    """The measured error of each block, once the file is finished. `started` is a time.monotonic()."""
    check_available(resources.writer, world.comm)
    with ExitStack() as cleanup:
        world.root(lambda: _lock(path, cleanup))
        state = world.root(lambda: _existing(path, job, overwrite))
        if state and state.finished:
            world.say(f"{path} is already finished and is left as it is; --overwrite computes it again")
            return world.root(lambda: _finish(path))
        work, state = _plan(world, job, path, resources, state)
        make_writer = world.root(lambda: writer_class(resources.writer, world.comm, path))
        try:
            _compute_all(world, path, work, state, make_writer, started + (resources.wall_time or np.inf))
        except StoppedEarly as stop:
            with suppress(TnfError):  # on a full disk, say; the next run publishes
                _publish(world, path, job, state)
            raise StoppedEarly(f"{stop}. {path} is unfinished; the same command continues it") from stop
        _publish(world, path, job, state)
        errors = world.root(lambda: _finish(path))
        world.say(f"finished {path} in {time.monotonic() - started:.1f} s")
        return errors


def _reopen(path: Path) -> None:
    """A new open makes a network file system show what the other nodes wrote."""
    for name in (path, beside(path, "work")):
        os.close(os.open(name, os.O_RDONLY))


def _compute_all(
    world: World, path: Path, work: Work, state: FileState, make_writer: type[Writer], deadline: float
) -> None:
    with ExitStack() as cleanup:
        world.each(lambda: _reopen(path))  # opening is collective, so first see that every rank can reach the files
        writer = world.local(lambda: make_writer(path, work.job, state.places, world.comm))
        cleanup.callback(writer.close)
        scratch = world.local(lambda: Scratch(path, len(work.tiles), type(writer.output)))
        cleanup.callback(scratch.close)
        current = _Run(world, path, work, state, writer, scratch, common_tables(world, work))
        stages = world.root(current.remaining)
        world.say(f"{sum(map(len, stages))} units on {world.size} rank{'s' * (world.size > 1)}, {writer.name} writer")
        with Progress(current.fraction) if world.rank == 0 else nullcontext():
            for stage in stages:
                shares = schedule(stage, world.size, work.setup_seconds)
                gain = partial(stealing_gain, work.setup_seconds)
                world.work_through(shares, gain, partial(current.compute, shares[world.rank], deadline))
                world.each(lambda: _reopen(path))
