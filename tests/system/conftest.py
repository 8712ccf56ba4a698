"""What the system tests share. `run` starts them in a network namespace of their own."""

import os
import shlex
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
P4SWITCH = os.environ["P4SWITCH"]

os.environ["PATH"] = f"{Path(P4SWITCH).parent}:{os.environ['PATH']}"
sys.path[:0] = [str(ROOT / "python"), str(ROOT / "examples/mininet")]


def sh(command, stdin=None, check=True, timeout=120):
    done = subprocess.run(shlex.split(command), input=stdin, capture_output=True, text=True, timeout=timeout)
    assert not check or done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout if check else done


def eventually(condition, what):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Switch:
    def __init__(self, command, log, port):
        self.log, self.port = log, port
        with log.open("w") as errors:
            self.process = subprocess.Popen(shlex.split(command), stdout=subprocess.PIPE, stderr=errors, text=True)
        eventually(lambda: self.process.poll() is not None or listens(port), "the switch to listen")
        assert self.process.poll() is None, log.read_text()

    def ctl(self, command):
        return sh(f"p4switch ctl --addr 127.0.0.1:{self.port}", stdin=command)

    def register(self, name):
        return int(self.ctl(f"register_read {name} 0").split()[-1])

    def drops(self):
        return {reason: int(count) for reason, count in map(str.split, self.ctl("show_drops").splitlines())}

    def stop(self):
        """Returns its closing report."""
        self.process.terminate()
        report, _ = self.process.communicate(timeout=60)
        assert self.process.returncode == 0, self.log.read_text()
        return report


@pytest.fixture
def start(tmp_path):
    """Starts switches, and ends those that the test leaves running."""
    switches = []

    def start(command, port=9559):
        switches.append(Switch(command, tmp_path / f"switch{len(switches)}.log", port))
        return switches[-1]

    yield start
    for switch in switches:
        switch.process.kill()
        switch.process.wait()


@pytest.fixture
def keys(tmp_path):
    """A folder with an authority, a switch and a client that it signed, and a stranger that another did."""

    def issue(name, extra=""):
        files = f"-keyout {tmp_path}/{name}.key -out {tmp_path}/{name}.crt"
        sh(f"openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN={name} {files} {extra}")

    issue("ca")
    issue("other")
    for name, authority in ("switch", "ca"), ("client", "ca"), ("stranger", "other"):
        leaf = "-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1"
        issue(name, f"-CA {tmp_path}/{authority}.crt -CAkey {tmp_path}/{authority}.key {leaf}")
    return tmp_path
