"""What reducers and surrogates share in training."""
