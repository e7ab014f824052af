name: truss_16
description: Largest nodal displacement of a 16-bar tower (cm, kN), after Li and Wang, case III.
# The paper gives the bar length, the supports, the loaded nodes and the threshold.
# Ours: the layout, the loads' direction, every mean and cov, and taking the largest component.
# So its Pf of 2.16e-2 does not apply.
variables:
  A: {distribution: normal, mean: 10, cov: 0.05, size: 16}
  E: {distribution: normal, mean: 21000, cov: 0.05, size: 16}
  F: {distribution: normal, mean: 5, cov: 0.1, size: 3}
limit_state:
  python: rarefy.structures.plane_trusses:tower_displacement
  vectorized: true
  fails_above: 0.0175
reference:
  pf: 3.899e-4
  cov: 0.0023
  how: Importance sampling about the design point and the origin, with 1e6 calls.
