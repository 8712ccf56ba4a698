//! The verifier, which is the safety boundary: engines trust every id, width and size in a program that it passed.

mod code;
mod memory;
mod parts;
mod rtc;
mod tables;

use crate::limits::{CELLS, PACKET_STATE_BITS, WIDTH};
use crate::*;

/// Why a program is not well formed.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct VerifyError(String);

type Verdict<T = ()> = Result<T, String>;

macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err(format!($($message)*));
        }
    };
}
use require;

impl Program {
    pub fn verify(&self) -> Result<(), VerifyError> {
        Verifier { program: self }.program().map_err(VerifyError)
    }
}

struct Verifier<'a> {
    program: &'a Program,
}

/// Puts the name of what was being checked before a failure.
fn within<T>(kind: &str, name: &str, verdict: Verdict<T>) -> Verdict<T> {
    verdict.map_err(|cause| format!("{kind} `{name}`: {cause}"))
}

fn existing<I: Id + std::fmt::Display, T>(arena: &Arena<I, T>, id: I) -> Verdict<&T> {
    arena.get(id).ok_or_else(|| format!("there is no {id}"))
}

fn width_within_limit(width: u64) -> Verdict {
    require!(width <= WIDTH.into(), "{width} bits is over the limit of {WIDTH}");
    Ok(())
}

fn size_within_limit(size: u64) -> Verdict {
    require!(size <= CELLS, "a size of {size} is over the limit of {CELLS}");
    Ok(())
}

fn constant(value: &Bits, width: u32) -> Verdict {
    require!(value.width() == width && value.is_well_formed(), "a constant is not {width} bits wide");
    width_within_limit(width.into())
}

impl Verifier<'_> {
    fn program(&self) -> Verdict {
        let program = self.program;
        for name in CoreError::NAMES {
            require!(program.errors.iter().any(|error| error == name), "`error` lacks `{name}`");
        }
        self.storage()?;
        self.externs()?;
        for action in program.actions.values() {
            within("action", &action.label.name, self.action(action))?;
        }
        for (id, table) in program.tables.iter() {
            within("table", &table.label.name, self.table(id, table))?;
        }
        for block in program.blocks.values() {
            within("block", &block.name, self.body(&block.body, code::Context::Block(block.kind)))?;
        }
        let architecture = program.architecture.as_ref().ok_or("the program has no architecture")?;
        within("architecture", architecture.name(), self.architecture(architecture))?;
        self.run_to_completion()?;
        self.declared_memory()?;
        self.parts()
    }

    fn storage(&self) -> Verdict {
        let mut total = 0;
        for field in self.program.fields.values() {
            within("field", &field.name, width_within_limit(field.width.into()))?;
            total += 64 * words_for(field.width) as u64;
        }
        require!(
            total <= PACKET_STATE_BITS,
            "headers and variables take {total} bits, over the limit of {PACKET_STATE_BITS}"
        );
        let mut owned = self.program.fields.map(|_| false);
        for header in self.program.headers.values() {
            within("header", &header.name, self.header(header, &mut owned))?;
        }
        Ok(())
    }

    fn header(&self, header: &Header, owned: &mut Arena<FieldId, bool>) -> Verdict {
        for field in header.storage() {
            self.width(field)?;
            require!(!std::mem::replace(&mut owned[field], true), "{field} belongs to a header already");
        }
        self.field_of_width(header.valid, 1)?;
        if let Some(varbit) = header.varbit {
            require!(header.fields.contains(&varbit.field), "its varbit is not one of its fields");
            self.field_of_width(varbit.length, 32)?;
        }
        width_within_limit(header.fields.iter().map(|&field| u64::from(self.program.fields[field].width)).sum())
    }

    fn externs(&self) -> Verdict {
        let program = self.program;
        for Register { label, size, initial } in program.registers.values() {
            within("register", &label.name, size_within_limit(*size).and(constant(initial, initial.width())))?;
        }
        for counter in program.counters.values() {
            within("counter", &counter.label.name, self.cells(counter.cells))?;
        }
        for meter in program.meters.values() {
            within("meter", &meter.label.name, self.cells(meter.cells))?;
        }
        for digest in program.digests.values() {
            within(
                "digest",
                &digest.label.name,
                width_within_limit(digest.widths.iter().map(|&w| u64::from(w)).sum()),
            )?;
        }
        for profile in program.profiles.values() {
            within("action profile", &profile.label.name, self.profile(profile))?;
        }
        Ok(())
    }

    fn cells(&self, cells: Cells) -> Verdict {
        match cells {
            Cells::Indexed(size) => size_within_limit(size),
            Cells::Direct(table) => {
                require!(existing(&self.program.tables, table)?.row.is_some(), "its table has no row field");
                Ok(())
            }
        }
    }

    fn architecture(&self, architecture: &Architecture) -> Verdict {
        for (block, kind) in architecture.blocks() {
            self.block_of_kind(block, kind)?;
        }
        for field in architecture.signals() {
            self.signal(field)?;
        }
        for field in architecture.carried() {
            self.width(field)?;
        }
        if let Architecture::Psa(psa) = architecture {
            psa.carried.pairs().try_for_each(|(from, to)| self.field_of_width(to, self.width(from)?))?;
        }
        Ok(())
    }

    fn block_of_kind(&self, block: BlockId, kind: BlockKind) -> Verdict {
        require!(existing(&self.program.blocks, block)?.kind == kind, "{block} must be a {kind:?}");
        Ok(())
    }

    fn signal(&self, field: FieldId) -> Verdict {
        let width = self.width(field)?;
        require!((1..=64).contains(&width), "`{}` must have from 1 to 64 bits", self.program.fields[field].name);
        Ok(())
    }

    fn width(&self, field: FieldId) -> Verdict<u32> {
        Ok(existing(&self.program.fields, field)?.width)
    }

    fn field_of_width(&self, field: FieldId, width: u32) -> Verdict {
        let actual = self.width(field)?;
        require!(actual == width, "`{}` has {actual} bits where {width} are needed", self.program.fields[field].name);
        Ok(())
    }
}
