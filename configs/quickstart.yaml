# A small Tucson-Melbourne job of a few seconds, good enough for a first triton.
force:
  model: tm                 # `tnf models` lists the others
  cutoff: 5.8 m_pi
operator: V(1+P)            # or V, or (1+P)V(1+P)
method: direct              # or recoupling, the paper's
basis:
  J: 1/2
  parity: +1
  T: 1/2
  jmax: 2
grids:                      # fm^-1; Gauss points, half of them below mid
  p: {n: 12, max: 8, mid: 2}
  q: {n: 10, max: 8, mid: 1.5}
tolerance: 2e-4             # bounds the measured error
inner:                      # these meet it for this job; delete the section if you change the job
  {jmax: 14, p: {n: 25, mid: 2.66}, q: {n: 25, mid: 2.92}, nx: 12, chebyshev: 45, truncation: 2.0e-5,
   interpolation: even}
output:
  file: quickstart.h5
