"""`python -m benchmarks`."""

import os

# Before NumPy loads, here and in every process started from here.
for _name in ("OMP", "OPENBLAS", "MKL", "OPENTURNS"):
    os.environ[f"{_name}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"

from benchmarks.harness.command import main  # noqa: E402

if __name__ == "__main__":
    raise SystemExit(main())
