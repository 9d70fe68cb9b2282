"""tnf verify"""

import math
from argparse import Namespace

from ..accuracy.samples import CORNERS, draw_samples, with_corners
from ..config.load import stored_job
from ..storage.state import read_state
from ..storage.verify import verify
from ..support.errors import TnfError
from ..support.quantities import integer, option
from .report import print_json, warn_if_missed


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def main(arguments: Namespace) -> None:
    state = read_state(arguments.file)
    job, samples, corners = stored_job(arguments.file, state), state.samples, state.corners
    if arguments.samples or arguments.seed:
        count = option("--samples", integer, arguments.samples or len(samples) - corners, 1, 1000)
        drawn = draw_samples(job.p, job.q, count, option("--seed", integer, arguments.seed or 1, 0, 2**31))
        samples, corners = with_corners(job.p, job.q, drawn), len(CORNERS)
    verdicts = verify(arguments.file, job, state, samples, corners)
    problems = [f"{verdict.block}: {problem}" for verdict in verdicts for problem in verdict.problems]
    errors = [verdict.error.total for verdict in verdicts if verdict.error]
    if arguments.json:
        print_json(
            {
                "ok": not problems,
                "error": max(errors) if errors and all(map(math.isfinite, errors)) else None,
                "tolerance": job.tolerance,
                "samples": len(samples) - corners,
                "problems": problems,
                "blocks": [
                    {
                        "name": x.block.name,
                        "error": x.error and _finite(x.error.total),
                        "error_by_range": x.error and x.error.ranges(),
                        "error_at_corners": x.error and _finite(x.error.corners),
                    }
                    for x in verdicts
                ],
            }
        )
    for verdict in verdicts:
        if verdict.error:
            if not arguments.json:
                print(f"{verdict.block}: {'FAILED' if verdict.problems else 'checksums ok'}; error {verdict.error}")
            warn_if_missed(verdict.block, verdict.error.total, job.tolerance)
    if problems:
        raise TnfError(f"{arguments.file} fails verification: {'; '.join(problems[:5])}")
