# Chiral N2LO, whose cD and cE are to be fitted: tnf fit fit.yaml --nn FOLDER --cD 0:4:0.5
# The constants and the regulator go with the N2LO potential of Entem, Machleidt and Nosyk at 450 MeV.
force:
  model: n2lo
  constants: {c1: -0.74, c3: -3.61, c4: 2.44, cD: 2.5, cE: 0.102375}   # a fit ignores the last two
  regulator:
    nonlocal: {cutoff: 450 MeV, power: 4}
operator: V(1+P)
basis: {J: 1/2, parity: +1, T: 1/2, jmax: 5}   # for cross sections, take J: 1/2..7/2 and both parities
grids:
  p: {n: 14, max: 3.5, mid: 1.4}
  q: {n: 14, max: 4, mid: 1.5}
