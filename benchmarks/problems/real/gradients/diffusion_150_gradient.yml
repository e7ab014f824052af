name: diffusion_150_gradient
description: 'The field''s standard diffusion problem: one smooth mode along a dense direction.'
variables:
  xi: {distribution: normal, mean: 0, std: 1, size: 150}
limit_state:
  python: ../models.py:diffusion_150_gradient
  vectorized: true
  gradient: true
  fails_above: 0.535
reference:
  pf: 1.6334e-04
  cov: 0.005
  how: Importance sampling about each mode's design point, with 210,000 samples.
