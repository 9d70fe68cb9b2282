# The complete N3LO force, fitted to the triton with the EMN potential at 450 MeV
force:
  model: n3lo
  constants:
    c1: -1.07   # unshifted, in GeV^-1
    c3: -5.32
    c4: 3.56
    cD: 0.0
    cE: -1.32101
    C_S: -4.59935   # of the NN force, in fm^2
    C_T: -0.0101239
  regulator:
    nonlocal: {cutoff: 450 MeV, power: 4}
operator: V(1+P)
basis: {J: 1/2, parity: +1, T: 1/2, jmax: 5}
grids:
  p: {n: 16, max: 3.2, mid: 1.5}
  q: {n: 16, max: 3.7, mid: 1.6}
tolerance: 1e-3
output:
  file: n3lo.h5
  dtype: float32
