"""The walk-through of docs/versions.md: a trial on three switches whose controllers know nothing of it."""

import contextlib
import json
import re
import signal
import time

from conftest import eventually, sh
from controller import PROGRAM
from mininet.topo import LinearTopo
from network import network


def write_version(path, bit):
    """The bridge, changed to drop frames whose source is a group address. That is bit 40."""
    guard = f"if (hdr.ethernet.source[{bit}:{bit}] == 1) {{ mark_to_drop(std); exit; }}"
    path.write_text(PROGRAM.read_text().replace("sources.apply();", f"{guard} sources.apply();"))
    return path


@contextlib.contextmanager
def traffic(source, destination, folder):
    """A TCP transfer and a ping, which must last throughout and lose nothing."""
    server = destination.popen("iperf3 --server --one-off --forceflush", text=True)
    while "listening" not in server.stdout.readline():
        assert server.poll() is None
    commands = {
        "ping": f"ping -i 0.01 -w 300 {destination.IP()}",
        "tcp": f"iperf3 --client {destination.IP()} --time 300 --bitrate 5M --length 8K --json",
    }
    with contextlib.ExitStack() as stack:
        logs = [stack.enter_context((folder / name).open("w")) for name in commands]
        senders = [source.popen(command, stdout=log) for command, log in zip(commands.values(), logs, strict=True)]
        try:
            yield
            time.sleep(0.5)
            assert [sender.poll() for sender in senders] == [None, None]
        finally:
            for process in *senders, server:
                process.send_signal(signal.SIGINT)
                process.communicate(timeout=30)
    pings = (folder / "ping").read_text()
    answered = [int(number) for number in re.findall(r"bytes from .* icmp_seq=(\d+)", pings)]
    assert len(answered) > 200 and answered == list(range(1, len(answered) + 1))
    # The last may have been on its way when ping was stopped.
    assert int(re.search(r"(\d+) packets transmitted", pings)[1]) - len(answered) <= 1
    assert json.loads((folder / "tcp").read_text())["end"]["sum_sent"]["bytes"] > 1_000_000


def test_a_bug_is_found_and_rolled_back_and_a_good_version_promoted_with_nothing_lost(tmp_path):
    buggy, good = write_version(tmp_path / "buggy.p4", 0), write_version(tmp_path / "good.p4", 40)
    with network(LinearTopo(3)) as net:
        addresses = ",".join(switch.address for switch in net.switches)

        def versions(command):
            return sh(f"p4switch versions --addr {addresses} {command}")

        def tests():
            return [switch["status"]["versions"][1] for switch in json.loads(versions("show --json"))["switches"]]

        def wait_for_more(count):
            before = [test[count] for test in tests()]
            eventually(
                lambda: all(test[count] > was + 20 for test, was in zip(tests(), before, strict=True)), f"more {count}"
            )

        def losses():
            """The bridge itself drops a flooded frame's copy for the port that it came from, in egress."""
            lines = [line for switch in net.switches for line in switch.ctl("show_drops").splitlines()]
            return [line for line in lines if not line.startswith(("egress", "total"))]

        h1, h2, h3 = net.hosts
        assert net.ping([h1, h3], timeout="5") == 0
        lost_before = losses()
        with traffic(h1, h3, tmp_path):
            versions("inner-ports 2 3")
            versions(f"add {buggy} --follow")
            versions("operator diff")
            versions("share test 10%")
            wait_for_more("differing")
            lines = [json.loads(line) for line in versions("watch --seconds 2 --json").splitlines()]
            report = next(line["difference"] for line in lines if "difference" in line)
            assert report["kind"] == "drop" and report["prod"]["copies"] == 1
            assert any(re.search(r"buggy.p4:\d+ +if .*source.*: true", step) for step in report["test"]["path"])
            versions("rollback test")

            versions(f"add {good} --follow")
            versions("share test 100%")
            wait_for_more("compared")
            assert [test["differing"] for test in tests()] == [0, 0, 0]
            versions("share test 1%")
            versions("operator canary")
            # All of the middle switch's traffic comes from other switches, so its canary gets only what is flagged.
            wait_for_more("packets")
            for share in "10%", "50%", "100% flows":
                versions(f"share test {share}")
                wait_for_more("packets")
            versions("promote test")
            shown = json.loads(versions("show --json"))["switches"]
            assert [[it["source"] for it in switch["status"]["versions"]] for switch in shown] == [["good.p4"]] * 3
        assert losses() == lost_before

        # The controllers go on as before: they hear of a new station, and write its entries.
        station = "02:00:00:00:00:22"
        h2.setMAC(station)
        eventually(lambda: net.ping([h2, h3], timeout="1") == 0, "the link to come back")
        eventually(lambda: station.replace(":", "") in net["s2"].ctl("table_dump destinations"), "the new station")
