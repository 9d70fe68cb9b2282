"""The paper's section II: the digits that the old partial-wave decomposition loses.

The model force is 1/((p(p̂ - p̂′) + a)² + m²), here with a = 1 fm⁻¹ along z, between states |p l 0⟩.
Both evaluations start from its multipoles (label 8, with the sign (-1)^l₁ that it needs).
"""

import argparse
from math import factorial, pi, sqrt

import numpy as np
from scipy.special import eval_legendre, gamma, hyp2f1
from wignernj import clebsch_gordan, gaunt

from tnf_hpc.basis.angular import harmonics
from tnf_hpc.basis.geometry import multipole_density, transfer_quadrature

A, MASS = 1.0, 139.6 / 197.3269804


def multipole(l1, transfer):
    """The coefficient of Y_{l₁0} of the transfer's direction."""
    z = (transfer**2 + A**2 + MASS**2) / (2 * A * transfer)
    Q = (
        sqrt(pi)
        * gamma(l1 + 1)
        / gamma(l1 + 1.5)
        / (2 * z) ** (l1 + 1)
        * hyp2f1((l1 + 1) / 2, l1 / 2 + 1, l1 + 1.5, z**-2)
    )
    return (-1) ** l1 * sqrt(4 * pi * (2 * l1 + 1)) * Q / (2 * A * transfer)


def stable(l, p, n=120):
    """With the harmonic of the transfer taken at its actual direction."""
    rule = transfer_quadrature(p, p, n)
    Y_bra, Y_transfer = harmonics(l, rule.bra_angle), harmonics(2 * l, rule.angle)
    return sum(
        clebsch_gordan(l, 0, l1, 0, l, 0)
        * (multipole_density(l, l, l1, Y_bra, Y_transfer) * multipole(l1, rule.size))
        @ rule.weight
        for l1 in range(0, 2 * l + 1, 2)
    )


def old(l, p, n=120):
    """Labels 11 to 16: that harmonic is expanded binomially, and 1/|p - p′|^l₁ goes into H."""
    rule, total = transfer_quadrature(p, p, n), 0.0
    for l1 in range(0, 2 * l + 1, 2):
        singular = multipole(l1, rule.size) * (p / rule.size) ** l1 * rule.weight
        H = [eval_legendre(l2, np.cos(rule.bra_angle)) @ singular for l2 in range(l + l1 + 1)]
        for first in range(l1 + 1):
            second = l1 - first
            binomial = (-1) ** second * sqrt(
                4 * pi * factorial(2 * l1 + 1) / (factorial(2 * first + 1) * factorial(2 * second + 1))
            )
            for l2, value in enumerate(H):
                geometry = sum(
                    (-1) ** m
                    * clebsch_gordan(first, m, second, -m, l1, 0)
                    * gaunt(l, 0, first, m, l2, -m)
                    * gaunt(l, 0, second, -m, l2, m)
                    for m in range(-min(first, second, l2), min(first, second, l2) + 1)
                )
                total += 2 * pi * binomial * geometry * value
    return total


def digits(value, exact):
    return float(np.clip(-np.log10(abs(value / exact - 1) + 1e-16), 0, 16))


def main():
    from matplotlib.figure import Figure

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", default="old-decomposition.png")
    momenta, figure = np.geomspace(0.75, 24, 16), Figure(figsize=(6.5, 4.2), layout="constrained")
    axes, target = figure.subplots(), parser.parse_args().plot
    print("correct digits, old / stable, at p =", *(f"{p:.3g}" for p in momenta[::3]))
    for color, l in enumerate((2, 4, 6, 8)):
        exact = [stable(l, p, 200) for p in momenta]
        lost, kept = (
            [digits(method(l, p), x) for p, x in zip(momenta, exact, strict=True)] for method in (old, stable)
        )
        print(f"l = {l}:", *(f"{a:4.1f} / {b:4.1f} " for a, b in zip(lost[::3], kept[::3], strict=True)))
        axes.semilogx(momenta, lost, "o-", color=f"C{color}", markersize=3, label=f"l = {l}")
        axes.semilogx(momenta, kept, ":", color=f"C{color}")
    axes.set(
        xlabel="p = p′ (fm⁻¹)",
        ylabel="correct digits",
        title="old decomposition (solid) and stable evaluation (dotted)",
    )
    axes.legend()
    figure.savefig(target, dpi=100)


if __name__ == "__main__":
    main()
