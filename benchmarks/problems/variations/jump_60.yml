name: jump_60
description: g drops by a step along a dense direction in which it has no slope, and most failures lie past the step.
variables:
  u: {distribution: normal, mean: 0, std: 1, size: 60}
limit_state:
  formula: |
    p = sin(2*arange(60)**2 + 1)
    q = cos(5*arange(60)**2)
    r = q - p*sum(p*q)/sum(p*p)
    s = sum(p*u)/sqrt(sum(p*p))
    t = sum(r*u)/sqrt(sum(r*r))
    0.01*(4.4 - s - 2*(t > 1.8))
reference:
  pf: 2.9976e-04
  cov: 0.0
  how: Closed form, since the two directions are orthogonal.
