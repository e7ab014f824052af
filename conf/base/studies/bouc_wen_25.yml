name: bouc_wen_25
description: Peak first-floor displacement of a 25-story hysteretic frame in an earthquake (kg, m, s).
# The frame, the variables and the threshold are those of Yin (2022), section 3.4.4.
# Ours: the two generated records, which stand in for El Centro, so the paper's Pf does not apply;
# the form of the hysteresis law; Gumbel for the two factors; damping from the sampled m and k;
# taking the absolute displacement.
variables:
  m: {distribution: normal, mean: 3.0e+5, cov: 0.05, size: 25}
  k: {distribution: lognormal, mean: 1.2e+8, cov: 0.1, size: 25}
  xi_ns: {distribution: gumbel, mean: 1, cov: 0.1}
  xi_we: {distribution: gumbel, mean: 1, cov: 0.1}
limit_state:
  python: rarefy.structures.bouc_wen:first_floor_peak
  vectorized: true
  fails_above: 0.032
reference:
  pf: 0.1617
  cov: 0.0093
  how: Monte Carlo with 60000 calls.
