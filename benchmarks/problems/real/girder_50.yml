name: girder_50
description: One smooth mode among 50 unlike inputs, none of them in a vector.
variables:
  E: {distribution: lognormal, mean: 3.3e+7, cov: 0.05}
  spring: {distribution: lognormal, mean: 20000, cov: 0.3}
  b1: {distribution: normal, mean: 0.4, cov: 0.05}
  h1: {distribution: normal, mean: 0.746, cov: 0.06}
  q1: {distribution: normal, mean: 15, cov: 0.1}
  p1: {distribution: gumbel, mean: 16, cov: 0.35}
  b2: {distribution: normal, mean: 0.4, cov: 0.05}
  h2: {distribution: normal, mean: 0.694, cov: 0.06}
  q2: {distribution: normal, mean: 16, cov: 0.1}
  p2: {distribution: gumbel, mean: 26, cov: 0.35}
  b3: {distribution: normal, mean: 0.4, cov: 0.05}
  h3: {distribution: normal, mean: 0.65, cov: 0.06}
  q3: {distribution: normal, mean: 14, cov: 0.1}
  p3: {distribution: gumbel, mean: 11, cov: 0.35}
  b4: {distribution: normal, mean: 0.4, cov: 0.05}
  h4: {distribution: normal, mean: 0.614, cov: 0.06}
  q4: {distribution: normal, mean: 15, cov: 0.1}
  p4: {distribution: gumbel, mean: 21, cov: 0.35}
  b5: {distribution: normal, mean: 0.4, cov: 0.05}
  h5: {distribution: normal, mean: 0.586, cov: 0.06}
  q5: {distribution: normal, mean: 16, cov: 0.1}
  p5: {distribution: gumbel, mean: 6, cov: 0.35}
  b6: {distribution: normal, mean: 0.4, cov: 0.05}
  h6: {distribution: normal, mean: 0.566, cov: 0.06}
  q6: {distribution: normal, mean: 14, cov: 0.1}
  p6: {distribution: gumbel, mean: 16, cov: 0.35}
  b7: {distribution: normal, mean: 0.4, cov: 0.05}
  h7: {distribution: normal, mean: 0.554, cov: 0.06}
  q7: {distribution: normal, mean: 15, cov: 0.1}
  p7: {distribution: gumbel, mean: 26, cov: 0.35}
  b8: {distribution: normal, mean: 0.4, cov: 0.05}
  h8: {distribution: normal, mean: 0.55, cov: 0.06}
  q8: {distribution: normal, mean: 16, cov: 0.1}
  p8: {distribution: gumbel, mean: 11, cov: 0.35}
  b9: {distribution: normal, mean: 0.4, cov: 0.05}
  h9: {distribution: normal, mean: 0.554, cov: 0.06}
  q9: {distribution: normal, mean: 14, cov: 0.1}
  p9: {distribution: gumbel, mean: 21, cov: 0.35}
  b10: {distribution: normal, mean: 0.4, cov: 0.05}
  h10: {distribution: normal, mean: 0.566, cov: 0.06}
  q10: {distribution: normal, mean: 15, cov: 0.1}
  p10: {distribution: gumbel, mean: 6, cov: 0.35}
  b11: {distribution: normal, mean: 0.4, cov: 0.05}
  h11: {distribution: normal, mean: 0.586, cov: 0.06}
  q11: {distribution: normal, mean: 16, cov: 0.1}
  p11: {distribution: gumbel, mean: 16, cov: 0.35}
  b12: {distribution: normal, mean: 0.4, cov: 0.05}
  h12: {distribution: normal, mean: 0.614, cov: 0.06}
  q12: {distribution: normal, mean: 14, cov: 0.1}
  p12: {distribution: gumbel, mean: 26, cov: 0.35}
limit_state: {python: 'models.py:girder_50', vectorized: true, fails_above: 23.2}
reference:
  pf: 1.2555e-03
  cov: 0.0049
  how: Importance sampling about each mode's design point, with 330,000 samples.
