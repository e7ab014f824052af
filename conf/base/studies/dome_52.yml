name: dome_52
description: Apex displacement of a 52-bar dome (in, kip, ksi).
# From Yin (2022). Ours: the rings' angles, which are not in its text; they give its FORM results.
variables:
  A:
    distribution: normal
    size: 52
    cov: 0.0005
    mean: [2, 2, 2, 2, 2, 2, 2, 2,                  # upper meridians
           1.2, 1.2, 1.2, 1.2, 1.2, 1.2, 1.2, 1.2,  # upper diagonals
           0.6, 0.6, 0.6, 0.6,                      # upper ring
           0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6,  # middle ring
           2, 2, 2, 2, 2, 2, 2, 2,                  # lower meridians
           0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6,  # lower diagonals, one way round
           0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6]  # and the other
  E: {distribution: normal, mean: 25000, std: 1000, size: 52}
  F1: {distribution: normal, mean: 45, std: 3.6}
  F2: {distribution: gumbel, mean: 40, std: 6}
  F3: {distribution: gumbel, mean: 35, std: 5.25}
  F4: {distribution: normal, mean: 30, std: 4.5}
  F5: {distribution: normal, mean: 25, std: 3.75}
  F6: {distribution: normal, mean: 20, std: 3}
limit_state:
  python: rarefy.structures.dome:apex_displacement
  vectorized: true
  fails_above: 0.7
reference:
  pf: 5.024e-3
  cov: 0.0007
  how: 200000 finite-element solves with 100 draws of F2 and F3 each, and the normal loads in closed form.
  published: 5.10e-3 by Monte Carlo with 1e7 samples (Yin, 2022, section 2.4.3).
