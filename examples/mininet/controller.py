"""A small P4Runtime controller for learning.p4. It needs `pip install p4runtime`."""

from __future__ import annotations

import queue
import subprocess
import tempfile
import threading
from collections.abc import Iterable
from pathlib import Path

import grpc
from p4.config.v1.p4info_pb2 import P4Info
from p4.v1 import p4runtime_pb2 as p4
from p4.v1.p4runtime_pb2_grpc import P4RuntimeStub

PROGRAM = Path(__file__).with_name("learning.p4")
ALL_PORTS = 1
ELECTION_ID = {"low": 1}


def compile_program(source: Path = PROGRAM) -> p4.ForwardingPipelineConfig:
    with tempfile.TemporaryDirectory() as folder:
        program, info = Path(folder, "program.bin"), Path(folder, "p4info.bin")
        subprocess.run(["p4switch", "compile", source, "-o", program, "--p4info", info], check=True)
        p4info = P4Info.FromString(info.read_bytes())
        return p4.ForwardingPipelineConfig(p4info=p4info, p4_device_config=program.read_bytes())


class Controller:
    """Loads the program into one switch, then learns its stations, and forgets those that fall silent."""

    def __init__(
        self, address: str, device_id: int, ports: Iterable[int], config: p4.ForwardingPipelineConfig, age: float = 60
    ) -> None:
        info = config.p4info
        self.ids = {thing.preamble.alias: thing.preamble.id for thing in [*info.tables, *info.actions, *info.digests]}
        self.primary = {"device_id": device_id, "election_id": ELECTION_ID}
        self.age_ns = int(age * 1e9)
        self.stations: set[bytes] = set()
        self.requests: queue.Queue[p4.StreamMessageRequest | None] = queue.Queue()
        self.channel = grpc.insecure_channel(address)
        self.stub = P4RuntimeStub(self.channel)

        self.stream = self.stub.StreamChannel(iter(self.requests.get, None))
        self.requests.put(p4.StreamMessageRequest(arbitration=self.primary))
        next(self.stream)
        self.stub.SetForwardingPipelineConfig(
            p4.SetForwardingPipelineConfigRequest(action="VERIFY_AND_COMMIT", config=config, **self.primary)
        )
        flood = {"multicast_group_id": ALL_PORTS, "replicas": [{"egress_port": port} for port in ports]}
        digest = {"digest_id": self.ids["station_t"], "config": {"max_list_size": 1, "ack_timeout_ns": 10**9}}
        self.write(
            "INSERT", {"packet_replication_engine_entry": {"multicast_group_entry": flood}}, {"digest_entry": digest}
        )
        self.thread = threading.Thread(target=self.listen, daemon=True)
        self.thread.start()

    def close(self) -> None:
        self.requests.put(None)
        self.thread.join()
        self.channel.close()

    def listen(self) -> None:
        for message in self.stream:
            for station in message.digest.data:
                address, port = (member.bitstring for member in station.struct.members)
                self.learn(address, port)
            if message.HasField("digest"):
                ack = {"digest_id": message.digest.digest_id, "list_id": message.digest.list_id}
                self.requests.put(p4.StreamMessageRequest(digest_ack=ack))
            for entry in message.idle_timeout_notification.table_entry:
                self.forget(entry.match[0].exact.value)

    def learn(self, address: bytes, port: bytes) -> None:
        if address not in self.stations:
            self.stations.add(address)
            known = {"action": {"action_id": self.ids["NoAction"]}}
            forward = {"action": {"action_id": self.ids["forward"], "params": [{"param_id": 1, "value": port}]}}
            source = self.entry("sources", address, action=known, idle_timeout_ns=self.age_ns)
            self.write("INSERT", source, self.entry("destinations", address, action=forward))

    def forget(self, address: bytes) -> None:
        if address in self.stations:
            self.stations.remove(address)
            self.write("DELETE", self.entry("sources", address), self.entry("destinations", address))

    def entry(self, table: str, address: bytes, **rest: object) -> dict[str, object]:
        match = [{"field_id": 1, "exact": {"value": address}}]
        return {"table_entry": {"table_id": self.ids[table], "match": match, **rest}}

    def write(self, kind: str, *entities: object) -> None:
        updates = [{"type": kind, "entity": entity} for entity in entities]
        self.stub.Write(p4.WriteRequest(updates=updates, **self.primary))
