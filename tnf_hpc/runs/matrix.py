"""Runs a job over all ranks, from nothing or from where an earlier run stopped."""

import math
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

from ..accuracy.check import MeasuredError, check_blocks
from ..accuracy.choice import Choice, choose_settings, shortfall
from ..accuracy.samples import default_samples
from ..config.resources import Resources
from ..methods.job import Job
from ..methods.protocol import BlockUnit
from ..parallel.driver import work_through
from ..parallel.memory import check_memory
from ..parallel.progress import Progress
from ..parallel.schedule import unit_seconds
from ..parallel.world import World
from ..storage import layout
from ..storage.contents import FileState, file_bytes, stale_rows
from ..storage.state import read_state, stored_elements
from ..storage.workfile import ranks_cut_for
from ..storage.writers import check_available, create_striped, writer_class
from ..support import stopping
from ..support.errors import StoppedEarly, TnfError
from ..support.files import beside
from ..support.readable import format_bytes
from . import files
from .claim import claim
from .work import Work
from .worker import worker

_MOST_ROUNDS = 4
_GRACE = 15.0  # seconds after a stop, in which complete blocks may still be checked


@dataclass
class _Run:
    world: World
    path: Path
    work: Work
    choices: list[Choice]
    state: FileState
    key: bytes
    progress: Progress
    doubted: bool  # rows may have suffered since they were written: by an earlier run, or beside other hosts

    def compute(self, writer_name: str, deadline: float) -> None:
        """In rounds, since what fails its checksum is computed again."""
        world, work = self.world, self.work
        total = sum(map(unit_seconds, [*work.parts, *work.rows]))
        for attempt in range(_MOST_ROUNDS + 1):
            parts, rows = world.root(lambda: files.remaining(self.path, work, self.state, self.key))
            if not rows:
                if not self._read_back(list(range(len(work.job.blocks)))):
                    return
                parts, rows = world.root(lambda: files.remaining(self.path, work, self.state, self.key))
            if attempt == _MOST_ROUNDS:
                break
            if attempt:
                world.say("WARNING: some stored work failed its checksum, and is computed again")
            stages: list[list[BlockUnit]] = [[work.parts[i] for i in parts], [work.rows[i] for i in rows]]
            make_writer = world.root(lambda: writer_class(writer_name, world.comm, self.path))
            world.each(lambda: self.path.open("rb").close())  # opening may be collective, so first see that all can
            writer = world.local(partial(make_writer, self.path, work.job, self.state.places, world.comm))
            with closing(writer):
                make_worker = partial(worker, work, self.path, self.key, self.state.places, writer)
                note = f", {writer.name} writer"
                world.each(partial(work_through, world, stages, total, make_worker, self.progress, deadline, note))
        raise TnfError(
            f"what is written to {self.path} keeps failing its checksums; does every node see the same file?"
        )

    def _read_back(self, blocks: list[int]) -> bool:
        """Whether any rows failed their checksums, and so count as undone again."""
        if not self.doubted:
            return False
        self.progress.phase("reading the rows back")
        job, places = self.work.job, self.state.places
        tasks = [
            partial(stale_rows, self.path, job, job.blocks[index], places[index], component, channel)
            for index in blocks
            for component, channel in product(range(len(job.components)), range(len(job.blocks[index].channels)))
            if not places[index].published
        ]
        found = self.world.share(tasks, [len(task.args[2].channels) for task in tasks])
        stale = [offset for own in found for offset in own]
        self.world.root(lambda: files.forget_rows(self.path, stale))
        return bool(stale)

    def publish(self, read_back: bool) -> None:
        """Measures the errors of the complete blocks from the stored values, and gives them their final names."""
        world, job, state = self.world, self.work.job, self.state
        if read_back:
            self._read_back(world.root(lambda: files.unpublished(self.path, job, state)))
        self.progress.phase("measuring the error")
        choices = {index: self.choices[index] for index in world.root(lambda: files.unpublished(self.path, job, state))}
        stored = partial(stored_elements, self.path, job)
        if checked := check_blocks(job, choices, state.samples, state.corners, stored, world.share):
            world.root(lambda: layout.publish(self.path, job, state.places, checked))
        if len(checked) == len(job.blocks) and all(block.vanishes for block in checked.values()):
            world.say("WARNING: all elements are zero: the force does not act in these blocks, or not at these momenta")


def run(
    world: World, job: Job, path: Path, resources: Resources, overwrite: bool, started: float
) -> list[MeasuredError]:
    """The measured error of each block, once the file is finished. `started` is a time.monotonic()."""
    check_available(resources.writer, world.comm)
    with ExitStack() as cleanup:
        lock = claim(world, path, cleanup)
        state = world.root(lambda: files.existing(path, job, overwrite))
        if state and state.finished:
            world.say(f"{path} is already finished and is left as it is; --overwrite computes it again")
            return world.root(lambda: _finish(path))
        progress = cleanup.enter_context(Progress(world.rank == 0))
        work, choices = _plan(world, files.adopted(job, state), path, resources, state, progress)

        def ready() -> tuple[FileState, bytes]:
            samples = default_samples(job)
            if not state:
                stopping.check()
                create = partial(create_striped, world.comm, file_bytes(job, len(samples)))
                layout.create(path, job, work.settings, samples, create)
            assert lock
            lock.keep_out_writers()
            return files.make_ready(path, work, partial(create_striped, world.comm, work.work_bytes))

        current = _Run(world, path, work, choices, *world.root(ready), progress, bool(state) or world.hosts > 1)
        try:
            world.each(lambda: current.compute(resources.writer, started + (resources.wall_time or math.inf)))
            stopping.set_deadline(math.inf)  # or a job whose check outlasts the wall time would never end
            world.each(lambda: current.publish(read_back=False))
        except StoppedEarly as stop:
            stopping.grant(_GRACE)
            with suppress(TnfError, OSError):  # on a full disk, say; the next run publishes
                world.each(lambda: current.publish(read_back=True))
            raise StoppedEarly(f"{stop}. {path} is unfinished; the same command continues it") from stop
        finally:
            stopping.set_deadline(math.inf)
        errors = world.root(lambda: _finish(path))
    world.say(f"finished {path} in {time.monotonic() - started:.1f} s")
    return errors


def _plan(
    world: World, job: Job, path: Path, resources: Resources, state: FileState | None, progress: Progress
) -> tuple[Work, list[Choice]]:
    size = file_bytes(job, len(state.samples if state else default_samples(job)))
    world.root(lambda: files.check_disk(path, size, 0))
    if state:
        choices = [Choice(settings) for settings in state.settings]
    else:
        progress.phase("choosing the inner settings")
        choices = world.local(lambda: choose_settings(job, resources.memory, world.share))
        if warning := shortfall(job, choices, resources.memory):
            world.say(f"WARNING: {warning}")
    settings, ranks = world.root(lambda: ([x.settings for x in choices], ranks_cut_for(path) if state else 0))
    work = world.local(lambda: Work(job, settings, resources.memory, ranks or world.size))
    check_memory(world, work.memory)
    world.say(
        f"{'continuing' if state else 'writing'} {path} ({format_bytes(size)}): "
        f"{job.operator.value} by the {job.method.value} method"
    )
    for block, each in zip(job.blocks, settings, strict=True):
        world.say(f"  {block}: {len(block.channels)} channels; {each}")
    world.root(lambda: files.check_disk(path, size, work.work_bytes))
    return work, choices


def _finish(path: Path) -> list[MeasuredError]:
    state = read_state(path)
    if not state.finished:
        raise TnfError(f"all work is done, but {path} does not show it; does every node see the same file?")
    beside(path, "work").unlink(missing_ok=True)
    return [error for error in state.errors if error]
