name: plateau_10
description: A stop carries nothing until skewed movements close a gap, which they do 4% of the time.
variables:
  slip: {distribution: exponential, mean: 0.5, size: 10}
limit_state:
  formula: |
    2.0e+4*max(sum(slip) - 8, 0)**1.5
  fails_above: 2.5e+5
reference:
  pf: 6.7564e-05
  cov: 0.0
  how: Closed form, since the sum is a gamma variable.
