name: first_passage_200
description: The peak of a linear oscillator under 200 steps of noise.
variables:
  noise: {distribution: normal, mean: 0, std: 1, size: 200}
limit_state: {python: 'models.py:first_passage_200', vectorized: true, fails_above: 0.458}
reference:
  pf: 1.2378e-03
  cov: 0.0049
  how: Importance sampling about each mode's design point, with 220,000 samples.
