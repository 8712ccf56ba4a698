"""Holds our .proto files to the descriptors in PyPI's p4runtime, and our p4.tmp module to the switch."""

import os
import subprocess

from conftest import HERE, ROOT
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from p4.tmp.p4config_pb2 import P4DeviceConfig
from p4runtime_sh.p4runtime import P4RuntimeClient
from p4.v1 import p4runtime_pb2

DUMP_THEIRS = """
import sys
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.rpc import status_pb2
from p4.config.v1 import p4info_pb2, p4types_pb2
from p4.v1 import p4data_pb2, p4runtime_pb2
files = FileDescriptorSet()
for module in status_pb2, p4info_pb2, p4types_pb2, p4data_pb2, p4runtime_pb2:
    files.file.add().ParseFromString(module.DESCRIPTOR.serialized_pb)
sys.stdout.buffer.write(files.SerializeToString())
"""


def facts(encoded):
    """Every field, enum value and method, with all that the wire or the text format depends on."""

    def enums(scope, declared):
        return {(scope, enum.name, value.name, value.number) for enum in declared for value in enum.value}

    def messages(scope, declared):
        for message in declared:
            name = f"{scope}.{message.name}"
            for it in message.field:
                oneof = it.HasField("oneof_index") and message.oneof_decl[it.oneof_index].name
                yield name, it.name, it.number, it.label, it.type, it.type_name, oneof
            yield from enums(name, message.enum_type)
            yield from messages(name, message.nested_type)

    found = set()
    for file in FileDescriptorSet.FromString(encoded).file:
        if file.package in ("p4.v1", "p4.config.v1", "google.rpc"):
            found |= {*messages(file.package, file.message_type), *enums(file.package, file.enum_type)}
            for it in (method for service in file.service for method in service.method):
                found.add((it.name, it.input_type, it.output_type, it.client_streaming, it.server_streaming))
    return found


def test_every_published_field_is_ours_too():
    environment = {**os.environ, "PROTOCOL_BUFFERS_PYTHON_IMPLEMENTATION": "python"}
    theirs = facts(subprocess.check_output([os.environ["DESCRIPTORS_PYTHON"], "-c", DUMP_THEIRS], env=environment))
    built = (ROOT / os.environ["P4SWITCH"]).parent.glob("build/p4runtime-proto-*/out/descriptors.bin")
    ours = facts(max(built, key=lambda path: path.stat().st_mtime).read_bytes())
    assert len(theirs) > 400 and theirs - ours == set()


def test_source_in_the_tutorials_wrapper_loads(start):
    switch = start("p4switch --device-id 1")
    client = P4RuntimeClient(1, "127.0.0.1:9559", (0, 1))
    wrapped = P4DeviceConfig(reassign=True, device_data=(HERE / "router.p4").read_bytes()).SerializeToString()
    client.stub.SetForwardingPipelineConfig(
        p4runtime_pb2.SetForwardingPipelineConfigRequest(
            device_id=1, election_id={"low": 1}, action="VERIFY_AND_COMMIT", config={"p4_device_config": wrapped}
        )
    )
    client.tear_down()
    assert "Route.routes" in switch.ctl("show_tables")
