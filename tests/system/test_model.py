"""The examples of docs/model.md give the gains that they are there to show."""

import re

from conftest import ROOT, sh


def test_each_remedy_gains_and_a_new_profile_wins_the_rate_back():
    output = sh(f"python3 {ROOT}/examples/model/run.py", timeout=600)
    steps = re.findall(r"^(redeploy|rebind|cache) +[\d.]+ +([\d.]+)", output, re.MULTILINE)
    assert [step for step, _ in steps] == ["redeploy", "rebind", "cache"], output
    assert all(float(gain) > 1.05 for _, gain in steps), output
    stale, anew = map(float, re.findall(r"([\d.]+) Mpps", output.splitlines()[-1]))
    assert anew > 1.5 * stale, output
