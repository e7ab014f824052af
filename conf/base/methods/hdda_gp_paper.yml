description: HDDA-GP with the settings that Li and Wang (2020) print. Its Pf is often far too low.
max_calls: {base: 130, per_input: 5}
design: {kind: random, size: 20, per_input: 5}
reduction: {kind: autoencoder, response_weight: raw}
surrogate: {kind: gp, kernel: squared_exponential}
enrichment: {kind: latent_distance}
estimator: {kind: population}
