//! Frames for port numbers that have no channel.

use crate::{DropReason, Drops};
use crossbeam_channel::Sender;

pub(super) struct Strays {
    /// The switch's CPU port, and the program's own number for it.
    pub cpu_ports: [Option<u32>; 2],
    pub to_controller: Sender<Vec<u8>>,
    /// While a packet is run in process, every port exists, and its frames are gathered here.
    pub gathered: Option<Vec<(u32, Vec<u8>)>>,
}

impl Strays {
    /// A frame that is run in process is from a capture or a test, whatever its port.
    pub fn is_from_controller(&self, port: u32) -> bool {
        self.cpu_ports.contains(&Some(port)) && self.gathered.is_none()
    }

    pub fn deliver(&mut self, port: u32, frame: &[u8], drops: &mut Drops) {
        if let Some(gathered) = &mut self.gathered {
            gathered.push((port, frame.to_vec()));
        } else if !self.cpu_ports.contains(&Some(port)) {
            drops.add(DropReason::NoSuchPort, 1);
        } else if self.to_controller.is_full() || self.to_controller.try_send(frame.to_vec()).is_err() {
            drops.add(DropReason::ControllerBusy, 1);
        }
    }
}
