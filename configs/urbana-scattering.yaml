# AV18 and Urbana IX at 65 MeV, where the force fills the minimum of the elastic cross section.
#     mpiexec -n 2 tnf scatter urbana-scattering.yaml -o amplitudes.h5
force:
  model: urbana-ix
operator: V(1+P)
basis: {J: 1/2..7/2, parity: [+1, -1], T: 1/2, jmax: 5}
grids:
  p: {n: 20, max: 12, mid: 2.2}
  q: {n: 20, max: 13, mid: 2}
scattering:
  nn: av18
  energy: 65 MeV
  max_J: 25/2
