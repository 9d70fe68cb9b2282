# The case of Hueber, Witala, Nogga, Gloeckle and Kamada, with their inner settings (0.92 GB).
force:
  model: tm
  cutoff: 5.8 m_pi
operator: V(1+P)
method: recoupling
basis:
  J: 1/2
  parity: +1
  T: 1/2
  jmax: 5
grids:
  p: {n: 16, max: 10, mid: 2}
  q: {n: 16, max: 20, mid: 2}
inner:
  jmax: 5
  # The paper ends p at 16, short of the 20 that the permutations reach.
  p: {n: 20, max: 20, mid: 2}
  q: {n: 20, max: 20, mid: 2}
  nx: 24
  interpolation: hermite
tolerance: 5e-2             # what these inner settings allow
output:
  file: paper.h5
  dtype: float64
