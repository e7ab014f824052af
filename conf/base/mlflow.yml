# Where runs are tracked. The environment variable MLFLOW_TRACKING_URI comes first.
tracking_uri: null  # null: SQLite and artifacts under mlruns/
