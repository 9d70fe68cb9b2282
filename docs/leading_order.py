"""Wraps leading_order.f90 for `--nn leading_order.py`; see potentials.md."""

from leading_order_f90 import potential

HBARC = 197.3269804  # MeV fm
PAIRS = {"pp": 1, "np": 2, "nn": 3}
TRIPLETS = {(0, 0): 1, (1, 1): 2, (-1, -1): 3, (1, -1): 4, (-1, 1): 5}  # (l - j, lp - j) to the place in v


def V(l, lp, s, j, pair, k, kp):
    v = potential(k * HBARC, kp * HBARC, j, PAIRS[pair])
    phase = 1 if l == lp else -1  # the routine's states have a factor i^l
    return phase * HBARC**3 * v[TRIPLETS[l - j, lp - j] if s else 0]
