//! Terms and reports as the control service's messages.

use p4runtime_proto::p4switch as wire;
use p4switch_runtime::transfer::Finding;

use super::{Report, Terms};

impl From<Terms> for wire::Terms {
    fn from(Terms { renames, accepted, accepts_all, is_dry_run }: Terms) -> Self {
        let renames = renames.into_iter().map(|(old, new)| wire::Rename { old, new }).collect();
        Self { renames, accepted, accepts_all, is_dry_run }
    }
}

impl From<wire::Terms> for Terms {
    fn from(wire::Terms { renames, accepted, accepts_all, is_dry_run }: wire::Terms) -> Self {
        Self { renames: renames.into_iter().map(|it| (it.old, it.new)).collect(), accepted, accepts_all, is_dry_run }
    }
}

impl From<Report> for wire::Report {
    fn from(Report { is_done, findings, new }: Report) -> Self {
        let finding = |Finding { kind, name, new_name, resized, kept, lost, cause, is_accepted }| {
            let (old_size, new_size) = resized.unzip();
            wire::Finding { kind, name, new_name, old_size, new_size, kept, lost, cause, is_accepted }
        };
        Self {
            is_done,
            findings: findings.into_iter().map(finding).collect(),
            new: new.into_iter().map(Into::into).collect(),
        }
    }
}

impl From<wire::Report> for Report {
    fn from(wire::Report { is_done, findings, new }: wire::Report) -> Self {
        let finding = |wire::Finding { kind, name, new_name, old_size, new_size, kept, lost, cause, is_accepted }| {
            Finding { kind, name, new_name, resized: old_size.zip(new_size), kept, lost, cause, is_accepted }
        };
        Self {
            is_done,
            findings: findings.into_iter().map(finding).collect(),
            new: new.into_iter().map(Into::into).collect(),
        }
    }
}
