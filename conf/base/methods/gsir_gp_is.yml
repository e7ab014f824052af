description: A Gaussian process on GSIR's predictor, with importance sampling at FORM's first step (after Yin, 2022).
max_calls: {base: 500, per_input: 5}
design: {kind: latin_hypercube, size: 200, per_input: 4}
reduction: {kind: gsir, bandwidth: cross_validated_squares}
surrogate: {kind: gp, kernel: squared_exponential, max_points: 500}
enrichment: {kind: importance_population, doubt: 0.02}
estimator: {kind: importance_sampling, samples: 200000}
