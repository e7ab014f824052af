description: The least hanger for 30 years of corrosion and yearly loads, with 40 unlike inputs.
parameters:
  area: {value: 1, range: [0.5, 2]}
variables:
  wires: {distribution: weibull, mean: 30, cov: 0.15, size: 16}
  rust: {distribution: gamma, mean: 0.004, cov: 0.5, size: 10}
  deck: {distribution: normal, mean: 12, cov: 0.2, size: 8}
  fittings: {distribution: uniform, lower: 2, upper: 8, size: 4}
  anchorage: {distribution: lognormal, mean: 1, cov: 0.07}
  Q: {distribution: gumbel, mean: 100, std: 20, renewed_every: 1}
lifetime: {time: year, until: 30, step: 1}
optimize: {minimize: area}
limit_state: {python: "variations.py:hanger", vectorized: true}
target_beta: 3.1
