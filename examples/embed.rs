// Routes a frame through a switch inside this program: `cargo run --example embed`.

use p4switch::{Program, Switch};
use std::time::Duration;

fn main() -> Result<(), p4switch::Error> {
    let program = Program::from_path("examples/router/program.p4")?;
    program.warnings().iter().for_each(|warning| eprintln!("{warning}"));
    let mut switch = Switch::new(&program)?;

    let ethernet = [2, 0, 0, 0, 1, 254, 2, 0, 0, 0, 1, 1, 8, 0];
    let ip = [0x45, 0, 0, 20, 0, 0, 0, 0, 64, 17, 0x63, 0xd8, 10, 0, 1, 1, 10, 0, 2, 1];
    let frame = [&ethernet[..], &ip].concat();
    assert!(switch.process(1, &frame).is_empty(), "there is no route yet");

    switch.command("table_add routes forward 10.0.2.0/24 => 2 02:00:00:00:02:fe 02:00:00:00:02:01")?;
    switch.advance(Duration::from_millis(1))?;
    let sent = switch.process(1, &frame);
    assert_eq!((sent[0].port, sent[0].bytes[22]), (2, 63), "the port and the time to live");
    println!("{sent:?}");
    Ok(())
}
