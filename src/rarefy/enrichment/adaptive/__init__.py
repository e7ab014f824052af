"""The moves of `pf_variance`: choosing calls, looking for other regions, gradients, and sampling the model."""
