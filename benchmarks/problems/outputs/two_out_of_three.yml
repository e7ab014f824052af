name: two_out_of_three
description: Three anchors under one load, with one output an anchor. The system fails when any two do.
variables:
  load: {distribution: gumbel, mean: 100, std: 20}
  strength: {distribution: lognormal, mean: [300, 340, 280], cov: [0.15, 0.2, 0.12], size: 3}
  area: {distribution: lognormal, mean: [0.9, 0.85, 0.95], cov: 0.06, size: 3}
limit_state:
  python: models.py:anchors
  vectorized: true
  outputs: [left, middle, right]
  formula: max(min(left, middle), min(left, right), min(middle, right))
reference:
  pf: 4.3716e-05
  cov: 0.0
  how: One-dimensional quadrature over the load.
