description: The baseline of gsir_gp_is, with the one linear direction of SIR (Yin, 2022).
max_calls: {base: 500, per_input: 5}
design: {kind: latin_hypercube, size: 200, per_input: 4}
reduction: {kind: sir, dimension: 1, refine: false}
surrogate: {kind: gp, kernel: squared_exponential, max_points: 500}
enrichment: {kind: importance_population, doubt: 0}
estimator: {kind: importance_sampling, samples: 50000}
