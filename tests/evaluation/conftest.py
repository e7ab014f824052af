"""Studies in a folder of their own, with models that write down every call that they are paid for."""

import subprocess
import sys
import textwrap
import time

import numpy as np
import psutil
import pytest
import yaml

from rarefy import load_study
from rarefy.evaluation import Evaluator
from rarefy.run.config import configure

# R - S has beta = 2.
VARIABLES = {
    "R": {"distribution": "normal", "mean": 20, "std": 4},
    "S": {"distribution": "normal", "mean": 10, "std": 3},
}


class Bench:
    def __init__(self, folder):
        self.folder, self.log = folder / "pier [2] ü", folder / "calls.log"
        self.ledger, self.workdir = folder / "data" / "ledger.sqlite", folder / "data" / "calls"
        self.path = self.folder / "study.yml"
        self.folder.mkdir()

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    def study(self, sections=(), **limit_state):
        content = {"variables": VARIABLES, "limit_state": limit_state, **dict(sections)}
        self.path.write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
        return load_study(self.path)

    def python(self, body="return R - S", sections=(), arguments="R, S", **limit_state):
        """A study of model.py. Its body sees `number`, the count of calls so far, this one included."""
        head = f"""
            import math, os, pathlib, signal, time

            def g({arguments}):
                with open({str(self.log)!r}, "a") as log:
                    log.write(f"{{os.getpid()}} {{R}} {{S}}\\n")
                number = len(pathlib.Path({str(self.log)!r}).read_text().splitlines())
        """
        self.write("model.py", textwrap.dedent(head) + textwrap.indent(textwrap.dedent(body), "    "))
        return self.study(sections, python="model.py:g", **limit_state)

    def shell(self, body, sections=(), **limit_state):
        """A study of solve.sh, which finds R and S in in.txt."""
        self.write("in.txt", "{{ R }} {{ S }}\n")
        head = f'#!/bin/sh\nread R S < in.txt\necho "$$ $R $S" >> "{self.log}"\n'
        self.write("solve.sh", head + textwrap.dedent(body))
        return self.study(sections, **{"command": ["./solve.sh"], "templates": ["in.txt"], **limit_state})

    def evaluator(self, study, earlier=None, stored=True, **settings):
        config = configure(study, {"method": "monte_carlo", "max_calls": 1000, **settings})
        ledger = self.ledger if stored else None
        return Evaluator(study, config.settings, ledger=ledger, workdir=self.workdir, earlier=earlier)

    def observe(self, study, u, purpose="design", **settings):
        with self.evaluator(study, **settings) as evaluator:
            return evaluator.observe(np.array(u, dtype=float), purpose)

    def start(self, **settings):
        """`rarefy.estimate` in a process of its own."""
        code = (
            f"import rarefy; rarefy.estimate({str(self.path)!r}, ledger={str(self.ledger)!r}, **{settings})"
        )
        return subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True)

    @property
    def calls(self):
        """The process, R and S of each call."""
        lines = self.log.read_text().splitlines() if self.log.exists() else []
        return [tuple(line.split(maxsplit=2)) for line in lines]

    @staticmethod
    def until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    @staticmethod
    def is_running(pid):
        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    @staticmethod
    def points(count, seed=0):
        return np.random.default_rng(seed).standard_normal((count, 2))

    @staticmethod
    def exact(u):
        return 10 + 4 * u[:, 0] - 3 * u[:, 1]


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
