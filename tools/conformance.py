#!/usr/bin/env python3
"""Holds p4switch against the reference compiler's public tests and against the recorded cases.

Suites (all but `cases` need --p4c, a checkout of p4lang/p4c kept outside the project):
  cases    every folder in tests/cases/: from source and from BMv2 JSON, on both engines, and its P4Info
  stf      the v1model and PSA packet tests, on both engines
  rmt      the same tests and the cases under --rmt, on both engines; those that do not fit are listed, and pass
  accept   `check` passes every valid sample
  reject   `check` fails every invalid sample, with exit status 1, at a line that p4c names too (within 2)
  p4info   `compile --p4info` gives p4c's ids, names, aliases, widths and types
A packet test passes only if it also fails once one expected digit is changed.
"""

import argparse
import codecs
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
# Not used: samples that came from fuzzers or crashes, that p4c expects itself to fail, or that need a C++ plug-in.
LEFT_OUT = re.compile(r"gauntlet|crash|psa-counter6|psa-action-profile2|mirror-packet-error|extern-funcs-bmv2")
NOT_COMPARED = {"pkg_info", "doc", "annotations", "structured_annotations", "annotation_locations"}

Check = tuple[str, Callable[[], object]]


class Failure(Exception):
    pass


def p4switch(*words: object, status: int = 0) -> str:
    try:
        done = subprocess.run([ARGS.p4switch, *map(str, words)], check=False, capture_output=True, timeout=20)
    except subprocess.TimeoutExpired:
        raise Failure("no answer in 20 s") from None
    said = (done.stderr + done.stdout).decode(errors="replace")
    if done.returncode != status:
        raise Failure(f"{words[0]} exited {done.returncode}, not {status}: {said.strip()[:160]!r}")
    return said


def architecture(path: Path) -> str:
    """The architecture that a sample includes, itself or through a file beside it; `core` if none."""
    text = path.read_text(errors="replace")
    for name in re.findall(r'#\s*include\s*"([^"]+)"', text):
        if (path.parent / name).is_file():
            text += (path.parent / name).read_text(errors="replace")
    found = re.search(r'#\s*include\s*[<"](?:\w+/)?(v1model|psa|pna|\w+_model)\.p4', text)
    return found[1] if found else "core"


def includes(path: Path) -> list[object]:
    """p4switch brings its own core.p4, v1model.p4, psa.p4 and bmv2/psa.p4; other architectures come from p4c."""
    foreign = architecture(path) not in ("core", "v1model", "psa") or "dpdk/psa.p4" in path.read_text(errors="replace")
    return ["-I", ARGS.p4c / "p4include"] if foreign else []


def samples(folder: str) -> list[Path]:
    root = ARGS.p4c / "testdata" / folder
    patterns = ("*.p4", "dash/*.p4", "fabric_*/fabric.p4", "omec/*.p4", "pins/*.p4", "parser-inline/*.p4")
    return sorted(path for pattern in patterns for path in root.glob(pattern) if not LEFT_OUT.search(path.name))


def output_of(path: Path, suffix: str) -> Path:
    folder, *rest = path.relative_to(ARGS.p4c / "testdata").parts
    return Path(ARGS.p4c, "testdata", f"{folder}_outputs", *rest[:-1], path.stem + suffix)


def has_main(path: Path) -> bool:
    checked = output_of(path, "-frontend.p4")
    return not checked.exists() or bool(re.search(r"\bmain\s*;", checked.read_text(errors="replace")))


def text_proto(tokens: Iterator[str]) -> list[tuple[str, object]]:
    """A message's fields in a fixed order, less those that are not compared or hold a default."""
    fields: list[tuple[str, object]] = []
    for name in tokens:
        if name == "}":
            break
        first = next(tokens)
        for token in iter(tokens.__next__, "]") if first == "[" else [first]:
            value = text_proto(tokens) if token == "{" else codecs.decode(token, "unicode_escape")
            if name not in NOT_COMPARED and value not in ("0", "false", '""') and (name, value) != ("type_info", []):
                fields.append((name, value))
    return sorted(fields, key=repr)


def read_p4info(path: Path) -> list[tuple[str, object]]:
    tokens = re.findall(r'"(?:[^"\\]|\\.)*"|#.*|[{}\[\]]|[\w.+-]+', path.read_text())
    return text_proto(token for token in tokens if not token.startswith("#"))


def same_p4info(program: Path, expected: Path, *flags: object) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        ours = Path(scratch, "p4info.txtpb")
        p4switch("compile", program, *flags, "-o", Path(scratch, "program.bin"), "--p4info", ours)
        got, want = read_p4info(ours), read_p4info(expected)
    for label, these, those in ("lacks", want, got), ("adds", got, want):
        for field in these:
            if field not in those:
                raise Failure(f"P4Info {label} {str(field)[:300]}")


def packet_test(program: Path, stf: Path, *flags: object) -> None:
    for engine in "jit", "interp":
        p4switch("test", program, stf, "--engine", engine, *flags)
    text = stf.read_text(errors="replace")
    if digit := re.search(r"(?mi)^[ \t]*expect[ \t]+\w+[ \t]+[* \t]*([0-9a-f])", text):
        with tempfile.NamedTemporaryFile("w", suffix=".stf") as changed:
            changed.write(text[: digit.start(1)] + f"{int(digit[1], 16) ^ 1:x}" + text[digit.end(1) :])
            changed.flush()
            p4switch("test", program, changed.name, *flags, status=1)


def rejected(path: Path, lines: list[int]) -> None:
    said = p4switch("check", path, *includes(path), status=1)
    ours = [int(line) for line in re.findall(re.escape(path.name) + r":(\d+)", said)]
    if lines and not any(abs(a - b) <= 2 for a in ours for b in lines):
        raise Failure(f"names lines {ours}, and p4c {lines}")


def cases() -> Iterator[Check]:
    for case in sorted(path.parent for path in ARGS.cases.glob("*/program.p4")):
        for form in "p4", "json":
            program, entries = case / f"program.{form}", case / "entries.txt"
            test = partial(packet_test, program, case / "packets.stf", "--entries", entries)
            yield f"{case.name}/{form}", test
        yield f"{case.name}/p4info", partial(same_p4info, case / "program.p4", case / "program.p4info.txtpb")


def stf() -> Iterator[Check]:
    for path in samples("p4_16_samples"):
        if path.with_suffix(".stf").exists() and architecture(path) in ("v1model", "psa"):
            yield f"{architecture(path)}/{path.name}", partial(packet_test, path, path.with_suffix(".stf"))


def staged_test(program: Path, stf: Path, *flags: object) -> None:
    done = subprocess.run([ARGS.p4switch, "fit", program, "--json"], check=False, capture_output=True, timeout=20)
    report = json.loads(done.stdout or "{}")
    if report.get("cause", "internal") == "internal":
        packet_test(program, stf, "--rmt", *flags)
    else:
        print(f"  {program.parent.name}/{program.name} does not fit: {report['summary']}")


def rmt() -> Iterator[Check]:
    for name, test in (*cases(), *stf()):
        if isinstance(test, partial) and test.func is packet_test:
            yield name, partial(staged_test, *test.args)


def accept() -> Iterator[Check]:
    for path in samples("p4_16_samples"):
        if output_of(path, "-frontend.p4").exists():
            yield path.name, partial(p4switch, "check", path, *includes(path))


def reject() -> Iterator[Check]:
    for path in samples("p4_16_errors"):
        said = output_of(path, ".p4-stderr")
        text = said.read_text(errors="replace") if said.exists() else ""
        if "error" in text and "@command_line" not in path.read_text(errors="replace"):
            errors = "\n".join(line for line in text.splitlines() if "--Wwarn" not in line)
            lines = sorted({int(line) for line in re.findall(re.escape(path.name) + r"\((\d+)\)", errors)})
            yield path.name, partial(rejected, path, lines)


def p4info() -> Iterator[Check]:
    for path in samples("p4_16_samples"):
        expected = output_of(path, ".p4.p4info.txtpb")
        if expected.exists() and architecture(path) in ("v1model", "psa") and not includes(path) and has_main(path):
            yield f"{architecture(path)}/{path.name}", partial(same_p4info, path, expected)


def outcome(check: Check) -> str | None:
    try:
        check[1]()
    except (Failure, OSError, StopIteration) as failure:
        return f"  {check[0]}: {failure}"
    return None


SUITES = {suite.__name__: suite for suite in (cases, stf, rmt, accept, reject, p4info)}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", nargs="*", metavar="SUITE", default=list(SUITES))
    parser.add_argument("--p4switch", default=str(PROJECT / "target" / "release" / "p4switch"))
    parser.add_argument("--p4c", type=Path, default=os.environ.get("P4C_DIR"), help="default: $P4C_DIR")
    parser.add_argument("--cases", type=Path, default=PROJECT / "tests" / "cases")
    parser.add_argument("--only", default="", metavar="REGEX", help="just the checks whose names match")
    parser.add_argument("--at-least", type=float, default=100, metavar="PERCENT", help="what each suite must reach")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {min(unknown)}; choose from {', '.join(SUITES)}")
    if not shutil.which(arguments.p4switch):
        parser.error(f"no {arguments.p4switch}: build it with cargo build --release")
    if set(arguments.suites) - {"cases"} and not (arguments.p4c and (arguments.p4c / "testdata").is_dir()):
        parser.error("no checkout of p4lang/p4c: give --p4c or set P4C_DIR")
    return arguments


def main() -> bool:
    """Whether every suite reached its mark."""
    scores, reached = [], True
    for name in ARGS.suites:
        checks = [check for check in SUITES[name]() if re.search(ARGS.only, check[0])]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            failures = [line for line in pool.map(outcome, checks) if line]
        if failures:
            print(f"{name}:", *failures, sep="\n")
        passed = len(checks) - len(failures)
        scores.append(f"{name} {passed}/{len(checks)}")
        reached &= bool(checks) and 100 * passed >= ARGS.at_least * len(checks)
    print(", ".join(scores))
    return reached


if __name__ == "__main__":
    ARGS = parse_arguments()
    sys.exit(0 if main() else 1)
