"""The MLflow UI on a store's runs."""

import os
import socket
import subprocess
import sys

import click

from rarefy.errors import SettingsError
from rarefy.tracking.store import Store

_HOST = "127.0.0.1"


def serve(store: Store, port: int) -> None:
    """Serves until interrupted. A team's server has its own UI, whose address is printed instead."""
    if store.uri.startswith(("http://", "https://")):
        click.echo(f"Runs are tracked on a server. Open {store}")
        return
    store.require_runs()
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise SettingsError(
            f"Port {port} cannot be used: {error.strerror}. Choose another with --port."
        ) from None
    click.echo(f"Starting the MLflow UI at http://{_HOST}:{port} (Ctrl-C ends it)")
    command = [sys.executable, "-m", "mlflow", "ui", "--host", _HOST, "--port", str(port), "--workers", "1"]
    # The job runner would add a dozen processes and gigabytes.
    env = {**os.environ, "MLFLOW_BACKEND_STORE_URI": store.uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    if sys.platform == "win32":
        sys.exit(subprocess.call(command, env=env))
    os.execve(sys.executable, command, env)  # so that a signal reaches the server itself
