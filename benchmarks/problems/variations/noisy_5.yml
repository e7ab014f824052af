name: noisy_5
description: A beam's deflection with 3% of ripple that every input moves.
variables:
  load: {distribution: lognormal, mean: 12, cov: 0.25}
  span: {distribution: lognormal, mean: 6, cov: 0.02}
  modulus: {distribution: lognormal, mean: 3.0e+7, cov: 0.12}
  width: {distribution: lognormal, mean: 0.3, cov: 0.04}
  depth: {distribution: lognormal, mean: 0.5, cov: 0.04}
correlation:
  - [width, depth, 0.5]
limit_state:
  formula: |
    ripple = sin(9000*(load/12 + span + modulus/3e7 + 7*width + 5*depth))
    5*load*span**4/(32*modulus*width*depth**3)*(1 + 0.03*ripple)
  fails_above: 0.0065
reference:
  pf: 2.2765e-04
  cov: 0.0
  how: One-dimensional quadrature over the phase, which is uniform at this frequency.
