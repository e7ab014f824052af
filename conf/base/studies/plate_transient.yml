name: plate_transient
description: The same plate ten minutes after its edge is heated, with a random heat capacity field too (K).
# The equation is from Yin (2022), section 4.5.3, with its 20 terms a field. Ours: every other number, the
# lognormal marginals and the threshold.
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
  Cp:
    distribution: lognormal
    mean: 386
    cov: 0.15
    field:
      grid: {x: [0, 1, 16], y: [0, 0.5, 8]}
      correlation: squared_exponential
      correlation_of: normal
      length: 0.3
      terms: 20
  T_edge: {distribution: uniform, lower: 800, upper: 1200}
limit_state:
  python: rarefy.structures.plate:transient_temperature
  vectorized: true
  fails_above: 507
reference:
  pf: 1.09e-3
  cov: 0.019
  how: Importance sampling about the design point, with 25000 finite-element solves.
