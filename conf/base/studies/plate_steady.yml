name: plate_steady
description: Steady temperature at the centre of a radiating copper plate with a random conductivity field (K).
# The equation is from Yin (2022), section 4.5.2. Ours: every number, the lognormal marginal and the threshold.
variables:
  k:
    distribution: lognormal
    mean: 400
    cov: 0.25
    field:
      grid: {x: [0, 1, 16], y: [0, 0.5, 8]}
      correlation: squared_exponential
      correlation_of: normal
      length: 0.3
      terms: 20
  T_edge: {distribution: uniform, lower: 800, upper: 1200}
limit_state:
  python: rarefy.structures.plate:steady_temperature
  vectorized: true
  fails_above: 615
reference:
  pf: 8.39e-4
  cov: 0.009
  how: Importance sampling about the design point, with 160000 finite-element solves.
