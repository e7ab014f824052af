description: A Gaussian process in the directions that sliced inverse regression finds (Breitung).
max_calls: {base: 400, per_input: 10}
design: {kind: latin_hypercube, size: 100, per_input: 10, spread: auto}
reduction: {kind: sir}
surrogate: {kind: gp, max_points: 500}
enrichment: {kind: learning_function, criterion: u}
estimator: {kind: population}
