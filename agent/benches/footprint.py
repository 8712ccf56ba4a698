#!/usr/bin/env python3
"""Measures how soon a four-port switch listens, and what it uses while idle. Needs root and iproute2.

Run it in a network namespace of its own: `sudo unshare --net agent/benches/footprint.py target/release/p4switch`.
"""

import argparse
import os
import socket
import statistics
import subprocess
import time
from pathlib import Path

PROGRAM = Path(__file__).parents[2] / "tests/system/router.p4"
PORT = 9559
STARTS = 9
IDLE_SECONDS = 10


def start(command: list[str]) -> tuple[subprocess.Popen[bytes], float]:
    began = time.monotonic()
    switch = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while switch.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", PORT)) == 0:
                return switch, time.monotonic() - began
        time.sleep(0.001)
    raise SystemExit(f"the switch exited with status {switch.returncode}")


def cpu_seconds(pid: int) -> float:
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def megabytes(pid: int) -> dict[str, float]:
    rows = (line.split() for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()[1:])
    return {name.rstrip(":"): int(kilobytes) / 1024 for name, kilobytes, _ in rows}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("p4switch")
    command = [os.path.abspath(parser.parse_args().p4switch), str(PROGRAM)]
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        raise SystemExit("run this under `unshare --net`, since it makes interfaces")
    links = "link set lo up\n"
    for port in range(4):
        links += f"link add port{port} up type veth peer name host{port}\nlink set host{port} up\n"
        command += ["--iface", f"port{port}"]
    subprocess.run(["ip", "-batch", "-"], input=links, text=True, check=True)

    delays = []
    for _ in range(STARTS):
        switch, delay = start(command)
        delays.append(delay)
        switch.terminate()
        switch.wait()
    print(f"listens after {statistics.median(delays) * 1000:.0f} ms (median of {STARTS})")

    switch, _ = start(command)
    try:
        before = cpu_seconds(switch.pid)
        time.sleep(IDLE_SECONDS)
        share, memory = (cpu_seconds(switch.pid) - before) / IDLE_SECONDS, megabytes(switch.pid)
        print(f"idle: {share:.2%} of a core, {memory['Rss']:.1f} MB resident")
    finally:
        switch.terminate()
        switch.wait()


if __name__ == "__main__":
    main()
