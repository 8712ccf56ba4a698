//! Packet tests in p4c's STF language.

mod entries;
mod syntax;
mod verdict;

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::time::Duration;

use p4switch_ir::{Cells, TableKind, text};
use p4switch_runtime::{Observed, Row, Target};

use crate::commands::{self, Output};
use crate::device::{Device, Programs};
use crate::entries::at_line;
use crate::error::{Result, error, fail};
use crate::{names, values};
use syntax::{CounterCheck, Statement};
use verdict::{Port, Sent};

/// Time moves by this much for each packet, and otherwise only with `advance`, so a test gives the same result every time.
pub const PACKET_TIME: Duration = Duration::from_micros(1);

#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Report {
    pub packets_in: usize,
    pub packets_out: usize,
    /// Each starts with its place in the file. With none, the test passed.
    pub failures: Vec<String>,
    /// What commands such as `register_read` printed.
    pub output: String,
}

/// Runs a test on a device that has a program and no ports. An error is a fault in the file itself.
///
/// With `name_fields` a failure also names the fields that differ, and the interpreter runs the packets.
pub fn run(device: &Device, path: &Path, name_fields: bool) -> Result<Report> {
    let (text, programs) = (text::read(path)?, &mut *device.programs());
    let (labels, ports, report) = Default::default();
    let mut test = Test { device, programs, path, name_fields, labels, ports, report };
    for (line, number) in text.lines().zip(1..) {
        let statement = syntax::parse(line);
        let outcome =
            statement.and_then(|statement| statement.map_or(Ok(()), |statement| test.step(statement, number)));
        outcome
            .and_then(|()| test.repeat_for_other_versions(line))
            .map_err(|error| at_line(error, path, number, line))?;
    }
    let program = test.programs.target()?.pipeline.program();
    let mut failures: Vec<_> = test.ports.iter().flat_map(|(&number, port)| port.failures(number, program)).collect();
    failures.sort();
    test.report.failures.extend(failures.iter().map(|(line, failure)| format!("{}:{line}: {failure}", path.display())));
    Ok(test.report)
}

struct Test<'a> {
    device: &'a Device,
    programs: &'a mut Programs,
    path: &'a Path,
    name_fields: bool,
    /// The entries that `add` gave a name.
    labels: HashMap<&'a str, Row>,
    ports: BTreeMap<u32, Port>,
    report: Report,
}

impl<'a> Test<'a> {
    fn step(&mut self, statement: Statement<'a>, line: usize) -> Result<()> {
        let pipeline = &mut self.programs.target()?.pipeline;
        match statement {
            Statement::Packet { port, bytes } => {
                pipeline.state.clock().advance(PACKET_TIME);
                self.report.packets_in += 1;
                let switch = self.device.switch();
                let Observed { sent, emitted } = match self.name_fields {
                    true => switch.process_observed(port, &bytes),
                    false => Observed { sent: switch.process(port, &bytes), emitted: Vec::new() },
                };
                for (port, bytes) in sent {
                    self.report.packets_out += 1;
                    self.ports.entry(port).or_default().sent.push((line, Sent::new(bytes, &emitted)));
                }
            }
            Statement::Advance(by) => {
                for (_, port, bytes) in
                    self.device.switch().advance(by).map_err(|cause| error!(OutOfRange, "{cause}"))?
                {
                    self.report.packets_out += 1;
                    self.ports.entry(port).or_default().sent.push((line, Sent::new(bytes, &[])));
                }
            }
            Statement::CheckRegister { register: name, index, value } => {
                let found = pipeline.state.read_register(pipeline.register(name)?, index)?;
                if found != values::bits(value, found.width())? {
                    self.report
                        .failures
                        .push(format!("{}:{line}: {name}[{index}] is {found}; expected {value}", self.path.display()));
                }
            }
            Statement::CheckFaults { name, count } => {
                let faults = pipeline.state.faults();
                let found = names::find("fault", name, faults.iter().map(|&(fault, count)| (count, fault.name())))?;
                if found != count {
                    self.report
                        .failures
                        .push(format!("{}:{line}: {name} is {found}; expected {count}", self.path.display()));
                }
            }
            Statement::Expect { port, expectation: Some(expectation) } => {
                self.ports.entry(port).or_default().expected.push((line, expectation));
            }
            Statement::Expect { port, expectation: None } => self.ports.entry(port).or_default().accepts_all = true,
            Statement::Add { table, priority, key, call, label } => {
                let row = entries::add(pipeline, table, priority, &key, call)?;
                self.labels.extend(label.map(|label| (label, row)));
            }
            Statement::SetDefault { table, call } => {
                let table = pipeline.table(table)?;
                let call = pipeline.named_call(table, call.action, call.arguments, values::bits)?;
                pipeline.state.set_default_entry(table, &Target::Action(call))?;
            }
            Statement::RemoveAll => {
                let tables: Vec<_> = pipeline.tables(TableKind::Table).map(|(table, _)| table).collect();
                tables.into_iter().try_for_each(|table| pipeline.clear_table(table))?;
                self.labels.clear();
            }
            Statement::CheckCounter { counter, cell, check } => self.check_counter(counter, cell, check, line)?,
            Statement::Command(command) => {
                commands::run(self.device, self.programs, command, &mut Output(Some(&mut self.report.output)))?
            }
            Statement::Nothing => {}
        }
        Ok(())
    }

    /// Every version gets the entries that a test writes, if it has a place for them.
    fn repeat_for_other_versions(&mut self, line: &'a str) -> Result<()> {
        let target = self.programs.target()?;
        target.lead();
        for (_, programs) in target.trial.iter_mut().flat_map(|trial| trial.independent()) {
            use Statement::*;
            if let Some(write @ (Add { .. } | SetDefault { .. } | RemoveAll | Command(_))) = syntax::parse(line)? {
                let (labels, ports, report) = Default::default();
                _ = Test { device: self.device, programs, path: self.path, name_fields: false, labels, ports, report }
                    .step(write, 0);
            }
        }
        Ok(())
    }

    fn check_counter(&mut self, name: &str, cell: &str, check: Option<CounterCheck<'_>>, line: usize) -> Result<()> {
        let pipeline = &self.programs.target()?.pipeline;
        let counter = pipeline.counter(name)?;
        let index = match (pipeline.program().counters[counter].cells, self.labels.get(cell.trim_start_matches('$'))) {
            (Cells::Direct(_), Some(&row)) => row.into(),
            (Cells::Direct(_), None) => {
                let handle =
                    values::integer::<u32>(cell).map_err(|_| error!(NotFound, "no entry is named `{cell}`"))?;
                u64::from(handle) + 1
            }
            (Cells::Indexed(_), Some(_)) => {
                fail!(InvalidArgument, "the counter `{name}` is not direct: expected an index")
            }
            (Cells::Indexed(_), None) => values::integer(cell)?,
        };
        let counted = pipeline.state.read_counter(counter, index)?;
        let Some(CounterCheck { bytes, relation, value }) = check else {
            self.report.output += &format!("{name}({cell}) = {} packets, {} bytes\n", counted.packets, counted.bytes);
            return Ok(());
        };
        let (count, unit) = if bytes { (counted.bytes, "bytes") } else { (counted.packets, "packets") };
        let holds = match relation {
            "!=" => count != value,
            _ => relation.contains(if count < value {
                '<'
            } else if count > value {
                '>'
            } else {
                '='
            }),
        };
        if !holds {
            let path = self.path.display();
            self.report
                .failures
                .push(format!("{path}:{line}: {name}({cell}) has {count} {unit}; expected {relation} {value}"));
        }
        Ok(())
    }
}
