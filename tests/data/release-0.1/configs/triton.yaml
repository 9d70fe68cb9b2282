# Tucson-Melbourne for the triton, to run or to apply matrix-free: tnf triton triton.yaml --nn av14
force:
  model: tm
  cutoff: 5.8 m_pi
operator: V(1+P)
basis: {J: 1/2, parity: +1, T: 1/2, jmax: 5}
grids:
  p: {n: 20, max: 10, mid: 2}
  q: {n: 18, max: 12, mid: 1.8}
inner:
  jmax: 8
  p: {n: 26}
  q: {n: 26}
  nx: 16
tolerance: 5e-3
output:
  file: triton.h5
  dtype: float32
