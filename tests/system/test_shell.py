"""p4runtime-shell pushes a program that the p4c shim made, and writes and reads each kind of entity."""

import os

import p4runtime_sh.shell as shell
import pytest
from conftest import ROOT, sh
from p4runtime_sh.p4runtime import P4RuntimeWriteException

PROGRAM = ROOT / "agent/tests/sessions/program.p4"


@pytest.fixture
def shims(tmp_path, monkeypatch):
    sh(f"p4switch shims {tmp_path}/bin")
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    sh(f"p4c --target bmv2 --arch v1model -o {tmp_path} --p4runtime-files {tmp_path}/info.txtpb {PROGRAM}")


@pytest.fixture
def switch(shims, start, tmp_path):
    switch = start("simple_switch_grpc --no-p4 --thrift-port 9091 -- --cpu-port 255")
    config = shell.FwdPipeConfig(f"{tmp_path}/info.txtpb", f"{tmp_path}/program.json")
    shell.setup(device_id=0, grpc_addr="localhost:9559", config=config, verbose=False)
    yield switch
    shell.teardown()


def result(payload):
    """What the program makes of a packet."""
    shell.PacketOut(payload=bytes.fromhex(payload), base="0").send()
    return shell.client.get_stream_packet("packet", timeout=10).packet.metadata[0].value[0]


def only(entity):
    [found] = entity.read()
    return found


def test_tables_and_their_direct_resources(switch):
    entry = shell.TableEntry("hosts")(action="give")
    entry.match["key"], entry.action["value"] = "0x107", "42"
    entry.insert()
    assert result("010107") == 42
    assert only(shell.TableEntry("hosts")).msg() == entry.msg()
    assert only(shell.DirectCounterEntry("hits")).packet_count == 1
    meter = shell.DirectMeterEntry("pace")
    meter.table_entry.match["key"] = "0x107"
    meter.cir, meter.cburst, meter.pir, meter.pburst = 1, 2, 3, 4
    meter.modify()
    assert only(shell.DirectMeterEntry("pace")).pir == 3
    assert "RuntimeCmd: 1\n" in sh("simple_switch_CLI --thrift-port 9091", stdin="table_num_entries hosts")
    with pytest.raises(P4RuntimeWriteException, match="ALREADY_EXISTS.*table `I.hosts`"):
        entry.insert()
    entry.delete()
    assert result("010107") == 77


def test_selectors(switch):
    member = shell.ActionProfileMember("spread")(member_id=1, action="give")
    member.action["value"] = "10"
    member.insert()
    group = shell.ActionProfileGroup("spread")(group_id=1).add(1)
    group.insert()
    assert only(shell.ActionProfileMember("spread")).msg() == member.msg()
    assert only(shell.ActionProfileGroup("spread")).members[0].member_id == 1
    entry = shell.TableEntry("paths")(group_id=1)
    entry.match["high"] = "1"
    entry.insert()
    assert result("050100") == 10

    action = shell.Action("give")
    action["value"] = "11"
    entry.oneshot.add(action, 2)
    entry.modify()
    assert result("050100") == 11 and only(shell.TableEntry("paths")).oneshot.actions[0].weight == 2


def test_counters_meters_replication_and_digests(switch):
    counter = shell.CounterEntry("totals")(index=1)
    counter.packet_count = 5
    counter.modify()
    result("060001")
    assert only(shell.CounterEntry("totals")(index=1)).packet_count == 6
    meter = shell.MeterEntry("limits")(index=0)
    meter.cir, meter.cburst, meter.pir, meter.pburst = 0, 0, 0, 1
    meter.modify()
    assert result("070000") == 1 and only(shell.MeterEntry("limits")(index=0)).pburst == 1

    shell.MulticastGroupEntry(3).add(255, 4).insert()
    shell.CloneSessionEntry(3).add(255, 5).insert()
    assert (result("0b0003"), result("0c0003")) == (4, 5)
    assert only(shell.MulticastGroupEntry(3)).replicas[0].instance == 4
    assert only(shell.CloneSessionEntry(3)).replicas[0].instance == 5

    digest = shell.DigestEntry("seen_t")
    digest.max_list_size = 1
    digest.insert()
    shell.PacketOut(payload=bytes.fromhex("0a0009")).send()
    assert shell.client.get_stream_packet("digest", timeout=10).digest.data[0].struct.members[0].bitstring == b"\x09"
