#!/usr/bin/env python3
"""Starts learning bridges under controller.py, pings every pair of hosts, and opens Mininet's shell. Needs root."""

from __future__ import annotations

import argparse
import contextlib
import sys
from collections.abc import Iterator

from controller import Controller, compile_program
from mininet.cli import CLI
from mininet.log import setLogLevel
from mininet.net import Mininet
from mininet.topo import LinearTopo, SingleSwitchTopo, Topo
from mininet.topolib import TreeTopo
from p4switch_mininet import P4Switch

TOPOLOGIES = {"single": SingleSwitchTopo, "line": LinearTopo, "tree": TreeTopo}


@contextlib.contextmanager
def network(topology: Topo, age: float = 60) -> Iterator[Mininet]:
    config = compile_program()
    with contextlib.ExitStack() as stack:
        net = Mininet(topology, switch=P4Switch, controller=None, autoSetMacs=True)
        stack.callback(net.stop)
        net.start()
        for switch in net.switches:
            ports = [port for port in switch.intfs if port > 0]
            stack.callback(Controller(switch.address, switch.device_id, ports, config, age).close)
        yield net


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topology", nargs="?", choices=TOPOLOGIES, default="line")
    parser.add_argument("size", nargs="?", type=int, default=3, help="hosts, switches or levels (default: 3)")
    args = parser.parse_args()
    setLogLevel("info")
    with network(TOPOLOGIES[args.topology](args.size)) as net:
        lost = net.pingAll(timeout="2")
        if sys.stdin.isatty():
            CLI(net)
    return 1 if lost else 0


if __name__ == "__main__":
    sys.exit(main())
