# The semilocal N2LO force at 450 MeV, split for a fit: tnf triton sms.yaml --nn FOLDER_OF_TABLES
force:
  model: sms-450
operator: V(1+P)
basis: {J: 1/2, parity: +1, T: 1/2, jmax: 5}
grids:
  p: {n: 16, max: 6, mid: 1.8}
  q: {n: 16, max: 6, mid: 1.6}
tolerance: 1e-3
output:
  file: sms.h5
  dtype: float32
  split_terms: true
