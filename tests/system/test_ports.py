"""Routes between two namespaces, over interfaces as the kernel makes them."""

import json
import shlex
import struct
import subprocess
import sys

import pytest
from conftest import HERE, eventually, sh

ROUTES = "".join(f"table_add routes forward 10.0.{n}.0/24 => {n} 02:00:00:00:00:0{n}\n" for n in (1, 2))


def on(host, command, **options):
    return sh(f"ip netns exec h{host} {command}", **options)


class Wiring:
    """How the hosts reach a switch with one back end: over veth, or as the kernel's side of TAP devices."""

    def __init__(self, io):
        self.io = io

    def make_port(self, n, mtu=1500, queues=None):
        if self.io == "uring":
            sh(f"ip tuntap add port{n} mode tap {'' if queues == 1 else 'multi_queue'}")
            sh(f"ip link set port{n} mtu {mtu}")
        else:
            sizes = f"mtu {mtu} numrxqueues {queues or 1} numtxqueues {queues or 1}"
            sh(f"ip link add port{n} {sizes} type veth peer name eth0 {sizes} netns h{n}")
        if self.io == "xdp":
            on(n, "ethtool -K eth0 tx off txvlan off")
        sh(f"sysctl -qw net.ipv6.conf.port{n}.disable_ipv6=1")
        sh(f"ip link set port{n} up")

    def connect_host(self, n):
        if self.io == "uring":
            eventually(lambda: "LOWER_UP" in sh(f"ip link show port{n}"), "the switch to open the device")
            sh(f"ip link set port{n} netns h{n} name eth0")
        on(n, "sysctl -qw net.ipv6.conf.eth0.addr_gen_mode=1")
        commands = f"""link set eth0 address 02:00:00:00:00:0{n} up
            address add 10.0.{n}.1/24 dev eth0"""
        on(n, "ip -batch -", stdin=commands)
        self.add_gateway(n)

    def add_gateway(self, n):
        commands = f"""neighbour replace 10.0.{n}.254 lladdr 02:00:00:00:00:fe dev eth0
            route replace default via 10.0.{n}.254"""
        on(n, "ip -batch -", stdin=commands)

    def link(self, verb, n, settings=""):
        """Runs `ip link` on the device that the switch has open."""
        if self.io == "uring":
            return on(n, f"ip link {verb} eth0 {settings}")
        return sh(f"ip link {verb} port{n} {settings}")


def reachable(size=56):
    return on(1, f"ping -c 1 -W 0.3 -s {size} -M do 10.0.2.1", check=False).returncode == 0


def transfer(address, flags="-n 4M"):
    """The receiver's kernel checks every checksum, so data arrives only in frames that are right."""
    with subprocess.Popen("ip netns exec h2 iperf3 -s -1".split(), stdout=subprocess.DEVNULL) as server:
        try:
            eventually(lambda: ":5201" in on(2, "ss -ltn"), "iperf3")
            # iperf3 stops counting when the sender is done, so a small window keeps what it misses small.
            return json.loads(on(1, f"iperf3 -c {address} {flags} -w 64K -J"))["end"]["sum_received"]
        finally:
            server.kill()


def exchange(send, receive):
    """Runs Python in each host, the receiver first, and returns what the receiver prints."""
    prelude = "from socket import *; setdefaulttimeout(10); "
    command = ["ip", "netns", "exec", "h2", sys.executable, "-uc", prelude + receive]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as receiver:
        assert receiver.stdout.readline() == "ready\n"
        on(1, f"{sys.executable} -", stdin=prelude + send)
        return receiver.stdout.read().strip()


def only(*back_ends):
    return pytest.mark.parametrize("wiring", back_ends, indirect=True)


@pytest.fixture(params=["packet", "xdp", "uring"])
def wiring(request):
    for n in 1, 2:
        sh(f"ip netns add h{n}")
    yield Wiring(request.param)
    for n in 1, 2:
        sh(f"ip link delete port{n}", check=False)
        sh(f"ip netns delete h{n}", check=False)


@pytest.fixture
def router(wiring, start, tmp_path):
    def router(flags="", **ports):
        for n in 1, 2:
            wiring.make_port(n, **ports)
        (tmp_path / "routes.txt").write_text(ROUTES)
        sh(f"p4switch compile {HERE}/router.p4 -o {tmp_path}/prog.bin")
        flags += f" --io {wiring.io} --iface 1@port1 --iface 2@port2"
        switch = start(f"p4switch {flags} --entries {tmp_path}/routes.txt {tmp_path}/prog.bin")
        for n in 1, 2:
            wiring.connect_host(n)
        eventually(reachable, "a ping")
        return switch

    return router


@pytest.mark.parametrize(
    "flags, queues", [("", None), ("--engine interp", None), ("--threads 2", 1), ("--threads 2", 3)]
)
def test_ping_and_tcp_are_routed_as_wire_frames(router, flags, queues):
    switch = router(f"--json {flags}", queues=queues)
    pings = on(1, "ping -c 5 -i 0.01 10.0.2.1")
    assert pings.count("ttl=63") == 5 and "DUP" not in pings
    assert transfer("10.0.2.1", "-n 4M -P 4")["bytes"] > 1_000_000
    assert switch.register("longest") == 1514
    report = json.loads(switch.stop())
    received, sent = (sum(port[way]["packets"] for port in report["ports"]) for way in ("received", "sent"))
    report["drops"].pop("receive_overrun", 0)
    assert received == sent + sum(report["drops"].values())


@pytest.mark.parametrize("queues", [1, 3])
def test_each_flow_keeps_its_order_with_two_workers(router, queues):
    router("--threads 2", queues=queues)
    send = """flows = [socket(type=SOCK_DGRAM) for _ in range(8)]
for number in range(200):
    for flow in flows: flow.sendto(bytes([number]), ('10.0.2.1', 7))
    if number % 4 == 3:
        for flow in flows: flow.recv(1)"""
    receive = """s = socket(type=SOCK_DGRAM); s.bind(('', 7)); print('ready'); seen = {}
for _ in range(1600):
    data, flow = s.recvfrom(1); seen.setdefault(flow, []).append(data[0])
    if len(seen[flow]) % 4 == 0: s.sendto(data, flow)
print([numbers == list(range(200)) for numbers in seen.values()])"""
    assert exchange(send, receive) == str([True] * 8)


def test_tcp_over_ipv6_and_through_a_tunnel(router):
    switch = router()
    for n in 1, 2:
        commands = f"""address add fd00::{n}/64 dev eth0 nodad
            link add tunnel up type vxlan id 7 remote 10.0.{3 - n}.1 dstport 4789 udpcsum dev eth0
            address add 10.9.0.{n}/24 dev tunnel"""
        on(n, "ip -batch -", stdin=commands)
    assert transfer("fd00::2")["bytes"] > 1_000_000
    assert transfer("10.9.0.2")["bytes"] > 1_000_000
    assert switch.register("longest") == 1514 and "bad_offload" not in switch.drops()


def sniff_a_transfer(address):
    """The TCP frames with data that reach host 2, as its kernel is handed them, in hex."""
    send = f"create_connection(('{address}', 7)).sendall(bytes(range(251)) * 800)"
    receive = """raw = socket(AF_PACKET, SOCK_RAW, htons(3)); raw.setsockopt(SOL_SOCKET, 33, 1 << 24)  # SO_RCVBUFFORCE
server = create_server(('', 7), family=AF_INET6, dualstack_ipv6=True); print('ready')
server.accept()[0].makefile('rb').read(); raw.setblocking(False)
try:
    while frame := raw.recv(1 << 17): len(frame) > 200 and print(frame.hex())
except BlockingIOError: pass"""
    return exchange(send, receive).split()


@only("packet", "uring")
def test_offloaded_tcp_leaves_whole_and_is_counted_by_segments(router):
    switch = router("--json")
    assert max(map(len, sniff_a_transfer("10.0.2.1"))) // 2 > 5000
    assert switch.register("longest") == 1514
    assert json.loads(switch.stop())["ports"][1]["sent"]["packets"] >= 251 * 800 / 1460


@only("packet")
@pytest.mark.parametrize("address", ["10.0.2.1", "fd00::2"])
def test_the_kernel_cuts_joined_frames_into_those_that_the_program_sent(router, tmp_path, address):
    switch = router(f"--pcap {tmp_path}")
    for n in 1, 2:
        on(n, f"ip address add fd00::{n}/64 dev eth0 nodad")
    sh("ethtool -K port2 tx off")
    arrived = sniff_a_transfer(address)
    switch.stop()
    sent = (tmp_path / "port2_out.pcap").read_bytes()
    # A checksum that comes to 0 may be written either way.
    alike = [frame for frame in arrived if bytes.fromhex(frame) in sent or "ffff0000" in frame[100:148]]
    assert len(arrived) >= 251 * 800 / 1460 and alike == arrived


def test_offloaded_udp_arrives_as_its_datagrams(router):
    router()
    send = "s = socket(type=SOCK_DGRAM); s.setsockopt(IPPROTO_UDP, 103, 1000); s.sendto(bytes(2500), ('10.0.2.1', 7))"
    receive = "s = socket(type=SOCK_DGRAM); s.bind(('', 7)); print('ready'); print([len(s.recv(9000)) for _ in '123'])"
    assert exchange(send, receive) == "[1000, 1000, 500]"


def test_vlan_tags_survive_and_ports_are_recorded(router, tmp_path):
    router(f"--pcap {tmp_path}")
    frame = bytes(12) + bytes.fromhex("88a82007 81000009 88b5") + b"tagged twice"
    on(
        1,
        f"{sys.executable} -",
        stdin=f"from socket import *; socket(AF_PACKET, SOCK_RAW).sendto({frame}, ('eth0', 0))",
    )
    record = struct.pack("<II", len(frame), len(frame)) + frame
    eventually(lambda: record in (tmp_path / "port2_out.pcap").read_bytes(), "the frame to leave")
    assert record in (tmp_path / "port1_in.pcap").read_bytes()
    assert record not in (tmp_path / "port2_in.pcap").read_bytes()


def test_jumbo_frames_pass_and_those_over_the_mtu_are_counted_and_logged_once(wiring, router):
    switch = router(mtu=9000)
    eventually(lambda: reachable(8972), "a jumbo ping")
    assert switch.register("longest") == 9014
    wiring.link("set", 2, "mtu 1500")
    switch.drops()
    assert not reachable(1473) and not reachable(8000)
    eventually(lambda: reachable(1472), "a ping that fits")
    assert switch.drops()["too_long"] == 2
    assert switch.log.read_text().count("the MTU of port2 is 1500") == 1


@pytest.mark.parametrize("flags", ["", "--threads 2"])
def test_a_link_may_go_down_and_be_made_again(wiring, router, flags):
    switch = router(flags)
    wiring.link("set", 2, "down")
    assert "DOWN" in switch.ctl("show_ports")
    assert not reachable() and switch.drops()["link_down"] >= 1
    wiring.link("set", 2, "up")
    wiring.add_gateway(2)
    eventually(reachable, "the link to come back")
    wiring.link("delete", 2)
    assert not reachable()
    wiring.make_port(2)
    wiring.connect_host(2)
    eventually(reachable, "the new link")
    switch.ctl("port_remove 2")
    assert not reachable()
    wiring.link("delete", 2)
    wiring.make_port(2)
    switch.ctl("port_add port2 2")
    wiring.connect_host(2)
    eventually(reachable, "the new port")


@only("packet", "xdp")
def test_a_switch_that_was_killed_can_be_started_again_at_once(router, start):
    killed = router().process
    killed.kill()
    killed.wait()
    start(shlex.join(killed.args))
    eventually(reachable, "the new switch")


@only("packet")
def test_a_shaped_link_builds_the_queue_in_the_switch(router):
    switch = router()
    sh("tc qdisc add dev port2 root handle 1: htb default 1")
    sh("tc class add dev port2 parent 1: classid 1:1 htb rate 1mbit")
    transfer("10.0.2.1", "-u -b 4M -l 1400 -t 1")
    assert switch.register("deepest") > 30 and switch.drops()["queue_full"] > 0
    assert "(dropped 0," in sh("tc -s qdisc show dev port2")


def test_the_switch_never_takes_in_what_it_sent_on_a_loopback(start):
    sh("ip netns add alone")
    sh("ip -n alone link set lo up")
    command = f"ip netns exec alone p4switch --json --grpc-server-addr none -i 3@lo -i 0@dummy {HERE}/router.p4"
    sh("ip -n alone link add dummy up type veth peer name other")
    sh("ip netns exec alone sysctl -qw net.ipv6.conf.all.disable_ipv6=1")
    sh("ip -n alone link set other up")
    with subprocess.Popen(command.split(), stdout=subprocess.PIPE) as switch:
        try:
            send = "from socket import *; socket(AF_PACKET, SOCK_RAW).sendto(bytes(60), ('other', 0))"
            sent = "cat /sys/class/net/lo/statistics/tx_packets"
            eventually(
                lambda: sh(f"ip netns exec alone {sys.executable} -", stdin=send)
                or int(sh(f"ip netns exec alone {sent}")) > 2,
                "frames on the loopback",
            )
        finally:
            switch.terminate()
        loopback = json.load(switch.stdout)["ports"][1]
    assert loopback["sent"]["packets"] > 2 and loopback["received"]["packets"] == 0


def test_all_511_ports_open(start):
    sh(
        "ip -batch -",
        stdin="".join(f"link add m{2 * n} group 7 type veth peer name m{2 * n + 1}\n" for n in range(256)),
    )
    try:
        switch = start("prlimit --nofile=1024: p4switch " + " ".join(f"-i m{n}" for n in range(511)))
        assert switch.stop().count("received 0 packets") == 511
    finally:
        sh("ip link delete group 7")


def test_faults_say_what_to_do():
    unknown = sh("p4switch -i nothing", check=False)
    assert unknown.returncode == 1 and "no interface `nothing`; there are lo" in unknown.stderr
    unprivileged = sh("setpriv --bounding-set -net_raw --inh-caps -net_raw p4switch -i lo", check=False)
    assert unprivileged.returncode == 1 and "setcap cap_net_raw+ep" in unprivileged.stderr


@pytest.mark.parametrize(
    "command, advice",
    [
        ("p4switch --io xdp -i lo", "use `--io packet`"),
        ("p4switch --io uring -i lo", "is for TAP devices"),
        ("p4switch --io uring -i a-name-that-is-far-too-long", "1 to 15 characters"),
        ("setpriv --bounding-set -bpf,-sys_admin,-net_admin p4switch --io xdp -i port1", "cap_net_admin,cap_bpf"),
        ("setpriv --bounding-set -ipc_lock prlimit --memlock=0 p4switch --io xdp -i port1", "ulimit -l"),
        ("setpriv --bounding-set -net_admin p4switch --io uring -i new", "setcap cap_net_admin+ep"),
    ],
)
@only("packet")
def test_a_back_end_that_is_refused_says_why(wiring, command, advice):
    wiring.make_port(1)
    refused = sh(command, check=False)
    assert refused.returncode == 1 and advice in refused.stderr


@only("xdp", "uring")
def test_a_device_that_another_switch_has_is_refused(wiring, start):
    wiring.make_port(1, queues=1)
    start(f"p4switch --io {wiring.io} -i port1")
    refused = sh(f"p4switch --io {wiring.io} -i port1", check=False)
    advice = {"xdp": "already has an XDP program", "uring": "another process has it open"}[wiring.io]
    assert refused.returncode == 1 and advice in refused.stderr


def test_a_tap_device_is_made_and_goes_with_the_switch(start):
    switch = start("p4switch --io uring --threads 2 -i made")
    assert "tun type tap" in sh("ip -details link show made")
    switch.stop()
    assert sh("ip link show made", check=False).returncode == 1
