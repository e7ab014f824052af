description: A Gaussian process from FORM's points on, with importance sampling at the design points (AK-IS).
max_calls: {base: 500, per_input: 10}
design: {kind: stencil}
surrogate: {kind: gp, kernel: squared_exponential}
enrichment: {kind: importance_population, centre: design_points, train_on_search: true, doubt: 0}
estimator: {kind: importance_sampling, samples: 50000}
