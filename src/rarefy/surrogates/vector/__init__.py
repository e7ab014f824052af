"""A surrogate of every element of a model's outputs, to which the formula is applied afterwards."""
