description: A bottleneck network with one to three latent variables, on a population (Gomes).
max_calls: 200
sampling: {size: 100000, pool: 1000}
design: {kind: farthest_apart, size: 50}
reduction: {kind: bottleneck, latent_dimension: 2}
surrogate: {kind: network}
enrichment: {kind: learning_function, criterion: smallest_g, batch: 10, size: 200}
estimator: {kind: population}
