"""A Mininet switch that runs p4switch.

In a script: `net.addSwitch("s1", cls=P4Switch, program="bridge.p4", entries="entries.txt")`.
With mn: `mn --custom p4switch_mininet.py --switch p4switch,program=bridge.p4 --controller none`.
"""

from __future__ import annotations

import itertools
import subprocess
import tempfile
import time
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

from mininet.link import Intf
from mininet.node import Switch

START_SECONDS = 30
STOP_SECONDS = 10


class P4Switch(Switch):
    """Runs `program` with `entries`, or waits for a controller at `address` to send one.

    Switches listen on ports 50001, 50002, ... and have device ids 1, 2, ... in the order in which they are made,
    unless `grpc_port` and `device_id` say otherwise. `flags` go to p4switch as they are.
    """

    _numbers: ClassVar[itertools.count[int]] = itertools.count(1)

    def __init__(
        self,
        name: str,
        program: str | PathLike[str] | None = None,
        entries: str | PathLike[str] | None = None,
        grpc_port: int | None = None,
        device_id: int | None = None,
        cpu_port: int | None = None,
        flags: Sequence[str] = (),
        log: str | PathLike[str] | None = None,
        executable: str = "p4switch",
        **params: Any,
    ) -> None:
        super().__init__(name, **params)
        number = next(self._numbers)
        self.address = f"127.0.0.1:{grpc_port or 50000 + number}"
        self.device_id = number if device_id is None else device_id
        self.executable = executable
        self.log = Path(log) if log else None
        self.process: subprocess.Popen[bytes] | None = None
        self._arguments = ["--grpc-server-addr", self.address, "--device-id", str(self.device_id), *flags]
        for flag, value in ("--entries", entries), ("--cpu-port", cpu_port):
            if value is not None:
                self._arguments += [flag, str(value)]
        if program is not None:
            self._arguments.append(str(program))

    def start(self, controllers: object) -> None:
        """Returns once the switch forwards. If it cannot start, the error holds what it said."""
        command = [self.executable, *self._arguments]
        for port, interface in sorted(self.intfs.items()):
            if interface.name != "lo":
                self._silence(interface)
                command += ["--iface", f"{port}@{interface.name}"]
        with self.log.open("w+b") if self.log else tempfile.TemporaryFile() as log:
            self.process = process = self.popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            deadline = time.monotonic() + START_SECONDS
            while not self._listens():
                if process.poll() is not None or time.monotonic() > deadline:
                    self._end()
                    log.seek(0)
                    raise RuntimeError(f"{self.name} did not start: {log.read().decode(errors='replace')}")
                time.sleep(0.01)

    def stop(self, deleteIntfs: bool = True) -> None:
        self._end()
        super().stop(deleteIntfs)

    def ctl(self, *commands: str) -> str:
        """Runs text commands, and returns what they print."""
        client = self.popen([self.executable, "ctl", "--addr", self.address], stdin=subprocess.PIPE, text=True)
        output, errors = client.communicate("\n".join(commands))
        if client.returncode != 0:
            raise RuntimeError(f"{self.name}: {errors.strip()}")
        return str(output)

    def attach(self, interface: Intf) -> None:
        """Adds a link that was made after the switch started."""
        self._silence(interface)
        interface.ifconfig("up")
        self.ctl(f"port_add {interface.name} {self.ports[interface]}")

    def detach(self, interface: Intf) -> None:
        self.ctl(f"port_remove {self.ports[interface]}")

    def _silence(self, interface: Intf) -> None:
        """Keeps the switch's own kernel from sending IPv6 discovery out of a port."""
        self.cmd(f"echo 1 > /proc/sys/net/ipv6/conf/{interface.name}/disable_ipv6")

    def _listens(self) -> bool:
        """Looks at the switch's own namespace, and so needs no credentials for TLS."""
        if self.process is None:
            return False
        port = f":{int(self.address.rpartition(':')[2]):04X}"
        try:
            process = Path(f"/proc/{self.process.pid}")
            own = {str(descriptor.readlink()) for descriptor in (process / "fd").iterdir()}
            rows = [line.split() for line in (process / "net/tcp").read_text().splitlines()[1:]]
        except OSError:
            return False
        return any(row[1].endswith(port) and f"socket:[{row[9]}]" in own for row in rows)

    def _end(self) -> None:
        process, self.process = self.process, None
        if process is not None:
            process.terminate()
            try:
                process.wait(STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


switches = {"p4switch": P4Switch}
