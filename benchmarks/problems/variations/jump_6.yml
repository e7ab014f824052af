name: jump_6
description: A brittle brace breaks when the force passes its Weibull strength, and the stress then jumps by 70%.
variables:
  pressure: {distribution: lognormal, mean: 50, cov: 0.2}
  area: {distribution: lognormal, mean: 2, cov: 0.05}
  gust: {distribution: lognormal, mean: 1, cov: 0.1}
  brace: {distribution: scipy.weibull_min, c: 12, scale: 240}
  modulus: {distribution: lognormal, mean: 1, cov: 0.04}
  strength: {distribution: lognormal, mean: 290, cov: 0.07}
correlation:
  - [pressure, gust, 0.3]
limit_state:
  formula: |
    force = pressure*area*gust
    strength - where(force < brace, 1, 1.7)*force/modulus
reference:
  pf: 1.0076e-03
  cov: 0.0
  how: One-dimensional quadrature over the force.
