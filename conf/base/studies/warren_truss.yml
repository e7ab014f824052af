name: warren_truss
description: Mid-span deflection of a 15-bar Warren truss (mm, kN, GPa), after Nguyen et al., case 1.
# The paper gives the span, the height, the number of bars and the variables.
# Ours: four equal panels, downward loads in the order F1, F2, F1, F2, and reading the paper's
# threshold of 0.45 as cm. So its reliability index of 3.5 does not apply.
variables:
  F1: {distribution: normal, mean: 10, cov: 0.1}
  F2: {distribution: normal, mean: 20, cov: 0.1}
  E: {distribution: normal, mean: 210, cov: 0.05}
  A: {distribution: normal, mean: 113, cov: 0.1}
limit_state:
  python: rarefy.structures.plane_trusses:warren_deflection
  vectorized: true
  fails_above: 4.5
reference:
  pf: 5.005e-4
  cov: 0
  how: F1 and F2 in closed form, and E and A by Gauss-Hermite quadrature of order 200.
