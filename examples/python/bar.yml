name: bar_with_gradient
description: The stretch of a bar 5 m long in 100 segments, whose model also gives its gradient (kN, mm, MPa).
variables:
  E: {distribution: lognormal, mean: 210000, cov: 0.15, size: 100}
  area: {distribution: lognormal, mean: 500, cov: 0.1, size: 100}
  load: {distribution: gumbel, mean: 80, cov: 0.1}
limit_state:
  python: bar.py:stretch
  gradient: true
  fails_above: 6
reference:
  pf: 7.057e-04
  cov: 0.00081
  how: The load's exceedance probability in closed form, averaged over 2e5 samples of the other inputs.
