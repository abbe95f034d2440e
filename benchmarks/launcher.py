"""Runs a command, then prints its seconds, peak resident MiB and peak own MiB.

A child inherits its parent's peak memory, so this nearly empty process does the measuring.
"""

import os
import sys
import threading
import time


def own_memory_kib(process: int) -> int:
    """The memory of a process and its children that is not mapped from files. Linux tells it."""
    with open(f"/proc/{process}/status") as status:
        own = int(status.read().split("RssAnon:")[1].split()[0])
    with open(f"/proc/{process}/task/{process}/children") as children:
        return own + sum(own_memory_kib(int(child)) for child in children.read().split())


def watch_own_memory(child: int, samples_kib: list[int]) -> None:
    while True:
        try:
            samples_kib.append(own_memory_kib(child))
        except (OSError, IndexError):
            return
        time.sleep(0.02)


def main() -> None:
    samples_kib = [0]
    discard_output = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    began = time.perf_counter()
    child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=discard_output)
    threading.Thread(target=watch_own_memory, args=(child, samples_kib), daemon=True).start()
    _, status, usage = os.wait4(child, 0)
    seconds = time.perf_counter() - began
    units_per_mib = 2**20 if sys.platform == "darwin" else 2**10
    print(seconds, usage.ru_maxrss / units_per_mib, max(samples_kib) / 2**10)
    sys.exit(os.waitstatus_to_exitcode(status))


if __name__ == "__main__":
    main()
