"""Pystra's active learning. Pystra is under the GPL, so it runs as a separate program, never imported."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.peers import PYSTRA_PYTHON, LimitState
from rarefy.comparison import Outcome

_PROGRAM = Path(__file__).with_name("pystra_program.py")


def run(g: LimitState, dimension: int, seed: int) -> Outcome:
    """Outcome the program's requests for g, one line of JSON each way, until it gives its result."""
    command = [os.environ[PYSTRA_PYTHON], "-I", str(_PROGRAM), str(dimension), str(seed)]
    answer = None
    with tempfile.TemporaryFile() as log:
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True
        ) as program:
            for line in program.stdout:
                message = json.loads(line)
                if "points" in message:
                    print(json.dumps(g(np.array(message["points"])).tolist()), file=program.stdin, flush=True)
                else:
                    answer = Outcome(**message)
        if answer is None:
            log.seek(0)
            raise RuntimeError(f"Pystra gave no result.\n{log.read().decode(errors='replace')[-3000:]}")
    return answer
