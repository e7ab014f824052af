description: Second-order reliability method, by the formulas of Breitung, Hohenbichler and Tvedt, or the Gauss map.
max_calls: {base: 1000, per_input: 50, per_input_squared: 1}
estimator: {kind: sorm, formula: hohenbichler}
