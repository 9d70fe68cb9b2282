"""Measures the figures of docs/performance.md. Run it on an otherwise idle machine.

One GEMM unit is the time for 1e12 flop of single-threaded dgemm (n = 2000). It is timed before and
after each case, because the speed of a shared machine drifts.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import compileall
import json
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
PAPER, PRODUCTION = ROOT / "configs/paper.yaml", ROOT / "configs/production.yaml"
DIRECT = ["operator=V", "method=direct", "tolerance=1e-5"]
PAPER_ELEMENTS = (42 * 256) ** 2
MPIEXEC = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
# A child's peak memory starts from its parent's, so each command is started by a small process of its own.
LAUNCH = """import os, subprocess, sys, time
start = time.perf_counter()
status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=sys.stderr).pid, 0)[1:]
print(time.perf_counter() - start, usage.ru_maxrss * 1024)
sys.exit(status != 0)"""


def gemm_unit():
    a, b, out = np.ones((3, 2000, 2000))
    np.matmul(a, b, out=out)
    start = time.perf_counter()
    for _ in range(3):
        np.matmul(a, b, out=out)
    return (time.perf_counter() - start) / (3 * 2 * 2000**3) * 1e12


@dataclass
class Timing:
    seconds: float
    units: float
    memory: float = 0

    def __str__(self):
        return f"{self.units:.3g} units ({self.seconds:.3g} s)" + (
            f", {self.memory / 1e9:.2f} GB" if self.memory else ""
        )


def timed(action, repeats):
    """The median of some runs of an action that returns its seconds and its memory."""
    timings, before = [], gemm_unit()
    for _ in range(repeats):
        seconds, memory = action()
        after = gemm_unit()
        timings.append(Timing(seconds, 2 * seconds / (before + after), memory))
        before = after
    return sorted(timings, key=lambda timing: timing.units)[len(timings) // 2]


def clock(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start, 0


def command(*words, ranks=1):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    line = [sys.executable, "-c", LAUNCH, *launcher, sys.executable, "-m", "tnf_hpc", *map(str, words)]
    done = subprocess.run(line, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return tuple(map(float, done.stdout.split()))


def ask(*words):
    return json.loads(subprocess.check_output([sys.executable, "-m", "tnf_hpc", *map(str, words), "--json"]))


def options(settings):
    return [f"--set={setting}" for setting in settings]


class Bench:
    def __init__(self, folder, repeats):
        self.file, self.repeats = Path(folder, "bench.h5"), repeats
        compileall.compile_dir(ROOT / "tnf_hpc", quiet=1)  # as an install does
        for method in ("recoupling", "direct"):  # compiles the kernels
            for dtype in ("float64", "float32"):
                small = ["basis.jmax=0", "grids.p.n=2", "inner.p.n=6", "inner.q={n: 6}", f"output.dtype={dtype}"]
                self.once(PAPER, [*small, f"method={method}", "inner.chebyshev=8"])

    def once(self, config, settings, ranks=1):
        self.file.unlink(missing_ok=True)
        return command("run", config, "-o", self.file, *options(settings), ranks=ranks)

    def run(self, config, settings=(), ranks=1, repeats=None):
        return timed(lambda: self.once(config, settings, ranks), repeats or self.repeats)

    def error(self, key="error"):
        return max(block[key] for block in ask("info", self.file)["blocks"])

    def write(self, size):
        self.file.unlink(missing_ok=True)
        chunk, start = os.urandom(size // 40), time.perf_counter()
        with open(self.file, "wb") as file:
            for _ in range(40):
                file.write(chunk)
                file.flush()
                os.fsync(file)
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return time.perf_counter() - start, 0


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def against_plan(timing, config, settings, ranks=1):
    plan = ask("plan", config, *options(settings), "--ranks", ranks)
    time_ratio, memory_ratio = plan["seconds"] / timing.seconds, plan["memory_bytes_per_rank"] / timing.memory
    row("… its plan over what was measured", f"time {time_ratio:.2f}, memory {memory_ratio:.2f}")


def matrix_case(bench, name, config, settings, ranks=1, repeats=None):
    timing = bench.run(config, settings, ranks, repeats)
    row(name, f"{timing}; error {bench.error():.1e}, worst corner {bench.error('error_at_corners'):.1e}")
    against_plan(timing, config, settings, ranks)
    return timing


def paper(bench):
    matrix_case(bench, "paper, recoupling", PAPER, [])
    matrix_case(bench, "paper, V, direct, 1e-5", PAPER, DIRECT)
    matrix_case(bench, "quick start", ROOT / "configs/quickstart.yaml", [])


def permuted(bench):
    for operator in ("V(1+P)", "(1+P)V(1+P)"):
        settings = [f"operator={operator}", "method=direct", "inner=", "tolerance=3e-4"]
        one = matrix_case(bench, f"paper, {operator}, direct, 3e-4", PAPER, settings)
        if one.seconds > 45:  # shorter jobs are not worth a second rank
            row("… 2 ranks against 1", f"{one.units / bench.run(PAPER, settings, 2).units:.2f} ×")


def scattering(bench):
    def case(name, *words, ranks=1):
        def once():
            bench.file.unlink(missing_ok=True)
            return command("scatter", *words, "-o", bench.file, ranks=ranks)

        timing = timed(once, bench.repeats)
        row(name, f"{timing}; error {ask('scatter', bench.file)['results'][0]['error']:.1e}")
        return timing

    command("scatter", "--nn", "av14", "--energy", 0, "--jmax", 1)  # compiles the kernel
    case("paper-scattering", ROOT / "configs/paper-scattering.yaml")
    case("AV14, jmax 2, 10.3 MeV", "--nn", "av14", "--jmax", 2, "--max-J", "15/2", "--energy", 10.3)
    av18 = "--nn", "av18", "--jmax", 5, "--max-J", "25/2", "--energy", 65
    one, two = (case(f"AV18, jmax 5, 65 MeV, {ranks} rank(s)", *av18, ranks=ranks) for ranks in (1, 2))
    row("… 2 ranks against 1", f"{one.units / two.units:.2f} ×")
    case("the same with Urbana IX", ROOT / "configs/urbana-scattering.yaml")
    if bench.keep:
        shutil.copy(bench.file, bench.keep)


def baseline(bench):
    from quadrature import element

    from tnf_hpc.basis.channels import BlockBasis

    channels, random = BlockBasis(1, 1, 1, 5).channels, np.random.default_rng(0)
    pairs = random.integers(len(channels), size=(20, 2))

    def elements(some):
        for a, b in some:
            element(channels[a], channels[b], 1, 1, (1.0, 0.8, 0.7, 1.3))

    elements(pairs)  # compiles, and tabulates what a whole grid would share
    each = timed(lambda: clock(lambda: elements(pairs)), 1)
    whole = each.units / 20 * PAPER_ELEMENTS / 2
    row(
        "five-fold quadrature, 16⁵ points",
        f"{each.seconds / 20 * 1e3:.0f} ms an element; {whole:.2g} units for one triangle of V",
    )


def scaling(bench):
    for name, settings in (("paper", []), ("V, direct", DIRECT)):
        small = bench.run(PAPER, settings, repeats=1)
        large = bench.run(PAPER, [*settings, "grids.p.n=29", "grids.q.n=28"], repeats=1)
        growth = f"time {large.units / small.units:.1f} ×, memory {large.memory / small.memory:.1f} ×"
        row(f"{name}, 10.1 × the elements", growth)


def split(bench):
    chiral = ["force={model: em500-local-500}", "grids.p.n=12", "grids.q.n=12", "inner.chebyshev=40"]
    writing = timed(lambda: bench.write(8 * (42 * 144) ** 2), bench.repeats).units
    for method in ("recoupling", "direct"):
        for operator in ("V", "V(1+P)", "(1+P)V(1+P)"):
            settings = [*chiral, f"method={method}", f"operator={operator}"]
            whole, parts = (
                bench.run(PAPER, [*settings, f"output.split_terms={x}"], repeats=1).units for x in (False, True)
            )
            row(f"five terms over one, {operator}, {method}", f"{(parts - 5 * writing) / (whole - writing):.1f} ×")


def solver(bench):
    import resource

    from tnf_hpc import force_operator

    operator = force_operator(PAPER)
    vector = np.random.default_rng(0).normal(size=operator.shape[1])
    operator @ vector
    ten = timed(lambda: clock(lambda: [operator @ vector for _ in range(10)]), bench.repeats)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    row("paper, one matrix-free application", str(Timing(ten.seconds / 10, ten.units / 10, peak)))
    triton = timed(lambda: command("triton", ROOT / "configs/triton.yaml", "--nn", "av14", "--jmax", 4), bench.repeats)
    row("triton, AV14 + TM, jmax 4, matrix-free", str(triton))


def further_points(path, nn):
    """Ten points of scattering against one, with the terms in memory. A fit's own scan would hide the difference."""
    from tnf_hpc.api.potentials import potential_named
    from tnf_hpc.api.sources import ForceChanges, open_force
    from tnf_hpc.faddeev.fit.datum import elastic_amplitudes
    from tnf_hpc.faddeev.fit.terms import Terms
    from tnf_hpc.faddeev.scattering.problem import Problem

    terms, potential = Terms(open_force(path, ForceChanges(), print)), potential_named(nn, Path(), None, print)
    curve = ask("fit", path, "--nn", nn, "--cD", "-4:5:1")

    def seconds(energy, points):
        problem, start = Problem(potential, terms.force, (energy,), 5, 0, 1, None), time.process_time()
        elastic_amplitudes(problem, terms, *(np.array(curve[x])[points] for x in ("cD", "cE")), False, lambda _: None)
        return time.process_time() - start

    seconds(0.0, [5])  # reads the terms
    for energy in (0.0, 70.0):
        one, ten = seconds(energy, [5]), seconds(energy, slice(None))
        row(
            f"… J = 1/2 at {energy:g} MeV, each further cD over the first", f"{(ten - one) / 9 / one:.2f} ({one:.1f} s)"
        )


def fit(bench):
    config, nn = ROOT / "configs/fit.yaml", "cd-bonn-np"
    ten = "--nn", nn, "--cD", "-4:5:1"
    row("fit, ten points at jmax 5, from a configuration", str(timed(lambda: command("fit", config, *ten), 1)))
    doublet = timed(lambda: command("fit", config, *ten, "--doublet", 0.645, 0.007), 1)
    row("… with the doublet scattering length", str(doublet))
    terms = bench.run(config, ["output={split_terms: true, dtype: float32}"], repeats=1)
    row("its five terms as a file", str(terms))
    triton = timed(lambda: command("triton", bench.file, "--nn", nn), bench.repeats)
    curve = timed(lambda: command("fit", bench.file, *ten), bench.repeats)
    row("… ten points from that file", f"{curve}; {curve.units / triton.units:.2f} triton solves")
    further_points(bench.file, nn)


def n3lo(bench):
    grids = ["grids.p={n: 16, max: 6}", "grids.q={n: 16, max: 6}", "method=direct", "inner="]
    forces = [f"force={{model: emn-{order}-450-b, regulator: none}}" for order in ("n2lo", "n3lo")]
    bench.once(PAPER, [forces[1], *DIRECT, "basis.jmax=0", "grids.p.n=2", "grids.q.n=2", "inner="])  # compiles a kernel
    for case in (["operator=V", "tolerance=1e-4"], ["operator=V(1+P)", "tolerance=1e-3"]):
        plain, full = (matrix_case(bench, " ".join([x, *case]), PAPER, [*grids, x, *case]) for x in forces)
        row("… N3LO over N2LO", f"{full.units / plain.units:.1f} ×")


def many_body(bench):
    """Two blocks of the set, and the plan of all twenty."""
    config = ROOT / "configs/n3lo-many-body.yaml"
    for J, T in (("1/2", "1/2"), ("7/2", "3/2")):
        block = [f"basis.J={J}", "basis.parity=+", f"basis.T={T}"]
        matrix_case(bench, f"N3LO, (1+P)V(1+P), J = {J}+, T = {T}", config, block, repeats=1)
    plan = ask("plan", config, "--ranks", 1)
    row("… all blocks, planned", f"{plan['seconds'] / gemm_unit():.0f} units, {plan['file_bytes'] / 1e9:.0f} GB")


def production(bench):
    settings = bench.production_settings
    matrix_case(bench, " ".join(["production, 2 ranks", *settings]), PRODUCTION, settings, ranks=2, repeats=1)
    plan = ask("plan", PRODUCTION, *options(settings), "--ranks", 256)
    efficiency = f"{plan['efficiency']:.0%}; {plan['efficiency_with_start']:.0%} with the start"
    row("… efficiency on 256 ranks, simulated", efficiency)


def accuracy(bench):
    """Draws the measured error against the time, for 8 × 8 points up to 2 fm⁻¹ and jmax 2."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.8), layout="constrained")
    common = ["basis.jmax=2", "grids.p={n: 8, max: 2}", "grids.q={n: 8, max: 2}", "tolerance=1e-5"]
    steps = [(4, 9, 12), (7, 13, 16), (9, 17, 22)]
    for axes, operator in zip(
        figure.subplots(1, 3, sharex=True, sharey=True), ("V", "V(1+P)", "(1+P)V(1+P)"), strict=True
    ):
        for method, scheme in (
            ("recoupling", "hermite"),
            ("recoupling", "lagrange"),
            ("recoupling", "polynomial"),
            ("direct", "lagrange"),
        ):
            points = []
            for jmax, n, chebyshev in steps:
                inner = f"inner={{jmax: {jmax}, p: {{n: {n}}}, q: {{n: {n}}}, "
                inner += f"chebyshev: {chebyshev}, interpolation: {scheme}}}"
                timing = bench.run(PAPER, [*common, inner, f"operator={operator}", f"method={method}"], repeats=1)
                points.append((timing.units, bench.error()))
            label = f"{method}, {scheme}" if method == "recoupling" else method
            row(f"{operator}, {label}", "; ".join(f"{error:.0e} in {units:.2f} units" for units, error in points))
            axes.loglog(*zip(*points, strict=True), "o-", label=label)
        axes.set(title=operator, xlabel="time of the whole run (GEMM units)")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("measured error")
    figure.axes[0].legend()
    figure.savefig(bench.plot, dpi=100)


def main():
    sections = {
        f.__name__: f
        for f in (
            solver,
            paper,
            permuted,
            scattering,
            fit,
            n3lo,
            many_body,
            baseline,
            scaling,
            split,
            accuracy,
            production,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"default: all of {', '.join(sections)}")
    parser.add_argument("--repeats", type=int, default=3, help="of the short cases, whose median counts")
    parser.add_argument("--folder", help="for the files, up to 25 GB (default: the temporary folder)")
    parser.add_argument("--plot", default="error-time.png", help="where the accuracy section draws")
    parser.add_argument("--set", action="append", default=[], help="a change to the production case")
    parser.add_argument("--keep", metavar="FILE", help="for the amplitudes with Urbana IX")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - sections.keys():
        parser.error(f"no section {', '.join(unknown)}")
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        bench = Bench(folder, arguments.repeats)
        bench.plot, bench.production_settings, bench.keep = arguments.plot, arguments.set, arguments.keep
        print(f"One GEMM unit is {gemm_unit():.1f} s.\n")
        row("case", "measured")
        row("---", "---")
        for name in arguments.sections or sections:
            sections[name](bench)


if __name__ == "__main__":
    main()
