# A force of your own, defined in pi_rho.py beside this file (`tnf example pi_rho.py`).
force:
  file: pi_rho.py
  constants: {strength: 1.0}
operator: V
method: direct
basis: {J: 1/2, parity: +1, T: 1/2, jmax: 2}
grids:
  p: {n: 12, max: 8, mid: 2}
  q: {n: 12, max: 8, mid: 2}
output:
  file: pi-rho.h5
