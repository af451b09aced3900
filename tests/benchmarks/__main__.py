"""All the benchmarks, or those named: python -m tests.benchmarks [NAME...]. docs/performance.md has the method."""

import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

NAMES = (
    "realigner",
    "commands",
    "accuracy",
    "slices",
    "breathing",
    "latency",
    "startup",
    "watcher",
    "dashboard",
    "forecast",
    "tuning",
    "soak",
)

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "AFNI_NUM_THREADS"):
    os.environ[variable] = "1"

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"No benchmark is called {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
missed = 0
for name in sys.argv[1:] or NAMES:
    print(f"\n{name}")
    with tempfile.TemporaryDirectory() as home:
        for met, text in importlib.import_module(f"tests.benchmarks.{name}").measure(Path(home)):
            print(f"  {'    ' if met is None else 'met ' if met else 'MISS'} {text}", flush=True)
            missed += met is not None and not met
sys.exit(f"\n{missed} targets were missed." if missed else 0)
