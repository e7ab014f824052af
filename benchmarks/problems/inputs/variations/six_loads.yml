description: Six measured loads, whose predictive distribution has no finite mean and fails in its heavy tail.
variables:
  R: {distribution: lognormal, mean: 190, std: 19}
  k: {distribution: normal, mean: 1, std: 0.08}
  S: {distribution: lognormal, data: [41, 55, 47, 62, 38, 50], fit: predictive}
limit_state: {formula: R - k*S}
reference: {pf: 5.2176e-04, how: "Quadrature, with ln S = m + t(5) s sqrt(1 + 1/6)."}
