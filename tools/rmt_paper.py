#!/usr/bin/env python3
"""Maps the RMT backend paper's four programs, and prints each figure beside the best that the paper reports.

Needs a checkout of drobinkent/P416CompilerBackend, kept outside the project. The time is the least of five runs.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
FIGURES = ("stages", "cycles", "tcam_blocks", "sram_blocks", "parser_entries", "phv_waste_percent")
PUBLISHED = {
    "QoSModifier/qos_modifier.json": (3, 38, 6, 4, 5, 10.05),
    "P4anony/p4anony.json": (18, 156, 2, 35, 13, 6.43),
    "L2L3Simple/l2l3Simple.json": (4, 42, 56, 191, 5, 11.92),
    "L2L3Complex/l2l3complex.json": (30, 108, 260, 762, 22, 5.69),
}


def timed(command: list[str]) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run(command, check=False, capture_output=True, text=True)
    if done.returncode != 0:
        sys.exit(done.stderr)
    return time.perf_counter() - start, done.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--p4switch", default=str(PROJECT / "target" / "release" / "p4switch"))
    arguments = parser.parse_args()
    resources = arguments.checkout / "Resources"
    hardware = resources / "HardwareConfigs" / "RMTV1model32Stages.json"
    print(f"{'':12}" + "".join(f"{figure:>18}" for figure in (*FIGURES, "seconds")))
    for name, published in PUBLISHED.items():
        program = resources / "P4ProgramsForPaper" / name
        command = [arguments.p4switch, "fit", str(program), "--hardware", str(hardware), "--json"]
        seconds, output = min(timed(command) for _ in range(5))
        report = json.loads(output)
        cells = [f"{report[figure]} ({theirs})" for figure, theirs in zip(FIGURES, published, strict=True)]
        print(f"{program.parent.name:12}" + "".join(f"{cell:>18}" for cell in (*cells, f"{seconds:.3f}")))


if __name__ == "__main__":
    main()
