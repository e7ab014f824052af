description: A Gaussian process in the directions that the mix of SIR and SAVE finds (Breitung).
max_calls: {base: 600, per_input: 30}
design: {kind: latin_hypercube, size: 300, per_input: 30, spread: auto}
reduction: {kind: sir_save}
surrogate: {kind: gp, max_points: 500}
enrichment: {kind: learning_function, criterion: u}
estimator: {kind: population}
