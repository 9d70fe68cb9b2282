force: {model: tm}
operator: V(1+P)
method: recoupling
basis: {J: 1/2, parity: +1, T: 1/2, jmax: 0}
grids: {p: {points: [0.7, 1.0], weights: [0.5, 0.4]}, q: {points: [0.8, 1.3], weights: [0.6, 0.7]}}
inner: {jmax: 3, p: {n: 7}, q: {n: 6}, nx: 8}
tolerance: 0.1
