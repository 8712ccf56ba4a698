"""The package, life without root, metrics, progress, limits on clients, and outputs that cannot be written."""

import contextlib
import os
import pty
import re
import shutil
import signal
import socket
import subprocess
import threading
import urllib.request

import grpc
import pytest
from conftest import P4SWITCH, ROOT, eventually, sh
from prometheus_client.parser import text_string_to_metric_families

ROUTER = ROOT / "examples/router"
NOBODY = "setpriv --reuid 65534 --regid 65534 --clear-groups"
ROUTED = bytes.fromhex("0200000001fe 020000000101 0800 45000016 00010000 40fd62e9 0a000101 0a000201 cafe")


@pytest.fixture
def links():
    for n in 1, 2:
        sh(f"ip link add port{n} type veth peer name peer{n}")
        for name in f"port{n}", f"peer{n}":
            sh(f"sysctl -qw net.ipv6.conf.{name}.disable_ipv6=1")
            sh(f"ip link set {name} up")
    yield
    for n in 1, 2:
        sh(f"ip link delete port{n}")


@pytest.fixture
def small_disk(tmp_path):
    sh(f"mount -t tmpfs -o size=64k tmpfs {tmp_path}")
    yield tmp_path
    sh(f"umount --lazy {tmp_path}")


def send(count):
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
        sender.bind(("peer1", 0))
        for _ in range(count):
            sender.send(ROUTED)


def metrics():
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open("http://127.0.0.1:9100/metrics") as page:
        families = text_string_to_metric_families(page.read().decode())
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


def subcommands():
    listed = sh("p4switch --help").split("Commands:\n")[1].split("\n\n")[0]
    return [name for name in re.findall(r"^  (\w+)", listed, re.MULTILINE) if name != "help"]


def test_the_package_has_a_binary_that_works_with_its_pages_and_completions(tmp_path):
    package = sh(f"{ROOT}/packaging/deb {tmp_path}").strip()
    assert "libc6" in sh(f"dpkg-deb --field {package} Depends")
    sh(f"dpkg-deb --extract {package} {tmp_path}")
    share = tmp_path / "usr/share"
    example = share / "doc/p4switch/examples/router"
    test = f"test {example}/program.p4 {example}/packets.stf --entries {example}/entries.txt"
    assert sh(f"env --chdir / {tmp_path}/usr/bin/p4switch {test}").startswith("passed")
    for name in subcommands():
        assert "Example" in sh(f"p4switch {name} --help")
        assert "Example" in sh(f"zcat {share}/man/man1/p4switch-{name}.1.gz")
    complete = f"source {share}/bash-completion/completions/p4switch; COMP_WORDS=(p4switch mig); COMP_CWORD=1"
    assert sh(f"bash -c '{complete}; _p4switch p4switch mig p4switch; echo $COMPREPLY'") == "migrate\n"


def test_it_forwards_without_root_and_serves_metrics(links, start):
    folder = "/run/netns/unprivileged"
    shutil.copytree(ROUTER, folder)
    os.chmod(shutil.copy(P4SWITCH, folder), 0o755)
    command = f"{folder}/p4switch -i 1@port1 -i 2@port2 --entries {folder}/entries.txt {folder}/program.p4"
    refused = sh(f"{NOBODY} {command}", check=False)
    assert refused.returncode == 1 and "CAP_NET_RAW" in refused.stderr

    switch = start(f"{NOBODY} --inh-caps +net_raw --ambient-caps +net_raw {command} --metrics-addr 127.0.0.1:9100")
    send(3)
    eventually(lambda: metrics()["p4switch_port_sent_packets_total", "2", "port2"] == 3, "three packets to be sent")
    switch.ctl("set_queue_depth 5 2\nset_queue_rate 1 2")
    send(20)
    eventually(lambda: metrics()["p4switch_port_received_packets_total", "1", "port1"] == 23, "all to arrive")
    seen = metrics()
    assert seen["p4switch_dropped_packets_total", "queue_full"] > 0 and seen["p4switch_queue_packets", "2", "0"] > 0
    assert seen["p4switch_queue_capacity_packets", "2", "0"] == 5
    entries = [count for (name, *_), count in seen.items() if name == "p4switch_table_entries"]
    assert sum(entries) == (ROUTER / "entries.txt").read_text().count("\ntable_add")
    switch.stop()
    shutil.rmtree(folder)


@pytest.mark.parametrize(
    "command",
    [
        f"compile {ROUTER}/program.p4 -o OUT",
        f"state {ROOT}/examples/state/hula/program.p4 --svg OUT",
        "ctl snapshot OUT",
    ],
)
def test_a_full_disk_leaves_the_old_file_and_no_other(small_disk, start, command):
    start(f"p4switch --log-level off {ROUTER}/program.p4")
    (small_disk / "out").write_text("old")
    subprocess.run(f"cat /dev/zero > {small_disk}/filler", shell=True, capture_output=True, timeout=30)
    before = sorted(small_disk.iterdir())
    done = sh("p4switch " + command.replace("OUT", str(small_disk / "out")), check=False)
    assert done.returncode == 1 and "cannot write" in done.stderr and "No space" in done.stderr
    assert (small_disk / "out").read_text() == "old" and sorted(small_disk.iterdir()) == before


def test_a_kill_in_mid_write_leaves_the_old_file_and_no_other(tmp_path):
    (tmp_path / "out").write_text("old")
    done = sh(f"prlimit --fsize=500 --core=0 p4switch compile {ROUTER}/program.p4 -o {tmp_path}/out", check=False)
    assert done.returncode == -signal.SIGXFSZ
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


def test_long_work_shows_progress_on_a_terminal_and_only_there(tmp_path):
    os.mkfifo(tmp_path / "slow.p4")
    command, environment = ["p4switch", "state", tmp_path / "slow.p4"], {**os.environ, "TERM": "xterm"}
    screen, terminal = pty.openpty()
    with subprocess.Popen(["timeout", "30", *command], stdout=subprocess.PIPE, stderr=terminal, env=environment):
        os.close(terminal)
        shown = b""
        while b"Analysing" not in shown:
            shown += os.read(screen, 1000)
        (tmp_path / "slow.p4").write_text((ROUTER / "program.p4").read_text())
    os.close(screen)
    piped = subprocess.run(["timeout", "2", *command], capture_output=True, env=environment)
    assert (piped.returncode, piped.stdout, piped.stderr) == (124, b"", b"")


def test_clients_past_the_limits_are_refused_and_later_ones_served(start):
    switch = start(f"p4switch {ROUTER}/program.p4")
    with contextlib.ExitStack() as held:
        for _ in range(520):
            held.enter_context(socket.create_connection(("127.0.0.1", 9559), timeout=30))
        eventually(lambda: "512 connections are open already" in switch.log.read_text(), "a refusal")
    eventually(lambda: sh("p4switch ctl show_tables", check=False).returncode == 0, "a place to come free")

    ended = threading.Event()
    with grpc.insecure_channel("127.0.0.1:9559") as channel:
        export = channel.stream_stream("/p4switch.v1.Control/Export")
        calls = [export(iter(lambda: ended.wait(60), True), timeout=60) for _ in range(17)]
        eventually(lambda: any(call.done() for call in calls), "a refusal")
        assert [call.code() for call in calls if call.done()] == [grpc.StatusCode.RESOURCE_EXHAUSTED]
        ended.set()
    eventually(lambda: sh("p4switch ctl snapshot /dev/null", check=False).returncode == 0, "a place to come free")
