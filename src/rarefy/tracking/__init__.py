"""MLflow: one experiment a study, one run a `kedro run`. Importing this package does not import MLflow."""
