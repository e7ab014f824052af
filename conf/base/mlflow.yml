# Where runs are tracked, and under which names. MLflow's environment variables come first.
tracking_uri: null       # null: SQLite and artifacts under mlruns/
artifact_location: null  # of new experiments; null: beside a SQLite store, or where the server chooses
experiment: null         # null: the study's name
run_name: null           # null: the method and the seed
tags: {}
