"""`python -m tests.benchmarks [PART ...]` prints the figures and writes them to results/bench/."""

import importlib
import os
import sys
import warnings
from pathlib import Path

PARTS = (
    "calls",
    "sums",
    "large",
    "direct",
    "overhead",
    "scale",
    "parallel",
    "lagrangian",
    "benders",
    "enclosure",
)

if __name__ == "__main__":
    # The matrices are small, so threads in the linear algebra would only add noise.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore")
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown parts {unknown}. Choose from {PARTS}.")
    folder = Path("results/bench")
    folder.mkdir(parents=True, exist_ok=True)
    for part in sys.argv[1:] or PARTS:
        with (folder / f"{part}.txt").open("w") as file:
            for block in importlib.import_module(f"tests.benchmarks.{part}").run(folder):
                print(block, end="\n\n", flush=True)
                print(block, end="\n\n", file=file)
