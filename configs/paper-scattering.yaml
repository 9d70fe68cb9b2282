# The scattering case of Hueber et al.: CD-Bonn (np) and Tucson-Melbourne at 10.3 MeV.
#     tnf scatter paper-scattering.yaml -o amplitudes.h5
#     tnf plot amplitudes.h5 -o figures.png
# The paper used the CD-Bonn of 1996, and this is that of 2000.
force:
  model: tm
  cutoff: 5.8 m_pi
operator: V(1+P)
basis: {J: 1/2..7/2, parity: [+1, -1], T: 1/2, jmax: 2}
grids:
  p: {n: 16, max: 10, mid: 2}
  q: {n: 16, max: 12, mid: 1.8}
output:
  file: paper-scattering-force.h5   # if you store the force with `tnf run`
  dtype: float32
scattering:
  nn: cd-bonn-np
  energy: 10.3 MeV
  qfs: np
  observables: [Cyy, Ky_xz, d5sigma, Ay_d]
