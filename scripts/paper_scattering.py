"""Compares the curves of `paper-scattering` between the two methods, and between inner jmax 4 and 5."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import yaml

from tnf_hpc import scatter

EXAMPLE = Path(__file__).resolve().parent.parent / "configs/paper-scattering.yaml"


def curves(result):
    return {name: result.elastic[name] for name in ("Cyy", "Ky_xz")} | {
        name: result.qfs["np"][name] for name in ("d5sigma", "Ay_d")
    }


def compare(label, first, second):
    """The largest difference along each curve, over the curve's largest value."""
    parts = (f"{name} {abs(x - curves(second)[name]).max() / abs(x).max():.2%}" for name, x in curves(first).items())
    S = max(abs(a.s_matrix - b.s_matrix).max() for a, b in zip(first.blocks, second.blocks, strict=True))
    print(f"{label}: {', '.join(parts)}; S matrix {S:.1e}", flush=True)


def main():
    warnings.simplefilter("ignore")
    configuration = yaml.safe_load(EXAMPLE.read_text())
    (chain,) = scatter(configuration)
    compare("without the force", chain, chain.without_force)
    four, five = (scatter(configuration | {"inner": {"jmax": jmax, "nx": 14}})[0] for jmax in (4, 5))
    compare("inner jmax 4 against 5", five, four)
    compare("inner jmax 5 against the default", chain, five)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "force.h5")
        subprocess.run(
            [sys.executable, "-m", "tnf_hpc", "run", EXAMPLE, "-o", file, "--set=tolerance=1e-2"], check=True
        )
        compare("the direct method against recoupling", chain, scatter(file, nn="cd-bonn-np", energy=10.3, qfs="np")[0])


if __name__ == "__main__":
    main()
