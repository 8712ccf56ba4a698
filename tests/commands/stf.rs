//! What packet tests accept, and what they say when they fail.

use crate::{ROUTER, ROUTES, p4switch, write};
use tempfile::TempDir;

const PACKET: &str = "packet 1 0200000001fe 020000000101 0800 45000016 00010000 40fd62e9 0a000101 0a000201 cafe";
const ROUTED: &str = "020000000201 0200000002fe 0800 45000016 00010000 3ffd63e9 0a000101 0a000201 cafe";
/// It has a table of each kind, and a direct counter. A packet is 2 bytes of metadata, an operation and a key.
const TABLES: &str = "agent/tests/sessions/program.p4";

fn route(expectations: &str, status: i32) -> String {
    let folder = TempDir::new().unwrap();
    let test = write(&folder, "t.stf", format!("{PACKET}\n{expectations}\n").as_bytes());
    p4switch(&["test", ROUTER, &test, "--entries", ROUTES], status).replace(&test, "t.stf")
}

#[test]
fn an_expectation_is_a_prefix_unless_it_ends_in_a_dollar() {
    for passing in ["expect 2", "expect 2 02*", &format!("EXPECT 2 {} $", ROUTED.to_uppercase())] {
        route(passing, 0);
    }
    for (failing, expected) in [
        ("expect 2 0200 $", "length: expected 2 bytes, got 36"),
        (&format!("expect 2 {ROUTED} **"), "length: expected at least 37 bytes, got 36"),
        ("expect 3", "t.stf:1: packet 1 on port 2 was not expected: 0200"),
        ("expect 2 02\nexpect 2 02", "t.stf:3: packet 2 on port 2 never came"),
    ] {
        let error = route(failing, 1);
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_difference_is_shown_by_field_and_by_byte() {
    let expected = "\
error: t.stf:2: packet 1 on port 2, from line 1, differs
  headers.ipv4.ttl: expected 0x4*, got 0x3f
  payload: from its byte 1
  byte 16    expected 00 16 00 01 00 00 4* fd 63 e9 0a 00 01 01 0a 00
                  got 00 16 00 01 00 00 3f fd 63 e9 0a 00 01 01 0a 00
                                        ^^
  byte 32    expected 02 01 ca ff
                  got 02 01 ca fe
                               ^^
";
    assert_eq!(route(&format!("expect 2 {}", ROUTED.replace("3ffd", "4*fd").replace("cafe", "caff")), 1), expected);
}

#[test]
fn entries_and_counters_are_written_as_in_p4c() {
    let folder = TempDir::new().unwrap();
    let run = |check: &str, status| {
        let text = format!(
            "add hosts key:1 give(value:0x11) = ONE
             add routes key:0x12** give(value:0x22)
             add routes key:0x1230/12 give(value:0x23)
             add rules 1 key:0x*1** give(value:0x31)
             add rules 2 low:5 give(value:0x32)
             add paths high:7 give(value:0x55)
             setdefault routes give(value:0x24)
             packet 0 0000 01 0001\n expect 255 11
             packet 0 0000 02 12ff\n expect 255 22
             packet 0 0000 02 123f\n expect 255 23
             packet 0 0000 02 1300\n expect 255 24
             packet 0 0000 03 f104\n expect 255 31
             packet 0 0000 03 f105\n expect 255 32
             packet 0 0000 05 0700\n expect 255 55
             wait
             check_counter hits($ONE) {check}
             remove all
             packet 0 0000 01 0001\n expect 255 4d"
        );
        p4switch(&["test", TABLES, &write(&folder, "t.stf", text.as_bytes())], status)
    };
    assert_eq!(run("packets == 1", 0), "passed: 8 packets in, 8 out\n");
    assert!(run("bytes > 5", 1).contains(":23: hits($ONE) has 5 bytes; expected > 5"));
}
