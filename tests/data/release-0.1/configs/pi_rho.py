"""A pion on one pair and a rho meson on the other, with an illustrative strength."""

from tnf_hpc.forces import Force, Isospin, Propagator, Structure, Term, Vertex


def force():
    pion = Vertex(Structure.SIGMA_Q, Propagator(mass=0.70, cutoff=4.1))  # fm^-1
    rho = Vertex(Structure.SIGMA1_SIGMA_CROSS_Q, Propagator(mass=3.90, cutoff=6.6))
    term = Term("strength", 5.0, Isospin.TAU_CROSS, pair31=pion, pair12=rho)
    return Force([term, term.mirrored()], constants={"strength": 1.0})
