"""The flow monitor, on veth and in real time."""

import socket
import struct
from collections import Counter

import pytest
from conftest import ROOT, eventually, sh

PORTS = (1, 2, 9)
REPORT = 0x88B5


@pytest.fixture
def links():
    for n in PORTS:
        sh(f"ip link add port{n} type veth peer name peer{n}")
        for name in f"port{n}", f"peer{n}":
            sh(f"sysctl -qw net.ipv6.conf.{name}.disable_ipv6=1")
            sh(f"ip link set {name} up")
    yield
    for n in PORTS:
        sh(f"ip link delete port{n}")


def segment(port, flags):
    ip = struct.pack("!BBHIBBHII", 0x45, 0, 46, 0, 64, 6, 0, 0x0A000001, 0x0A000002)
    return bytes.fromhex("020000000002 020000000001 0800") + ip + struct.pack("!HH8xBB12x", port, 80, 0x50, flags)


@pytest.mark.parametrize("flags", ["--threads 2", "--engine interp"])
def test_the_monitor_reports_finished_and_idle_flows(links, start, flags):
    ports = " ".join(f"--iface {n}@port{n}" for n in PORTS)
    switch = start(f"p4switch {flags} {ports} {ROOT}/examples/rtc/flow-monitor/program.p4")
    sent = {1000 + flow: 1 + flow for flow in range(10)}
    packets, octets = Counter(), Counter()
    with (
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender,
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as collector,
    ):
        sender.bind(("peer1", 0))
        collector.bind(("peer9", REPORT))
        collector.settimeout(30)
        for port, count in sent.items():
            for left in reversed(range(count)):
                sender.send(segment(port, flags=int(left == 0 and port % 2 == 0)))
        while packets.total() < sum(sent.values()):
            port, count, length = struct.unpack_from("!9xH2xQQ", collector.recv(100), 14)
            packets[port] += count
            octets[port] += length
    assert packets == sent and octets == {port: 60 * count for port, count in sent.items()}
    eventually(lambda: switch.ctl("table_num_entries flows").split()[-1] == "0", "the table to empty")
    assert set(switch.ctl("show_faults").split()[1::2]) == {"0"}
    switch.stop()
