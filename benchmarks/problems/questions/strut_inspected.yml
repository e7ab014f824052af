description: A strut's two checks against its load, after two measurements and a proof load.
parameters:
  load: {value: 60, range: [40, 100]}
variables:
  fy: {distribution: lognormal, mean: 30, cov: 0.12}
  A: {distribution: normal, mean: 10, cov: 0.1}
  E: {distribution: lognormal, mean: 210, cov: 0.08}
  G: {distribution: normal, mean: 100, std: 10}
  Q: {distribution: gumbel, mean: load, cov: 0.2}
sweep: {load: [50, 60, 75, 90]}
evidence:
  - {measured: shortening, at: {Q: 0}, value: 5.2, std: 0.05}
  - {measured: A, value: 9.6, std: 0.4}
  - {survived_at: {Q: 110}, checks: [yielding]}
limit_state:
  python: variations.py:strut
  vectorized: true
  checks:
    yielding: {formula: stress/fy, fails_above: 1}
    shortening: {formula: shortening, fails_above: 12}
