#!/usr/bin/env python3
"""Tunes gateway.p4 by the model's own advice, then shifts the traffic of monitor.p4.

Usage: run.py [P4SWITCH]
"""

import json
import random
import re
import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
P4SWITCH = sys.argv[1] if len(sys.argv) > 1 else "p4switch"
HOSTS = 20_000
PACKETS = 50_000
PAPER_GAINS = {"redeploy": 7.2, "rebind": 1.38, "cache": 1.45}


def p4switch(*arguments: object) -> Any:
    return json.loads(subprocess.check_output([P4SWITCH, *map(str, arguments), "--json"]))


def write_capture(path: Path, roce_share: float) -> None:
    """A tenth is plain UDP, and the rest is RoCEv2 or TCP. A host's popularity falls as the root of its rank."""
    rng = random.Random(1)
    weights = [rank**-0.5 for rank in range(1, HOSTS + 1)]
    sources, destinations = (rng.choices(range(HOSTS), weights, k=PACKETS) for _ in range(2))
    kinds = rng.choices([(17, 4791), (17, 53), (6, 443)], [roce_share, 0.1, 0.9 - roce_share], k=PACKETS)
    with path.open("wb") as capture:
        capture.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        for source, destination, (protocol, port) in zip(sources, destinations, kinds, strict=True):
            frame = struct.pack(">12xH8xBB2xIIHH22x", 0x0800, 64, protocol, source, destination, 1024, port)
            capture.write(struct.pack("<IIII", 0, 0, len(frame), len(frame)) + frame)


def profile(program: Path, roce_share: float, folder: Path) -> Path:
    """With an entry for each host in each table."""
    entries, capture, saved = (folder / f"{program.stem}-{roce_share}.{end}" for end in ("txt", "pcap", "profile"))
    with entries.open("w") as file:
        for table in re.findall(r"TABLE\((\w+)", program.read_text()):
            file.writelines(f"table_add {table} note {host} => {host}\n" for host in range(HOSTS))
    write_capture(capture, roce_share)
    p4switch("profile", program, "--entries", entries, "--pcap", f"0@{capture}", "-o", saved)
    return saved


def tune(folder: Path) -> None:
    program = HERE / "gateway.p4"
    saved = profile(program, 0.2, folder)
    banks, engines, caches = "in-order", "in-order", list[str]()
    step, before = "baseline", None
    print(f"{'step':10}{'Mpps':>7}{'gain':>7}{'paper':>7}  bottleneck, and the advice that is taken")
    while True:
        report = p4switch("model", program, "--profile", saved, "--banks", banks, "--engines", engines, *caches)
        rate, bottleneck = report["throughput_mpps"], report["bottleneck"]
        advice = next((advice for advice in report["advice"] if advice["kind"] in PAPER_GAINS), None)
        gains = f"{rate / before:7.2f}{PAPER_GAINS[step]:7}" if before else " " * 14
        then = advice["change"] if advice else "none of the three helps"
        print(f"{step:10}{rate:7.1f}{gains}  {bottleneck['part']} at {bottleneck['utilisation']:.0%}: {then}")
        if advice is None:
            return
        step, before = advice["kind"], rate
        banks = "balanced" if step == "redeploy" else banks
        engines = "balanced" if step == "rebind" else engines
        caches += [f"--cache={table}" for table in advice["objects"]]


def shift(folder: Path) -> None:
    program = HERE / "monitor.p4"
    profiles = {share: profile(program, share, folder) for share in (0.2, 0.4, 0.6)}
    print(f"\n{'RoCEv2':8}{'placed for 20%':>24}{'placed anew':>24}")
    for share, saved in profiles.items():
        reports = [p4switch("model", program, "--profile", saved, "--placed-for", it) for it in (profiles[0.2], saved)]
        cells = [f"{report['throughput_mpps']:.1f} Mpps, {report['latency_ns']['mean']:.0f} ns" for report in reports]
        print(f"{share:<8.0%}{cells[0]:>24}{cells[1]:>24}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        tune(Path(scratch))
        shift(Path(scratch))
