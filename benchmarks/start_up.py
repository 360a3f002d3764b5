"""How long `rangekit --help` takes, beside importing scipy.signal."""

import statistics
import subprocess
import sys
import time

ROUNDS = 9
COMMANDS = (["-m", "rangekit.app", "--help"], ["-c", "import scipy.signal"])


def wall_s(arguments: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL, timeout=300)
    return time.perf_counter() - start


if __name__ == "__main__":
    # The first round fills the caches.
    rounds = [[wall_s(command) for command in COMMANDS] for _ in range(1 + ROUNDS)][1:]
    ours, peer = map(statistics.median, zip(*rounds, strict=True))
    print(f"rangekit --help: {ours:.2f} s, {ours / peer:.2f}x the time of import scipy.signal")
