description: GSIR-GP-IS with the settings that Yin (2022) prints. Its Pf is often far too low.
max_calls: {base: 500, per_input: 5}
design: {kind: latin_hypercube, size: 200, per_input: 4}
reduction: {kind: gsir}
surrogate: {kind: gp, kernel: squared_exponential, max_points: 500}
enrichment: {kind: importance_population, doubt: 0}
estimator: {kind: importance_sampling, samples: 50000}
