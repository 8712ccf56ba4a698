#!/usr/bin/env python3
"""Measures how p4switch refuses input that is past a limit, and how its time and memory grow with input that is not.

It fails if a refusal takes over a second or 1 GB, or if ten times the input costs over thirty times as much.
"""

import argparse
import struct
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

MOST_SECONDS, MOST_MEGABYTES, MOST_GROWTH = 1.0, 1024, 30
PATIENCE_SECONDS = 60

Files = dict[str, str | bytes]


class Run(NamedTuple):
    status: int
    said: str
    seconds: float
    megabytes: float


def program(top: str = "", locals_: str = "", body: str = "", headers: str = "", states: str = "") -> str:
    return f"""#include <core.p4>
#include <v1model.p4>
header Link {{ bit<32> a; bit<32> b; bit<16> kind; }}
{top}
struct Headers {{ Link link; {headers} }}
struct Notes {{ }}
parser Parse(packet_in p, out Headers h, inout Notes m, inout standard_metadata_t s) {{
    state start {{ p.extract(h.link); transition {"s0" if states else "accept"}; }}
    {states}
}}
control In(inout Headers h, inout Notes m, inout standard_metadata_t s) {{
    action go(bit<9> port) {{ s.egress_spec = port; }}
    {locals_}
    apply {{ {body} }}
}}
control Out(inout Headers h, inout Notes m, inout standard_metadata_t s) {{
    apply {{ if (h.link.kind == 0xffff) {{ recirculate_preserving_field_list(0); }} }}
}}
control Sums(inout Headers h, inout Notes m) {{ apply {{ }} }}
control Deparse(packet_out p, in Headers h) {{ apply {{ p.emit(h); }} }}
V1Switch(Parse(), Sums(), In(), Out(), Sums(), Deparse()) main;
"""


def each(count: int, line: Callable[[int], str]) -> str:
    return "\n".join(map(line, range(count)))


def capture(frames: list[bytes]) -> bytes:
    records = (struct.pack("<4I", 1, 0, len(frame), len(frame)) + frame for frame in frames)
    return struct.pack("<I2H4I", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 18, 1) + b"".join(records)


def traffic(count: int) -> bytes:
    return capture([struct.pack(">2IH", n, n % 7, 0) + bytes(50) for n in range(count)])


def table(name: str, key: str = "h.link.a: exact", more: str = "", action: str = "go") -> str:
    return f"table {name} {{ key = {{ {key}; }} actions = {{ {action}; }} {more} }}"


def tables(count: int, field: str = "a", action: str = "go") -> str:
    locals_ = each(count, lambda n: table(f"{field}{n}", f"h.link.{field}: exact", "size = 16;", action))
    return program(locals_=locals_, body=each(count, lambda n: f"{field}{n}.apply();"))


def group(count: int) -> str:
    return f"mc_mgrp_create 1\nmc_node_create 0 {' '.join(map(str, range(count)))}\nmc_node_associate 1 0\n"


ONE_TABLE = program(locals_=table("t", more="size = 2000000;"), body="t.apply();")
FLOOD = program(body="s.mcast_grp = 1;")
COMPILE, LOAD, REPLAY = "compile p.p4 -o p.bin", "test p.p4 /dev/null", "replay p.p4 --pcap 0@in.pcap -o out"


def refusals() -> Iterator[tuple[str, str, Files, str]]:
    """Each with its name, its command, its files, and what the answer must say."""
    plain: Files = {"p.p4": ONE_TABLE}
    for kind, command in [
        ("program", "compile /dev/zero -o p.bin"),
        ("entry file", f"{LOAD} --entries /dev/zero"),
        ("packet test", "test p.p4 /dev/zero"),
        ("profile", "place p.p4 --profile /dev/zero"),
        ("chip", "place p.p4 --chip /dev/zero"),
        ("hardware file", "fit p.p4 --hardware /dev/zero"),
    ]:
        yield f"an endless {kind}", command, plain, "256 MB"
    both = "apply { a.apply(x); b.apply(x); }"
    doubling = "control C0(inout bit x) { apply { x = x + 1; } }"
    doubling += each(40, lambda n: f"control C{n + 1}(inout bit x) {{ C{n}() a; C{n}() b; {both} }}")
    calls = "void f0(inout bit x) { x = x + 1; }"
    calls += each(40, lambda n: f"void f{n + 1}(inout bit x) {{ f{n}(x); f{n}(x); }}")
    macros = "#define M0 ;\n" + each(80, lambda n: f"#define M{n + 1} M{n} M{n}") + "\nM80"
    squares = "const int c0 = 3;" + each(80, lambda n: f"const int c{n + 1} = c{n} * c{n};")
    for name, source, expected in [
        ("bytes of source", ";" + " " * (65 << 20), "64 MB"),
        ("tokens", "; " * 5_000_000, "tokens"),
        ("includes", '#include "p.p4"', "includes nest"),
        ("nesting", "const int x = " + "(" * 100_000, "nests deeper"),
        ("macro expansion", macros, "macros expand"),
        ("constant width", squares, "131072 bits"),
        ("field width", "header H { bit<65537> x; }", "65536"),
        ("instances", program(doubling, "C40() c; bit x = 0;", "c.apply(x);"), "limit"),
        ("inlined calls", program(calls, "bit x = 0;", "f40(x);"), "limit"),
        ("fields", program("header Wide { bit<65536> x; }", headers="Wide[60000] wide;"), "limit"),
        ("declared memory", program(locals_="register<bit<4096>>(1 << 30) r;", body="r.write(0, 1);"), "256 GB"),
        ("JSON nesting", '{"parsers": ' + "[" * 1_000_000, "deep"),
        ("JSON values", '{"parsers": [' + "[]," * 60_000_000 + "[]]}", "limit"),
    ]:
        yield name, COMPILE, {"p.p4": source}, expected
    packed = zlib.compress(bytes(300 << 20), wbits=-15)
    stored = b"\x89P4SW\r\n\x1a" + struct.pack("<2I", 1, zlib.crc32(packed)) + packed
    yield "unpacked .bin", COMPILE, {"p.p4": stored}, "256 MB"
    yield "replicas", f"{LOAD} --entries e", {"p.p4": FLOOD, "e": group(5000)}, "limit of 4096"
    looping = capture([b"\xff" * 65_000])
    yield "recirculation", REPLAY, {"p.p4": program(), "in.pcap": looping}, "copy_limit"
    storm: Files = {"p.p4": FLOOD, "e": group(4096), "in.pcap": looping}
    yield "recirculated copies", f"{REPLAY} --entries e", storm, "copy_limit"


def growths() -> Iterator[tuple[str, str, int, Callable[[int], Files]]]:
    """Each with its name, its command, a usual size, and its files for a size."""

    def source(text: Callable[[int], str]) -> Callable[[int], Files]:
        return lambda count: {"p.p4": text(count)}

    def branches(count: int) -> str:
        return program(body=each(count, lambda n: f"if (h.link.a == {n}) {{ h.link.b = h.link.b * 3 + {n}; }}"))

    def states(count: int) -> str:
        state = "state s{0} {{ p.extract(h.x{0}); transition select(h.x{0}.kind) {{ 1: s{1}; default: accept; }} }}"
        last = f"state s{count} {{ transition accept; }}"
        headers = each(count, lambda n: f"Link x{n};")
        return program(headers=headers, states=each(count, lambda n: state.format(n, n + 1)) + last)

    def constants(count: int) -> str:
        entries = "const entries = {" + each(count, lambda n: f"{n}: go(1);") + "}"
        return program(locals_=table("t", more=entries), body="t.apply();")

    def registers(count: int) -> str:
        access = "r{0}.read(h.link.b, h.link.a & 15); r{0}.write(h.link.a & 15, h.link.b + 1);"
        return program(locals_=each(count, lambda n: f"register<bit<32>>(16) r{n};"), body=each(count, access.format))

    def entries(count: int) -> Files:
        return {"p.p4": ONE_TABLE, "e": each(count, lambda n: f"table_add t go {n} => {n % 8}")}

    def rules(count: int) -> Files:
        masked = program(locals_=table("t", "h.link.a: ternary", "size = 2000000;"), body="t.apply();")
        added = each(count, lambda n: f"table_add t go {n << 8}&&&{2**32 - 2 ** (n % 9)} => 1 {n + 1}")
        return {"p.p4": masked, "e": added}

    def groups(count: int) -> Files:
        commands = "mc_mgrp_create {0}\nmc_node_create 0 1 2\nmc_node_associate {0} {1}"
        return {"p.p4": FLOOD, "e": each(count, lambda n: commands.format(n + 1, n))}

    def packets(count: int) -> Files:
        return {"p.p4": ONE_TABLE, "t.stf": each(count, lambda n: f"packet 0 {n:016x}0000\nexpect 0 {n:016x}")}

    def captured(count: int) -> Files:
        return {"p.p4": ONE_TABLE, "q.p4": program(body="h.link.b = 0;"), "in.pcap": traffic(count)}

    def pair(count: int) -> Files:
        return {"p.p4": tables(count), "q.p4": tables(count, "b")}

    yield "tables, loaded", LOAD, 100, source(tables)
    yield "branches, loaded", LOAD, 500, source(branches)
    yield "parser states, loaded", LOAD, 50, source(states)
    yield "constant entries, loaded", LOAD, 5000, source(constants)
    yield "registers, on two threads", f"{LOAD} --threads 2", 50, source(registers)
    yield "registers, analysed", "state p.p4", 50, source(registers)
    yield "exact entries", f"{LOAD} --entries e", 100_000, entries
    yield "ternary entries", f"{LOAD} --entries e", 10_000, rules
    yield "multicast groups", f"{LOAD} --entries e", 4000, groups
    yield "packets, tested", "test p.p4 t.stf", 10_000, packets
    yield "packets, replayed", REPLAY, 100_000, captured
    yield "packets, profiled", "profile p.p4 --pcap 0@in.pcap", 20_000, captured
    yield "packets, compared", "diff p.p4 q.p4 --pcap 0@in.pcap", 5000, captured
    yield "tables, mapped", "fit p.p4", 20, source(lambda count: tables(count, action="NoAction"))
    yield "tables, placed", "place p.p4", 20, source(tables)
    yield "tables, merged", "merge p.p4 q.p4 -o m.p4", 20, pair
    yield "tables, composed", "compose --canary p.p4 q.p4 -o m.p4", 50, pair


def run(binary: Path, command: str, files: Files) -> Run:
    """Times are of the processor. GNU time starts the binary, so that this process's memory is not counted."""
    with tempfile.TemporaryDirectory() as folder:
        for name, contents in files.items():
            Path(folder, name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        timed = ["time", "-q", "-o", "usage", "-f", "%U %S %M", "timeout", str(PATIENCE_SECONDS), str(binary)]
        done = subprocess.run(timed + command.split(), cwd=folder, capture_output=True, text=True, errors="replace")
        user, system, kilobytes = map(float, Path(folder, "usage").read_text().split())
    return Run(done.returncode, done.stderr + done.stdout, user + system, kilobytes / 1024)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--p4switch", type=Path, default=Path(__file__).parent.parent / "target/release/p4switch")
    parser.add_argument("only", nargs="?", default="", help="a part of the names of the cases to run")
    args = parser.parse_args()
    binary, failures = args.p4switch.resolve(), 0

    def report(row: str, is_good: bool, last: Run) -> None:
        nonlocal failures
        failures += not is_good
        print(row if is_good else f"{row}  FAILED, with status {last.status}: {last.said[:200]!r}", flush=True)

    for name, command, files, expected in refusals():
        if args.only in name:
            it = run(binary, command, files)
            is_refused = it.status == (0 if expected == "copy_limit" else 1) and expected in it.said
            is_cheap = it.seconds <= MOST_SECONDS and it.megabytes <= MOST_MEGABYTES
            report(f"{name:28}{it.seconds:6.2f} s{it.megabytes:6.0f} MB", is_refused and is_cheap, it)
    for name, command, size, files_for in growths():
        if args.only in name:
            usual, large = (run(binary, command, files_for(count)) for count in (size, 10 * size))
            # Times are counted in hundredths of a second.
            growth = max(large.seconds / max(usual.seconds, 0.01), large.megabytes / usual.megabytes)
            is_done = usual.status == large.status == int(command.startswith("diff"))
            row = "".join(f"{it.seconds:6.2f} s{it.megabytes:6.0f} MB" for it in (usual, large))
            report(f"{name:28}{row}  for {size} and {10 * size}", is_done and growth <= MOST_GROWTH, large)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
