"""Times whole processes."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

TRACEQUANT = str(Path(sys.executable).with_name("tracequant"))
# An installed package has its bytecode, as OpenMS's has. In a checkout, the warm-up writes it.
_COMPILED = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def timed(*command):
    """Seconds, and the peak memory in MB of the largest process. Needs a Unix."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [*map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=_COMPILED
    )
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        raise SystemExit(f"failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def paired(title, ours, theirs, pairs):
    """Print the median ratio of two functions' seconds, run turn about after one warm-up."""
    times = [(ours(), theirs()) for _ in range(pairs + 1)][1:]
    ratios = sorted(a / b for a, b in times)
    medians = " s against ".join(f"{median(side):.2f}" for side in zip(*times, strict=True))
    print(f"{title}: {median(ratios):.2f} × ({ratios[0]:.2f} to {ratios[-1]:.2f}; {medians} s)", flush=True)
    return median(a for a, _ in times)
