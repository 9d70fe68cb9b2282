# Chiral N2LO, one matrix for each constant, ready for `tnf export --format hebeler`.
force:
  model: n2lo               # no nonlocal regulator here: NuHamil applies its own
  constants: {c1: -0.81, c3: -3.2, c4: 5.4, cD: 1.264, cE: -0.120, f_pi: 92.2}
operator: V
method: direct
basis:                      # a start; nuclei beyond A = 4 need higher J and jmax
  J: 1/2..3/2
  parity: [+1, -1]
  T: [1/2, 3/2]
  jmax: 2
grids:                      # NuHamil needs equal n, and q proportional to p
  p: {n: 12, max: 4.0, mid: 1.5}
  q: {n: 12, max: 4.8, mid: 1.8}
tolerance: 1e-5
output:
  file: nuhamil.h5
  dtype: float32
  split_terms: true
