name: four_branch_outputs
description: The four-branch series system, with one output a branch.
variables:
  x1: {distribution: normal, mean: 0, std: 1}
  x2: {distribution: normal, mean: 0, std: 1}
limit_state:
  python: models.py:four_branch
  vectorized: true
  outputs: [north_east, south_west, north_west, south_east]
  formula: min(north_east, south_west, north_west, south_east)
reference:
  pf: 4.4573e-03
  cov: 0.0
  how: One-dimensional quadrature after rotating the axes by 45 degrees.
