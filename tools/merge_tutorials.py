#!/usr/bin/env python3
"""Merges the solutions of p4lang/tutorials, given a checkout: firewall, basic_tunnel and qos in every order, with
packets, and then every ordered pair."""

from __future__ import annotations

import argparse
import ipaddress
import itertools
import json
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

TRIO = ["firewall", "basic_tunnel", "qos"]
INSIDE, OUTSIDE = "10.0.1.1", "10.0.3.3"
# The firewall's own file gives the rest: port 1 is inside, port 3 is outside, and there are routes to both hosts.
FIREWALL_ENTRIES = "firewall/pod-topo/s1-runtime.json"
TUNNEL_ENTRIES = "table_add myTunnel_exact myTunnel_forward 7 => 2\n"
SYN, SYN_ACK = 0x02, 0x12
VOICE_ADMIT, EXPEDITED = 44, 46


def ipv4(source: str, destination: str, protocol: int, body: bytes, ttl: int = 64, dscp: int = 0) -> str:
    addresses = ipaddress.ip_address(source).packed + ipaddress.ip_address(destination).packed
    start = struct.pack(">BBHHHBB", 0x45, dscp << 2, 20 + len(body), 1, 0, ttl, protocol)
    checksum = 0xFFFF - sum(struct.unpack(">9H", start + addresses)) % 0xFFFF
    return (start + struct.pack(">H", checksum) + addresses + body).hex()


def tcp(source: int, destination: int, flags: int) -> bytes:
    return struct.pack(">HHIIBBHHH", source, destination, 1, 0, 0x50, flags, 1000, 0, 0)


def packet_test() -> str:
    udp, link, any_link = struct.pack(">HHHH", 1, 2, 8, 0), "02" * 12, "*" * 24

    def routed(ports: tuple[int, int], hosts: tuple[str, str], protocol: int, body: bytes, dscp: int) -> list[str]:
        return [
            f"packet {ports[0]} {link} 0800 {ipv4(*hosts, protocol, body)}",
            f"expect {ports[1]} {any_link} 0800 {ipv4(*hosts, protocol, body, 63, dscp)} $",
        ]

    lines = [
        *routed((1, 3), (INSIDE, OUTSIDE), 17, udp, EXPEDITED),
        f"packet 3 {link} 0800 {ipv4(OUTSIDE, INSIDE, 6, tcp(80, 4000, SYN_ACK))}",
        *routed((1, 3), (INSIDE, OUTSIDE), 6, tcp(4000, 80, SYN), VOICE_ADMIT),
        *routed((3, 1), (OUTSIDE, INSIDE), 6, tcp(80, 4000, SYN_ACK), VOICE_ADMIT),
        f"packet 1 {link} 1212 08000007 {ipv4(INSIDE, OUTSIDE, 17, udp)}",
        f"expect 2 {any_link} 1212 08000007",
    ]
    return "\n".join(lines) + "\n"


def run(binary: str, *arguments: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run([binary, *map(str, arguments)], capture_output=True, text=True, timeout=120, check=False)


def check_trio(binary: str, exercises: Path, solutions: dict[str, Path], folder: Path) -> bool:
    merged, packets, tunnels = folder / "merged.p4", folder / "packets.stf", folder / "tunnels.txt"
    packets.write_text(packet_test())
    tunnels.write_text(TUNNEL_ENTRIES)
    entries = [f"--entries=firewall={exercises / FIREWALL_ENTRIES}", f"--entries=basic_tunnel={tunnels}"]
    is_fine = True
    for order in itertools.permutations(TRIO):
        report = json.loads(run(binary, "merge", *(solutions[name] for name in order), "-o", merged, "--json").stdout)
        overrule = "basic_tunnel can overrule a drop by firewall:"
        warns = any(overrule in found["message"] for found in report["diagnostics"])
        test = run(binary, "test", merged, packets, *entries)
        print(f"{' '.join(order)}: {test.stdout.strip() or test.stderr}; {'warns' if warns else 'no warning'}")
        can_overrule = order.index("firewall") < order.index("basic_tunnel")
        is_fine &= report["ok"] and test.returncode == 0 and warns == can_overrule
    return is_fine


def check_pairs(binary: str, solutions: dict[str, Path]) -> bool:
    merged, is_fine = 0, True
    for base, extension in itertools.permutations(solutions, 2):
        report = json.loads(run(binary, "merge", solutions[base], solutions[extension], "--json").stdout)
        merged += report["ok"]
        if not report["ok"]:
            reason = report["diagnostics"][0]["message"]
            print(f"{base} {extension}: {reason}")
            is_fine &= "take the same bytes for different headers" in reason
    print(f"{merged} of {len(solutions) * (len(solutions) - 1)} ordered pairs merge and pass verification")
    return is_fine


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tutorials", type=Path, help="a checkout of p4lang/tutorials")
    parser.add_argument("--binary", default="target/release/p4switch")
    args = parser.parse_args()
    exercises = args.tutorials / "exercises"
    solutions = {path.stem: path for path in sorted(exercises.glob("*/solution/*.p4"))}
    with tempfile.TemporaryDirectory() as folder:
        outcomes = [check_trio(args.binary, exercises, solutions, Path(folder)), check_pairs(args.binary, solutions)]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
