name: series_scales_120_outputs
description: Three failure regions along dense directions and on different scales, with one output a region.
variables:
  a: {distribution: normal, mean: 0, std: 1, size: 40}
  b: {distribution: normal, mean: 0, std: 1, size: 40}
  c: {distribution: normal, mean: 0, std: 1, size: 40}
limit_state:
  python: models.py:series_scales
  vectorized: true
  outputs: [first, second, third]
  formula: min(first, second, third)
reference:
  pf: 2.2823e-04
  cov: 0.0
  how: Closed form.
