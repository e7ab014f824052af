description: First-order reliability method, with importance factors, sensitivities and partial factors.
max_calls: {base: 1000, per_input: 50}
estimator: {kind: form}
