# Quiet by default. Set `kedro` to INFO to follow the nodes and datasets.
version: 1
disable_existing_loggers: false

handlers:
  console:
    class: logging.StreamHandler
    stream: ext://sys.stderr

loggers:
  rarefy: {level: INFO}
  kedro: {level: WARNING}
  # These two would repeat an error that the command line prints itself.
  kedro.pipeline.node: {level: CRITICAL}
  kedro.runner: {level: ERROR}

root:
  handlers: [console]
