"""Compares `tnf fit` with published constants, and with data made from known ones; docs/fit.md has the figures.

FOLDER holds one folder of NN tables for each potential, under the names in this script, with ħ²/m = 41.47106 MeV fm².
A potential that is not there is left out. The exit status is 1 if a check misses its limit.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import argparse
import sys
import tempfile
from pathlib import Path

import yaml

import tnf_hpc

CONFIGS = Path(__file__).resolve().parent.parent / "configs"
CHIRAL, TM = (yaml.safe_load((CONFIGS / name).read_text()) for name in ("fit.yaml", "triton.yaml"))
KINETIC = 41.47106
# (cD, cE) of Drischler, Hebeler and Schwenk, Phys. Rev. Lett. 122, 042501, by the cutoff in MeV.
DRISCHLER = {
    450: [(2.25, 0.0701), (2.5, 0.102375), (2.75, 0.134237)],
    500: [(-1.75, -0.64084), (-1.5, -0.612781), (-1.25, -0.585532)],
}
DRISCHLER_N3LO = {
    450: ({"C_S": -4.59935, "C_T": -0.0101239}, [(0, -1.32101), (0.25, -1.28313), (0.5, -1.24561)]),
    500: ({"C_S": -4.78327, "C_T": -0.16328}, [(-3, -2.22241), (-2.75, -2.18664), (-2.5, -2.15165)]),
}
# The force and its (cD, cE) from Maris et al., Phys. Rev. C 103, 054001 and 106, 064002, by the NN potential.
N2LO, N4LO = {"c1": -0.74, "c3": -3.61, "c4": 2.44}, {"c1": -1.23, "c3": -4.65, "c4": 3.28}
SEMILOCAL = {
    "SMS-N4LOplus-400": ({"model": "n2lo-sms", "cutoff": "400 MeV", "constants": N4LO}, (3.3278, -0.45405)),
    "SMS-N4LOplus-450": ({"model": "sms-450"}, (0.8918, -0.38595)),
    "SMS-N4LOplus-500": ({"model": "sms-500"}, (-1.2788, -0.38214)),
    "SMS-N4LOplus-550": ({"model": "sms-550"}, (-3.6257, -0.41022)),
    "SMS-N2LO-450": ({"model": "n2lo-sms", "cutoff": "450 MeV", "constants": N2LO}, (2.485, -0.528)),
    "SMS-N2LO-500": ({"model": "n2lo-sms", "cutoff": "500 MeV", "constants": N2LO}, (-1.626, -0.063)),
}


def compared(case, expected, found, error, limit):
    met = abs(found - expected) <= limit
    print(
        f"| {case} | {expected:g} | {found:.5f} | {error:.1e} | {'met' if met else 'MISSED'} ({limit:g}) |", flush=True
    )
    return met


def present(tables):
    if not tables.is_dir():
        print(f"| {tables.name} | | | | no tables |", flush=True)
    return tables.is_dir()


def curve(configuration, tables, points, remark=""):
    if present(tables):
        fit = tnf_hpc.fit(configuration, nn=tables, hbar2_over_m=KINETIC, cD=[cD for cD, _ in points])
        for (cD, cE), found, error in zip(points, fit.cE, fit.cE_error, strict=True):
            yield compared(f"{tables.name}{remark}, cE at cD = {cD:g}", cE, found, error, 0.01)


def regulator(mev):
    return {"nonlocal": {"cutoff": f"{mev} MeV", "power": 4}}


def drischler(folder):
    for mev, points in DRISCHLER.items():
        force = CHIRAL["force"] | {"regulator": regulator(mev)}
        yield from curve(CHIRAL | {"force": force}, folder / f"EMN-N2LO-{mev}", points)


def n3lo(folder):
    job = yaml.safe_load((CONFIGS / "n3lo.yaml").read_text())
    for mev, (contacts, points) in DRISCHLER_N3LO.items():
        force = job["force"] | {"constants": job["force"]["constants"] | contacts, "regulator": regulator(mev)}
        yield from curve(job | {"force": force}, folder / f"EMN-N3LO-{mev}", points)


def grids(folder):
    """The measured error leaves out the force's outer grids."""
    finer = {"p": {"n": 22, "max": 4, "mid": 1.6}, "q": {"n": 22, "max": 4.6, "mid": 1.8}}
    yield from curve(CHIRAL | {"grids": finer}, folder / "EMN-N2LO-450", DRISCHLER[450], " on 22 × 22 points")


def semilocal(folder):
    wider = {"p": {"n": 18, "max": 7, "mid": 1.8}, "q": {"n": 16, "max": 7, "mid": 1.6}}
    for name, (force, point) in SEMILOCAL.items():
        yield from curve(CHIRAL | {"force": force, "grids": wider}, folder / name, [point])


def cutoffs(_):
    """Nogga, Kamada, Glöckle and Barrett, Phys. Rev. C 65, 054003, whose tritons have -8.478 MeV."""
    both = TM | {"basis": TM["basis"] | {"T": "both", "jmax": 6}}
    for nn, expected in (("av18", 5.156), ("cd-bonn", 4.784)):
        (x,) = tnf_hpc.fit(both, nn=nn, cutoff=[4.5, 5, 5.5], energy_mev=-8.478).solutions
        yield compared(f"{nn}, cutoff in m_π", expected, x.cutoff_m_pi, x.cutoff_error_m_pi, 0.03)


def recovery(folder):
    """`triton` and `scatter` make the data, with no reduced basis."""
    if not present(tables := folder / "EMN-N2LO-450"):
        return
    known, common = {"cD": 1.3, "cE": -0.05}, {"nn": tables, "hbar2_over_m": KINETIC}
    job = CHIRAL | {"basis": {"J": "1/2..7/2", "parity": "both", "T": "1/2", "jmax": 3}}
    energy = tnf_hpc.triton(job, constants=known, **common).energy
    zero, fast = tnf_hpc.scatter(job, constants=known, energy=[0, 70], angles="60:160:10", **common)
    with tempfile.TemporaryDirectory() as scratch:
        points = zip(fast.elastic["theta_cm_deg"], fast.elastic["dsigma_mb_sr"], strict=True)
        rows = [f"70,dsigma_mb_sr,{angle},{value},{value / 100}" for angle, value in points]
        (path := Path(scratch, "data.csv")).write_text(
            "\n".join(["e_lab_mev,observable,theta_cm_deg,value,error", *rows])
        )
        for name, datum in (("doublet length", {"doublet": (zero.doublet_fm, 0.007)}), ("70 MeV", {"data": path})):
            (x,) = tnf_hpc.fit(job, cD=[-4, 4], energy_mev=energy, **datum, **common).solutions
            yield compared(f"{name}, cD ± {x.cD_uncertainty:.2f}", known["cD"], x.cD, x.cD_error, 0.02)
            yield compared(f"{name}, cE", known["cE"], x.cE, x.cE_error, 0.003)


def main():
    sections = {f.__name__: f for f in (drischler, grids, n3lo, semilocal, cutoffs, recovery)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"default: all of {', '.join(sections)}")
    arguments = parser.parse_args()
    if not arguments.folder.is_dir():
        parser.error(f"{arguments.folder} is not a folder")
    if unknown := set(arguments.sections) - sections.keys():
        parser.error(f"no section {', '.join(unknown)}")
    print("| case | expected | found | numerical error | limit |\n| --- | --- | --- | --- | --- |")
    results = [met for name in arguments.sections or sections for met in sections[name](arguments.folder)]
    sys.exit(0 if results and all(results) else 1)


if __name__ == "__main__":
    main()
