# Everything a scattering code needs up to J = 9/2: 20 blocks, 11 GB.
force:
  model: tm
  cutoff: 5.8 m_pi
operator: V(1+P)
method: direct
basis:
  J: 1/2..9/2
  parity: [+1, -1]
  T: [1/2, 3/2]
  jmax: 5
grids:
  p: {n: 12, max: 5, mid: 1.5}
  q: {n: 12, max: 6, mid: 1.5}
tolerance: 1e-3
output:
  file: production.h5
  dtype: float32
resources:
  memory: 3 GB
