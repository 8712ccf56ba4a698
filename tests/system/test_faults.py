"""Clients that stall, switches that are killed, and links that controllers watch."""

import queue
import socket

import grpc
from conftest import ROOT, eventually, sh
from p4.v1 import p4runtime_pb2 as p4
from p4.v1.p4runtime_pb2_grpc import P4RuntimeStub

PROGRAM = ROOT / "agent/tests/sessions/program.p4"
PRIMARY = {"election_id": {"low": 1}}


def connect():
    """A primary's stub, its requests and its responses."""
    stub, requests = P4RuntimeStub(grpc.insecure_channel("127.0.0.1:9559")), queue.Queue()
    requests.put(p4.StreamMessageRequest(arbitration=PRIMARY))
    responses = stub.StreamChannel(iter(requests.get, None), timeout=100)
    assert next(responses).arbitration.status.code == 0
    return stub, requests, responses


def packet(payload):
    return p4.StreamMessageRequest(packet={"payload": payload})


def test_a_client_that_stops_reading_loses_packets_and_holds_up_nothing(start):
    switch = start(f"p4switch --cpu-port 255 {PROGRAM}")
    _, requests, responses = connect()
    for _ in range(4000):
        requests.put(packet(bytes([6, 0, 0]) + bytes(30_000)))
    eventually(lambda: "4000 packets" in switch.ctl("counter_read totals 0"), "every packet to be run")
    assert switch.drops()["controller_busy"] > 1000
    responses.cancel()
    connect()


def test_a_group_passes_over_a_member_whose_port_is_down(start):
    sh("ip link add watched up type veth peer name far")
    sh("sysctl -qw net.ipv6.conf.far.disable_ipv6=1")
    sh("ip link set far up")
    start(f"p4switch --cpu-port 255 -i 7@watched {PROGRAM}")
    stub, requests, responses = connect()
    info = stub.GetForwardingPipelineConfig(p4.GetForwardingPipelineConfigRequest()).config.p4info
    ids = {it.preamble.alias: it.preamble.id for it in [*info.tables, *info.actions]}

    def member(value, watch):
        action = {"action_id": ids["give"], "params": [{"param_id": 1, "value": bytes([value])}]}
        return {"action": action, "weight": 1, "watch_port": watch}

    def result():
        requests.put(packet(bytes([5, 1, 0])))
        return next(responses).packet.metadata[0].value[0]

    group = {"action_profile_action_set": {"action_profile_actions": [member(10, b"\x07"), member(20, b"")]}}
    entry = {"table_id": ids["paths"], "match": [{"field_id": 1, "exact": {"value": b"\x01"}}], "action": group}
    stub.Write(p4.WriteRequest(updates=[{"type": "INSERT", "entity": {"table_entry": entry}}], **PRIMARY))
    eventually(lambda: result() == 10, "the first member")
    sh("ip link set far down")
    eventually(lambda: result() == 20, "the second member")
    sh("ip link set far up")
    eventually(lambda: result() == 10, "the first member again")
    sh("ip link delete watched")


def test_a_switch_binds_again_at_once_after_a_kill_and_bears_silent_connections(start):
    first = start("p4switch -i lo")
    with socket.create_connection(("127.0.0.1", 9559)):
        assert "lo" in first.ctl("show_ports")
        first.process.kill()
        second = start("p4switch --device-id 2")
        eventually(lambda: ": 2" in sh("p4switch ctl switch_info", check=False).stdout, "the second switch")
    assert second.stop() == "dropped 0 packets\n"


def test_ctl_reloads_and_traces_a_live_switch(start):
    switch = start(f"p4switch --cpu-port 255 {PROGRAM}")
    _, requests, responses = connect()
    switch.ctl("table_add hosts give 1 => 5\ntable_add routes give 0/0 => 6")
    assert "table `I.routes`: its key" in sh(f"p4switch ctl -D OTHER_KEY reload {PROGRAM}", check=False).stderr
    assert "lost    table I.routes" in sh(f"p4switch ctl -D OTHER_KEY reload {PROGRAM} --accept routes")
    broken = sh(f"p4switch ctl -D BROKEN reload {PROGRAM}", check=False)
    assert broken.returncode == 1 and "program.p4:7" in broken.stderr

    switch.ctl("trace_on request.key=1")
    for key, expected in (2, 77), (1, 5):
        requests.put(packet(bytes([1, 0, key])))
        assert next(responses).packet.metadata[0].value[0] == expected
    stories = switch.ctl("trace_show\ntrace_off")
    assert stories.count("from port 255") == 1 and "I.give" in stories

    switch.ctl(f"load_new_config_file {PROGRAM}\ntable_add hosts give 1 => 9\nswap_configs")
    requests.put(packet(bytes([1, 0, 1])))
    assert next(responses).packet.metadata[0].value[0] == 9
