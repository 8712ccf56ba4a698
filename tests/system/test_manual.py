"""Runs the commands of the README and the tutorial. A comment `# prints: TEXT` says what one must print."""

import os
import re
import signal
import subprocess

import pytest
from conftest import ROOT, sh

# CI itself runs the tests and builds the binary.
CARGO = 'cargo() { case $1 in run) shift 3; p4switch "$@" ;; test | install) ;; *) return 1 ;; esac; }\n'


def commands(page):
    return "".join(re.findall(r"^```sh\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE))


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_work_as_written(page, tmp_path):
    script, expected = commands(page), re.findall(r"# prints: (.*)", commands(page))
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "sudo").write_text('#!/bin/sh\nexec "$@"\n')
    (tmp_path / "sudo").chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    with (tmp_path / "log").open("w") as log:
        arguments = {"cwd": tmp_path, "env": environment, "stdout": log, "stderr": log, "start_new_session": True}
        # The sleep keeps the process group there to be ended, whatever else is left in it.
        shell = subprocess.Popen(["bash", "-ec", CARGO + script + "\nsleep 120 &"], **arguments)
    try:
        status = shell.wait(timeout=120)
    finally:
        os.killpg(shell.pid, signal.SIGKILL)
        for n in 1, 2:
            sh(f"ip link delete veth{n}", check=False)
            sh(f"ip netns delete h{n}", check=False)
    output = rest = (tmp_path / "log").read_text()
    assert status == 0 and expected, output
    for text in expected:
        assert text in rest, f"{text!r} is missing from:\n{output}"
        rest = rest.split(text, 1)[1]
