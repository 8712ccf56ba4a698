//! `p4switch demo`: the router example on generated traffic, with no root and no files.

use crate::engine_flags::{EngineFlags, printed_trace};
use crate::tally::Tally;
use p4switch_agent::Device;
use p4switch_compiler::load;
use p4switch_runtime::Engine;
use std::net::Ipv4Addr;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Instant;

/// Route generated traffic through a built-in program, and show one packet's trace and the rate
#[derive(clap::Args)]
#[command(after_help = "Example:\n  p4switch demo --threads 2")]
pub struct Args {
    /// How many packets to run [default: about a second's worth]
    #[arg(long, value_name = "N")]
    packets: Option<u64>,
    #[command(flatten)]
    engine: EngineFlags,
}

const ROUTER: &str = include_str!("../examples/router/program.p4");
const ROUTES: u16 = 1000;

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let device = Device::new(args.engine.switch()?, args.engine.device_options()?);
    let switch = device.switch();
    let start = Instant::now();
    let program =
        load::from_bytes(Path::new("examples/router/program.p4"), ROUTER.as_bytes(), &Default::default())?.program;
    device.load(Arc::new(program), &[])?;
    let compile_time = start.elapsed();
    for route in 0..ROUTES {
        let (subnet, port) = (host(route, 0), 1 + route % 4);
        device.run_command(&format!(
            "table_add routes forward {subnet}/24 => {port} 02:00:00:00:0{port}:fe 02:00:00:00:0{port}:01"
        ))?;
    }
    crate::print(format_args!(
        "Compiled the router example in {compile_time:.1?}, and added {ROUTES} routes.\n\nOne packet:\n\n"
    ))?;
    switch.set_trace(Some(printed_trace()));
    switch.process(0, &frame(host(1, 7)));
    switch.set_trace(None);

    // One packet in fifty has no route.
    let frames: Vec<_> = (0..ROUTES + ROUTES / 49).map(|route| frame(host(route, 7))).collect();
    let frames: Vec<_> = frames.iter().map(|frame| (0, &frame[..])).collect();
    let is_fast = switch.options().engine == Engine::Jit && !cfg!(debug_assertions);
    crate::print(format_args!("Many packets, in memory:\n\n"))?;
    let elapsed = switch.run_in_memory(&frames, args.packets.unwrap_or(if is_fast { 100_000_000 } else { 20_000 }))?;
    Tally::timed(device.statistics(), elapsed).print(false)?;
    Ok(ExitCode::SUCCESS)
}

fn host(subnet: u16, number: u8) -> Ipv4Addr {
    let [high, low] = subnet.to_be_bytes();
    Ipv4Addr::new(10, high, low, number)
}

/// The smallest Ethernet frame, with a UDP datagram in it.
fn frame(destination: Ipv4Addr) -> Vec<u8> {
    let ethernet = [2, 0, 0, 0, 0, 0xfe, 2, 0, 0, 0, 0, 1, 0x08, 0x00];
    let mut ip = [&[0x45, 0, 0, 46, 0, 1, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1][..], &destination.octets()].concat();
    let sum: u32 = ip.as_chunks().0.iter().map(|&word| u32::from(u16::from_be_bytes(word))).sum();
    ip[10..12].copy_from_slice(&(0xffff - (sum % 0xffff) as u16).to_be_bytes());
    [&ethernet[..], &ip, &[4, 0, 8, 0, 0, 26, 0, 0], &[0; 18]].concat()
}
