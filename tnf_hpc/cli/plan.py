"""tnf plan"""

import json
from argparse import Namespace

from ..config.load import load
from ..parallel.schedule import RANK_BANDWIDTH
from ..runs.plan import make_plan
from ..storage.layout import settings_to_json
from ..support.quantities import byte_count, integer, option
from ..support.readable import format_bytes, format_seconds
from .report import print_json, warn

MAX_RANKS = 100_000


def main(arguments: Namespace) -> None:
    ranks = option("--ranks", integer, arguments.ranks, 1, MAX_RANKS)
    bandwidth = option("--bandwidth", byte_count, arguments.bandwidth.removesuffix("/s"))
    configuration = load(arguments.config, arguments.set)
    for message in configuration.warnings:
        warn(message)
    job, plan = configuration.job, make_plan(configuration.job, configuration.resources.memory, ranks, bandwidth)
    if plan.warning:
        warn(plan.warning)
    work, alone = plan.work, plan.on_one_rank()
    units = len(work.parts) + len(work.rows)
    efficiency, overall = (
        alone.schedule_seconds / (ranks * plan.schedule_seconds),
        alone.seconds / (ranks * plan.seconds),
    )
    if arguments.json:
        print_json(
            {
                "blocks": [
                    {
                        "name": block.name,
                        "channels": len(block.channels),
                        "inner": json.loads(settings_to_json(settings)),
                    }
                    for block, settings in zip(job.blocks, work.settings, strict=True)
                ],
                "method": job.method.value,
                "inner_is_estimated": plan.estimated,
                "units": units,
                "file_bytes": plan.file_bytes,
                "work_file_bytes": work.work_bytes,
                "memory_bytes_per_rank": int(work.memory),
                "ranks": ranks,
                "seconds": plan.seconds,
                "start_seconds": plan.start_seconds,
                "seconds_on_one_rank": alone.seconds,
                "efficiency": efficiency,
                "efficiency_with_start": overall,
            }
        )
        return
    for block, settings in zip(job.blocks, work.settings, strict=True):
        print(f"{block}: {len(block.channels)} channels; {settings}")
    if plan.estimated:
        print("The inner settings are estimates: their trials are too large for a plan, and the run will choose.")
    print(f"method         {job.method.value}")
    print(f"work units     {units}")
    print(f"file size      {format_bytes(plan.file_bytes)} ({plan.file_bytes} bytes)")
    if work.work_bytes:
        print(f"work file      {format_bytes(work.work_bytes)} beside it, until it is finished")
    print(f"memory         {format_bytes(work.memory)} a rank")
    print(f"time           {format_seconds(alone.seconds)} on 1 rank")
    if ranks > 1:
        print(f"               {format_seconds(plan.seconds)} on {ranks} ranks (simulated)")
        print(
            f"efficiency     {100 * efficiency:.0f} % (simulated); "
            f"{100 * overall:.0f} % with {format_seconds(plan.start_seconds)} to start"
        )
    print(
        f"assuming       cores like this one ({plan.flops / 1e9:.0f} GFLOP/s), compiled kernels, and writing at "
        f"{format_bytes(min(RANK_BANDWIDTH, bandwidth))}/s a rank and {format_bytes(bandwidth)}/s in all"
    )
