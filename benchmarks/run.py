"""Run every benchmark script, or those named, each in a process of its own."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path


def main():
    libraries = ", ".join(
        f"{n} {version(n)}" for n in ("numpy", "pandas", "statsmodels", "odrpack")
    )
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {libraries}")
    for script in sorted(Path(__file__).parent.glob("bench_*.py")):
        name = script.stem.removeprefix("bench_")
        if name in sys.argv[1:] or len(sys.argv) == 1:
            print(f"\n{name}", flush=True)
            subprocess.run([sys.executable, script], check=True)


if __name__ == "__main__":
    main()
