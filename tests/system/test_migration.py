"""A stateful firewall on veth: migrated to a standby, and reloaded under traffic."""

import re
import socket
import struct
import threading
from pathlib import Path

import pytest
from conftest import ROOT, eventually, sh

FIREWALL = ROOT / "examples/state/firewall/program.p4"
INSIDE, OUTSIDE = 0x0A000101, 0x0A000201


@pytest.fixture
def wires():
    """Sockets at the far ends of two ports for each of two switches."""
    sockets = {}
    for name in "a1", "a2", "b1", "b2":
        sh(f"ip link add {name} type veth peer name {name}peer")
        for end in name, f"{name}peer":
            sh(f"sysctl -qw net.ipv6.conf.{end}.disable_ipv6=1")
            sh(f"ip link set {end} up")
        sockets[name] = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        sockets[name].bind((f"{name}peer", 0x0800))
        sockets[name].settimeout(30)
    yield sockets
    for name, wire in sockets.items():
        wire.close()
        sh(f"ip link delete {name}")


def datagram(source, destination):
    ip = struct.pack("!BBHIBBHII", 0x45, 0, 46, 0, 64, 17, 0, source[0], destination[0])
    return bytes.fromhex("020000000002 020000000001 0800") + ip + struct.pack("!HH22x", source[1], destination[1])


def request(port):
    return datagram((INSIDE, port), (OUTSIDE, 80))


def reply(port):
    return datagram((OUTSIDE, 80), (INSIDE, port))


def passes(sender, receiver, frame):
    sender.send(frame)
    return receiver.recv(100) == frame


def test_open_connections_survive_migration_to_a_standby(wires, start):
    active = start(f"p4switch -i 1@a1 -i 2@a2 {FIREWALL}")
    standby = start(f"p4switch -i 1@b1 -i 2@b2 --grpc-server-addr 127.0.0.1:9560 {FIREWALL}", port=9560)
    opened = range(1000, 1050)
    assert all(passes(wires["a1"], wires["a2"], request(port)) for port in opened)
    wires["b2"].send(reply(opened[0]))
    eventually(lambda: standby.drops()["total"] == 1, "the standby to refuse a connection that it does not know")

    assert "Firewall.connections: 50 cells" in sh("p4switch migrate --from 127.0.0.1:9559 --to 127.0.0.1:9560")
    assert passes(wires["a2"], wires["a1"], reply(opened[0]))
    active.stop()
    wires["b2"].send(reply(2000))
    assert all(passes(wires["b2"], wires["b1"], reply(port)) for port in opened)
    assert standby.drops()["total"] == 2


def test_a_hundred_reloads_under_traffic_lose_nothing_and_take_no_memory(wires, start, tmp_path):
    switch = start(f"p4switch --threads 2 -i 1@a1 -i 2@a2 {FIREWALL}")
    sh(f"p4switch compile {FIREWALL} -o {tmp_path}/firewall.bin")
    done, rounds, failures = threading.Event(), [], []

    def converse():
        """Each reply gets in only if the switch remembers the request before it."""
        try:
            while not done.is_set() and len(rounds) < 100_000:
                ports = [1000 + (len(rounds) * 8 + n) % 20_000 for n in range(8)]
                for frame, sender, receiver in (request, "a1", "a2"), (reply, "a2", "a1"):
                    for port in ports:
                        wires[sender].send(frame(port))
                    assert {wires[receiver].recv(100) for _ in ports} == set(map(frame, ports))
                rounds.append(ports)
        except (AssertionError, TimeoutError) as failure:
            failures.append(failure)

    def resident_kilobytes():
        return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{switch.process.pid}/status").read_text())[1])

    traffic = threading.Thread(target=converse)
    traffic.start()
    try:
        memory = []
        for _ in range(100):
            switch.ctl(f"reload {tmp_path}/firewall.bin")
            memory.append(resident_kilobytes())
    finally:
        done.set()
        traffic.join()
    assert not failures and len(rounds) > 100
    for port in 1, 2:
        assert f" {8 * len(rounds)} packets" in switch.ctl(f"counter_read arrivals {port}")
    assert switch.drops()["total"] == 0
    # One leaked copy of the connections would be 1.5 MB.
    assert min(memory[90:]) < max(memory[20:30]) + 4000, memory
