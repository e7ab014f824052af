name: curved_700
description: One mode along a dense direction, curved towards the origin along three others.
variables:
  x: {distribution: normal, mean: 0, std: 1, size: 700}
limit_state:
  formula: |
    t = pi*(arange(700) + 0.5)/700
    bend = sum(x*sin(2*t))**2 + sum(x*sin(5*t))**2 + sum(x*sin(9*t))**2
    4.2 - sum(x*sin(t))/sqrt(350) - 0.06*bend/350
reference: {pf: 3.7477e-05, cov: 0.0, how: Quadrature over a chi-squared variable.}
