"""The first Run after installing, once the panel has been open for a while. Prints Markdown.

xvfb-run -s "-screen 0 1366x768x24" python benchmarks/first_run.py
"""

import os
import tempfile
import time

WAIT = 20  # seconds


def main():
    from preview import Bench  # numba reads the name of its cache on import

    bench = Bench()
    opened = time.perf_counter()
    bench.wait(lambda: "default method" in bench.panel.compiling.text)
    bench.ticks = []
    bench.wait(lambda: "default method" not in bench.panel.compiling.text)
    ready, stall = time.perf_counter() - opened, bench.longest_stall()
    bench.wait(lambda: time.perf_counter() - opened > WAIT)
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        bench.panel.run()
        bench.wait(lambda: bench.panel.settled)
        seconds.append(time.perf_counter() - start)
    print("| The default is ready after (s) | Longest stall (ms) | First Run (s) | Second (s) |")
    print("|---|---|---|---|")
    print(f"| {ready:.0f} | {1000 * stall:.0f} | {seconds[0]:.1f} | {seconds[1]:.1f} |")
    bench.viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        main()
