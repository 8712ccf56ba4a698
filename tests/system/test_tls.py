"""TLS and client certificates, with BMv2's flags."""

import grpc
from conftest import sh
from p4.v1.p4runtime_pb2 import CapabilitiesRequest
from p4.v1.p4runtime_pb2_grpc import P4RuntimeStub


def flags(keys):
    return f"--grpc-server-ssl --grpc-server-cert {keys}/switch.crt --grpc-server-key {keys}/switch.key"


def is_served(channel):
    with channel:
        try:
            return P4RuntimeStub(channel).Capabilities(CapabilitiesRequest(), timeout=10).p4runtime_api_version != ""
        except grpc.RpcError as error:
            assert error.code() == grpc.StatusCode.UNAVAILABLE
            return False


def secure(keys, name=None):
    identity = [(keys / f"{name}.{kind}").read_bytes() for kind in ("key", "crt")] if name else []
    return grpc.secure_channel(
        "127.0.0.1:9559", grpc.ssl_channel_credentials((keys / "ca.crt").read_bytes(), *identity)
    )


def test_a_client_needs_a_certificate_from_the_authority(start, keys):
    switch = start(f"p4switch {flags(keys)} --grpc-server-cacert {keys}/ca.crt --grpc-server-with-client-auth")
    assert not is_served(secure(keys))
    assert not is_served(secure(keys, "stranger"))
    assert not is_served(grpc.insecure_channel("127.0.0.1:9559"))
    assert is_served(secure(keys, "client"))
    assert "peer sent no certificates" in switch.log.read_text()

    ctl = f"p4switch ctl --cacert {keys}/ca.crt"
    assert sh(f"{ctl} switch_info", check=False).returncode == 1
    assert "device_id" in sh(f"{ctl} --cert {keys}/client.crt --key {keys}/client.key switch_info")


def test_only_listening_widely_without_tls_warns(start, keys):
    switch = start(f"p4switch {flags(keys)} --grpc-server-addr 0.0.0.0:9559")
    assert is_served(secure(keys)) and "warning" not in switch.log.read_text()
    assert "without TLS" in start("p4switch --grpc-server-addr 0.0.0.0:9560", port=9560).log.read_text()


def test_a_key_that_does_not_fit_is_refused(keys):
    done = sh(f"p4switch {flags(keys).replace('switch.key', 'client.key')}", check=False)
    assert done.returncode == 1 and "client.key" in done.stderr
