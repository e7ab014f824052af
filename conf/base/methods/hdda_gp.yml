description: A Gaussian process in the latent space of a failure-informed autoencoder (after Li and Wang, 2020).
max_calls: {base: 180, per_input: 5}
design: {kind: random, size: 20, per_input: 5}
reduction: {kind: autoencoder, response_weight: 300, activation: linear, squares: true, hidden: 60}
surrogate: {kind: gp, kernel: squared_exponential}
enrichment: {kind: latent_distance, distance: 1, refine: 80}
estimator: {kind: population}
