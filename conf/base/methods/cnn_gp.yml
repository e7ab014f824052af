description: A convolutional network reads the fields as images, and a GP on its last layer learns by U (Yin, 2022).
max_calls: 1000
design: {kind: latin_hypercube, size: 200}
reduction: {kind: cnn}
surrogate: {kind: cnn_gp}
enrichment: {kind: learning_function, criterion: u, batch: 50, doubt: 0.25}
estimator: {kind: propagation}
