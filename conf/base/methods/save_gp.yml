description: A Gaussian process in the directions that sliced average variance estimation finds (Breitung).
max_calls: {base: 600, per_input: 30}
design: {kind: latin_hypercube, size: 300, per_input: 30, spread: auto}
reduction: {kind: save}
surrogate: {kind: gp, max_points: 500}
enrichment: {kind: learning_function, criterion: u}
estimator: {kind: population}
