"""Traffic, table churn, reloads, link flaps and controllers that come and go, all at once.

P4SWITCH_SOAK_SECONDS sets how long it lasts; it is 15 otherwise.
"""

import os
import random
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
from conftest import ROOT, eventually, sh
from p4.v1 import p4runtime_pb2 as p4
from p4.v1.p4runtime_pb2_grpc import P4RuntimeStub
from test_operating import ROUTED, links, metrics  # noqa: F401

ROUTER = ROOT / "examples/router"
SECONDS = float(os.environ.get("P4SWITCH_SOAK_SECONDS", "15"))


def total(seen, wanted):
    return sum(count for (name, *_), count in seen.items() if name == f"p4switch_{wanted}_total")


def test_every_packet_is_accounted_for_and_memory_stays_flat(links, start, tmp_path):  # noqa: F811
    sh(f"p4switch compile {ROUTER}/program.p4 -o {tmp_path}/router.bin")
    switch = start(
        f"p4switch --threads 2 -i 1@port1 -i 2@port2 --metrics-addr 127.0.0.1:9100 "
        f"--entries {ROUTER}/entries.txt {tmp_path}/router.bin"
    )
    rng, sent, memory, end = random.Random(1), [0], [], time.monotonic() + SECONDS
    sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    sender.bind(("peer1", 0))

    def traffic():
        for _ in range(200):
            # A changed byte mostly spoils the checksum, so the program drops those.
            sender.send(ROUTED if sent[0] % 8 else ROUTED[:30] + rng.randbytes(6))
            sent[0] += 1

    def churn():
        prefixes = {f"11.{rng.randrange(256)}.{rng.randrange(256)}.0/24" for _ in range(200)}
        added = switch.ctl("".join(f"table_add routes forward {it} => 2 1 2\n" for it in prefixes))
        switch.ctl("".join(f"table_delete routes {handle}\n" for handle in re.findall(r"handle (\d+)", added)))

    def reload():
        switch.ctl(f"reload {tmp_path}/router.bin\nsnapshot {tmp_path}/state")

    def flap():
        sh("ip link set peer2 down")
        time.sleep(0.3)
        sh("ip link set peer2 up")

    def controller():
        with grpc.insecure_channel("127.0.0.1:9559") as channel:
            stub, hello = P4RuntimeStub(channel), {"election_id": {"low": rng.randrange(1, 1 << 60)}}
            next(stub.StreamChannel(iter([p4.StreamMessageRequest(arbitration=hello)]), timeout=60))
            assert next(stub.Read(p4.ReadRequest(entities=[{"table_entry": {}}]), timeout=60)).entities

    def measure():
        status = Path(f"/proc/{switch.process.pid}/status").read_text()
        memory.append(int(re.search(r"RssAnon:\s*(\d+)", status)[1]))

    def repeat(job):
        work, pause = job
        times = 0
        while time.monotonic() < end:
            work()
            times += 1
            time.sleep(pause)
        return times

    jobs = [(traffic, 0.01), (churn, 0.1), (reload, 0.5), (flap, 1), (controller, 0.1), (measure, SECONDS / 100)]
    with sender, ThreadPoolExecutor(len(jobs)) as pool:
        counts = list(pool.map(repeat, jobs))
    fate = ("port_sent_packets", "dropped_packets")
    eventually(lambda: sum(total(metrics(), it) for it in fate) == sent[0], "every packet to be sent or counted")
    early, late = max(memory[len(memory) // 4 : len(memory) // 2]), min(memory[-len(memory) // 4 :])
    drops = {reason: count for reason, count in switch.drops().items() if count}
    print(f"{sent[0]} packets, drops {drops}; {dict(zip((job.__name__ for job, _ in jobs), counts, strict=True))}")
    print(f"anonymous memory in kB, by tenths of the run: {memory[:: max(1, len(memory) // 10)]}")
    assert total(metrics(), fate[0]) > sent[0] / 4 and late < early + 4000
    switch.stop()
