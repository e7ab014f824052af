description: Subset simulation on the true model, with adaptive conditional sampling (Au and Beck, 2001).
max_calls: 30000000
estimator: {kind: subset, samples: auto, level_probability: 0.1}
