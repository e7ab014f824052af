description: A Gaussian process in the latent space of a failure-informed autoencoder (Li and Wang, 2020).
max_calls: {base: 130, per_input: 5}
design: {kind: random, size: 20, per_input: 5}
reduction: {kind: autoencoder}
surrogate: {kind: gp, kernel: squared_exponential}
enrichment: {kind: latent_distance}
estimator: {kind: population}
