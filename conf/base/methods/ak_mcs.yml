description: A Gaussian process that learns the sign of g on a population (Echard, Gayton and Lemaire, 2011).
max_calls: {base: 500, per_input: 5}
design: {kind: latin_hypercube, size: 12, per_input: 2, spread: auto}
surrogate: {kind: gp}
enrichment: {kind: learning_function, criterion: u}
estimator: {kind: population}
