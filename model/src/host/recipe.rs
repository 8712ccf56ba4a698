//! How a calibration program is put together, loaded and given its frames.

use crate::profile::Profile;
use fastrand::Rng;
use p4switch_agent::{Device, DeviceOptions};
use p4switch_compiler::{frontend, load};
use p4switch_runtime::{Options, Pipeline, Switch};
use std::sync::Arc;

pub(super) struct Probe {
    pub pipeline: Arc<Pipeline>,
    pub frames: Vec<Vec<u8>>,
    pub profile: Profile,
}

#[derive(Clone, Default)]
pub(super) struct Recipe {
    /// Macros for `probe.p4`.
    pub locals: String,
    pub body: String,
    pub more_macros: String,
    pub commands: Vec<String>,
    pub frames: usize,
    /// So many of the frames stand for all in the profile.
    pub profiled: usize,
    pub frame_bytes: usize,
    /// Each frame has one of the first so many [`key`]s.
    pub keys: u32,
}

pub(super) fn key(number: u32) -> u32 {
    Rng::with_seed(number.into()).u32(..)
}

impl Recipe {
    pub fn and(self, other: &Self) -> Self {
        Self {
            locals: self.locals + &other.locals,
            body: self.body + &other.body,
            more_macros: self.more_macros + "\n" + &other.more_macros,
            commands: [&self.commands[..], &other.commands].concat(),
            ..self
        }
    }

    pub fn prepare(&self) -> Result<Probe, Box<dyn std::error::Error>> {
        let Self { locals, body, more_macros, .. } = self;
        let source =
            format!("#define LOCALS {locals}\n#define BODY {body}\n{more_macros}\n{}", include_str!("probe.p4"));
        let program = load::from_bytes("probe.p4".as_ref(), source.as_bytes(), &frontend::Options::default())?.program;
        let device = Device::new(Switch::new(Options::default())?, DeviceOptions::default());
        device.load(program.into(), &[])?;
        self.commands.iter().try_for_each(|command| device.run_command(command).map(drop))?;
        let mut rng = Rng::with_seed(1);
        let frames: Vec<Vec<u8>> = (0..self.frames).map(|_| self.frame(&mut rng)).collect();
        let profile = super::profile(
            device.switch(),
            &Vec::from_iter(frames.iter().take(self.profiled).map(|frame| (0, &frame[..]))),
        );
        let (pipeline, profile) = device.switch().pipeline().zip(profile).ok_or("the program did not load")?;
        Ok(Probe { pipeline, profile: Profile { packets: frames.len() as u64, ..profile }, frames })
    }

    fn frame(&self, rng: &mut Rng) -> Vec<u8> {
        let (key, from) = (key(rng.u32(..self.keys)).to_be_bytes(), rng.u32(..).to_be_bytes());
        let link = [&[0, 0][..], &key, &[2, 0, 0, 0, 0, 1, 8, 0]].concat();
        let net = [&[0x45, 0, 0, 46, 0, 0, 0, 0, 64, 17, 0, 0][..], &from, &key].concat();
        let mut frame = [&link[..], &net, &[4, 0], &key[2..], &[0; 12], &[1; 4]].concat();
        frame.resize(self.frame_bytes, 0);
        frame
    }
}
