"""Where the real scans and traces are. Run as a module, it prints the folder."""

import os
from pathlib import Path

DATA = Path(os.environ.get("RTMOTION_TEST_DATA") or Path(__file__).parents[3] / "shared" / "data")

if __name__ == "__main__":
    print(DATA)
