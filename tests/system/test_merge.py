"""Three merged modules under Mininet, a module's own P4Runtime controller, and a catalogue with TLS."""

import queue
import subprocess

import grpc
import pytest
from conftest import ROOT, eventually, sh
from controller import compile_program
from mininet.net import Mininet
from p4.v1 import p4runtime_pb2 as p4
from p4.v1.p4runtime_pb2_grpc import P4RuntimeStub
from p4switch_mininet import P4Switch

MODULES = ROOT / "examples/merge/modules"
NAMES = ["firewall", "tunnel", "qos"]
GATEWAY_MAC = "02:00:00:00:00:fe"

# It listens for one connection or datagram, and prints the TTL and the class of service of the packet that brought it.
LISTENER = """
import socket, sys
kind, protocol = getattr(socket, sys.argv[1]), int(sys.argv[2])
with socket.socket(type=kind) as server, socket.socket(type=socket.SOCK_RAW, proto=protocol) as raw:
    server.bind(("", 5000))
    if kind == socket.SOCK_STREAM:
        server.listen()
    raw.settimeout(3)
    print("ready", flush=True)
    try:
        packet = raw.recv(100)
        print(packet[8], packet[1] >> 2)
    except TimeoutError:
        print("nothing")
    sys.stdin.read()
"""
SENDER = """
import socket, sys
with socket.socket(socket.AF_INET, getattr(socket, sys.argv[1])) as client:
    client.settimeout(2)
    client.connect((sys.argv[2], 5000))
    client.send(b"hello")
"""


@pytest.fixture
def merged(tmp_path):
    sh(f"p4switch merge {' '.join(f'{MODULES}/{name}.p4' for name in NAMES)} -o {tmp_path}/merged.p4")
    return tmp_path / "merged.p4"


def arrival(sender, receiver, kind, protocol):
    """Whether the sender got through, and what the receiver saw."""
    listener = receiver.popen(["python3", "-c", LISTENER, kind, str(protocol)], stdin=subprocess.PIPE, text=True)
    assert listener.stdout.readline() == "ready\n"
    status = sender.popen(["python3", "-c", SENDER, kind, receiver.IP()]).wait(30)
    return status == 0, listener.communicate(timeout=30)[0].strip()


def test_a_firewall_a_tunnel_and_qos_work_together(merged, tmp_path):
    """h1 is inside and h2 outside, both on s1, which has the examples' entries. h3 is beyond s2, through a tunnel."""
    (tmp_path / "far.txt").write_text(
        "table_add labels leave 30 => 1 02:00:00:00:00:03\n"
        "table_add fib to_neighbour 10.0.1.0/24 => 2 02:00:00:00:00:01\n"
        "table_add entrances enter 10.0.1.0/24 => 10\n"
        "table_add labels pass_on 10 => 2\n"
    )
    net = Mininet(switch=P4Switch, controller=None)
    near = net.addSwitch("s1", program=merged, flags=[f"--entries={name}={MODULES}/{name}.txt" for name in NAMES])
    far = net.addSwitch("s2", program=merged, entries=f"tunnel={tmp_path}/far.txt")
    h1, h2, h3 = (net.addHost(f"h{n}", ip=f"10.0.{n}.1/24", mac=f"02:00:00:00:00:0{n}") for n in (1, 2, 3))
    for first, second, port1, port2 in (h1, near, 0, 1), (h2, near, 0, 2), (h3, far, 0, 1), (near, far, 3, 2):
        net.addLink(first, second, port1=port1, port2=port2)
    net.start()
    try:
        for number, host in enumerate(net.hosts, 1):
            host.cmd(f"ip neighbour add 10.0.{number}.254 lladdr {GATEWAY_MAC} dev {host.defaultIntf()}")
            host.cmd(f"ip route add default via 10.0.{number}.254")
        assert net.ping([h1, h2], timeout="5") == 0
        assert arrival(h1, h2, "SOCK_DGRAM", 17) == (True, "63 46")
        assert arrival(h1, h2, "SOCK_STREAM", 6) == (True, "63 10")
        assert arrival(h2, h1, "SOCK_STREAM", 6) == (False, "nothing")

        # s2 has no route to h3, so only the tunnel can take packets there.
        assert net.ping([h1, h3], timeout="5") == 0
        assert arrival(h1, h3, "SOCK_DGRAM", 17) == (True, "63 46")
    finally:
        net.stop()


class Controller:
    """Knows one module alone: it pushes that module's own program and P4Info."""

    def __init__(self, name):
        config = compile_program(MODULES / f"{name}.p4")
        self.ids = {it.preamble.alias: it.preamble.id for it in [*config.p4info.tables, *config.p4info.actions]}
        self.primary = {"device_id": 1 + NAMES.index(name), "election_id": {"low": 1}}
        self.stub, self.requests = P4RuntimeStub(grpc.insecure_channel("127.0.0.1:9559")), queue.Queue()
        self.stream = self.stub.StreamChannel(iter(self.requests.get, None))
        self.requests.put(p4.StreamMessageRequest(arbitration=self.primary))
        next(self.stream)
        request = p4.SetForwardingPipelineConfigRequest(action="VERIFY_AND_COMMIT", config=config, **self.primary)
        self.stub.SetForwardingPipelineConfig(request)

    def write(self, kind, table, match, action, *arguments):
        params = [{"param_id": number, "value": bytes([value])} for number, value in enumerate(arguments, 1)]
        call = {"action": {"action_id": self.ids[action], "params": params}}
        entry = {"table_id": self.ids[table], "match": [{"field_id": 1, **match}], "action": call}
        self.stub.Write(p4.WriteRequest(updates=[{"type": kind, "entity": {"table_entry": entry}}], **self.primary))


@pytest.mark.parametrize("form", ["source", "compiled"])
def test_each_module_keeps_its_own_controller(start, merged, form):
    extensions = " ".join(f"--extension {MODULES}/{name}.p4" for name in NAMES[1:])
    switch = start(f"p4switch {merged}" if form == "source" else f"p4switch {MODULES}/firewall.p4 {extensions}")
    tunnel, qos = Controller("tunnel"), Controller("qos")
    prefix = {"lpm": {"value": bytes([10, 0, 0, 0]), "prefix_len": 8}}

    def routes():
        return int(switch.ctl("table_num_entries Forward.routes"))

    tunnel.write("INSERT", "fib", prefix, "to_neighbour", 1, 2)
    with pytest.raises(grpc.RpcError):
        qos.write("INSERT", "ipv4_routes", prefix, "set_next_hop", 7, 2)
    qos.write("INSERT", "ipv4_routes", prefix, "set_next_hop", 1, 2)
    with pytest.raises(grpc.RpcError):
        qos.write("INSERT", "ipv4_routes", prefix, "set_next_hop", 1, 2)
    qos.write("INSERT", "classes", {"exact": {"value": bytes([17])}}, "mark", 46)
    assert routes() == 1 and switch.ctl("table_num_entries classes").strip() == "1"

    # The route stays for as long as either module wants it.
    tunnel.write("DELETE", "fib", prefix, "to_neighbour", 1, 2)
    assert routes() == 1
    qos.write("DELETE", "ipv4_routes", prefix, "set_next_hop", 1, 2)
    eventually(lambda: routes() == 0, "the route to go")
    for controller in tunnel, qos:
        controller.requests.put(None)


def test_a_catalogue_with_tls_serves_only_its_customers(start, keys):
    tls = f"--tls-cert {keys}/switch.crt --tls-key {keys}/switch.key --tls-client-ca {keys}/ca.crt"
    start(f"p4switch catalog {MODULES} --vendor {tls}", port=9560)
    merge = f"p4switch merge --server 127.0.0.1:9560 firewall {MODULES}/tunnel.p4 -o {keys}/merged.bin"
    for flags in "", f"--cacert {keys}/ca.crt", f"--cacert {keys}/other.crt":
        assert sh(f"{merge} {flags}", check=False).returncode == 1
    assert not (keys / "merged.bin").exists()
    sh(f"{merge} --cacert {keys}/ca.crt --cert {keys}/client.crt --key {keys}/client.key")
    assert (keys / "merged.bin").exists()
