# N3LO up to J = 9/2 for a many-body calculation, to export to NuHamil, which applies the regulator
force:
  model: emn-n3lo-450-a
  regulator: none
operator: (1+P)V(1+P)
basis: {J: 1/2..9/2, parity: both, T: both, jmax: 5}
grids:
  p: {n: 15, max: 3.5, mid: 1.5}
  q: {n: 15, max: 4.0425, mid: 1.7325}
tolerance: 1e-3
output:
  file: n3lo-many-body.h5
  dtype: float32
resources:
  memory: 3 GB
