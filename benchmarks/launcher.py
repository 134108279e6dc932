"""Runs a command, and prints its wall time in seconds and its peak memory in megabytes.

A child's peak starts at its parent's, so the parent has to be a small process such as this.
"""

import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    began_s = time.perf_counter()
    status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    print(time.perf_counter() - began_s, peak * bytes_per_unit / 1e6)
    sys.exit(status)
