//! Constructs extern objects, and attaches them to tables.

use crate::codegen::{Accumulator, InternetChecksum};
use crate::lower::architecture::Target;
use crate::lower::call::Actual;
use crate::lower::rtc::RtcObject;
use crate::lower::scope::{Binding, Naming, Object};
use crate::lower::{Lowerer, Outcome, fail};
use crate::typed::{self, Annotations, Construction, Type};
use p4switch_ir::{
    Algorithm, Bits, CalculationId, Cells, Counter, CounterId, CounterUnit, Digest, DigestId, Expr, FieldId, Label,
    Meter, MeterId, MeterUnit, Op, Profile, ProfileId, Register, RegisterId, Selector, TableId,
};

/// A position in [`Lowerer::externs`].
#[derive(Clone, Copy)]
pub(in crate::lower) struct ExternId(pub usize);

#[derive(Clone)]
pub(in crate::lower) enum Extern {
    Register(RegisterId),
    Counter(CounterId),
    Meter(MeterId),
    DirectCounter(Box<Label>, CounterUnit, Option<(TableId, CounterId)>),
    DirectMeter(Box<Label>, MeterUnit, Option<(TableId, MeterId)>, Marking),
    Profile(ProfileId),
    Digest(DigestId),
    Hash(CalculationId),
    InternetChecksum(InternetChecksum),
    Checksum(Accumulator),
    Random(Expr, Expr),
    Rtc(RtcObject),
    /// v1model's `Checksum16`, and the parts of PSA's package that have no methods.
    Stateless,
    Unsupported,
}

/// Where a v1model direct meter leaves its verdict.
#[derive(Clone, Copy)]
pub(in crate::lower) struct Marking {
    pub color: FieldId,
    /// The last lookup hit, and so set the colour.
    pub is_set: FieldId,
}

impl Lowerer<'_> {
    pub(in crate::lower) fn construct_extern(
        &mut self,
        ty: &Type,
        construction: &Construction,
        naming: Naming,
    ) -> Outcome<ExternId> {
        let mut actuals = Vec::new();
        for (position, argument) in construction.args.iter().enumerate() {
            let name = format!(".{}.{position}", self.qualified_name(naming));
            let binding = self.constructor_argument(
                argument,
                Naming { name: &name, annotations: &Annotations::default(), ..naming },
            )?;
            let (ty, span) = argument.value().map_or((&Type::Void, naming.span), |value| (&value.ty, value.span));
            actuals.push(Actual::new(binding, self.current().types.apply(ty), span));
        }
        let name = if let Type::Extern(id, _) = ty { &*self.typed[*id].name } else { "" };
        let made = self.known_extern(name, ty.parts(), &actuals, naming)?.unwrap_or_else(|| {
            self.unsupported(format!("the extern `{name}`"), naming.span);
            Extern::Unsupported
        });
        self.externs.push(made);
        Ok(ExternId(self.externs.len() - 1))
    }

    fn known_extern(
        &mut self,
        name: &str,
        types: &[Type],
        actuals: &[Actual],
        naming: Naming,
    ) -> Outcome<Option<Extern>> {
        use Target::{Psa, V1Model};
        Ok(Some(match (self.target, name, types, actuals) {
            (V1Model, "register", [cell, index @ ..], [size, initial @ ..])
            | (Psa, "Register", [cell, index @ ..], [size, initial @ ..]) => {
                let label = Label { data_type: self.data_type(cell), ..self.indexed_label("register", index, naming)? };
                let initial = match initial.first() {
                    Some(initial) => self.constant_of(initial)?,
                    None => Bits::zero(self.default_value(cell, naming.span)?.packed().width),
                };
                let register = Register { label, size: self.size_of(size)?, initial };
                Extern::Register(self.code.program.registers.push(register))
            }
            (V1Model, "counter", index, [size, unit]) | (Psa, "Counter", [_, index @ ..], [size, unit]) => {
                let (label, cells) =
                    (self.indexed_label("counter", index, naming)?, Cells::Indexed(self.size_of(size)?));
                let counter = Counter { label, cells, unit: self.counter_unit(unit)? };
                Extern::Counter(self.code.program.counters.push(counter))
            }
            (V1Model, "meter", index, [size, unit]) | (Psa, "Meter", index, [size, unit]) => {
                let (label, cells) = (self.indexed_label("meter", index, naming)?, Cells::Indexed(self.size_of(size)?));
                let meter = Meter { label, cells, unit: self.meter_unit(unit)? };
                Extern::Meter(self.code.program.meters.push(meter))
            }
            (V1Model, "direct_counter", _, [unit]) | (Psa, "DirectCounter", _, [unit]) => Extern::DirectCounter(
                Box::new(self.unique_label("direct counter", naming)?),
                self.counter_unit(unit)?,
                None,
            ),
            (V1Model, "direct_meter", _, [unit]) | (Psa, "DirectMeter", _, [unit]) => {
                let label = Box::new(self.unique_label("direct meter", naming)?);
                let [color, is_set] = [("color", 2), ("hit", 1)]
                    .map(|(part, width)| self.code.field(format!("{}.${part}", label.name), width));
                Extern::DirectMeter(label, self.meter_unit(unit)?, None, Marking { color, is_set })
            }
            (V1Model, "action_profile", _, [size]) | (Psa, "ActionProfile", _, [size]) => {
                self.profile(size, None, naming)?
            }
            (V1Model, "action_selector", _, [algorithm, size, width])
            | (Psa, "ActionSelector", _, [algorithm, size, width]) => {
                // simple_switch picks a member by the whole hash.
                let width =
                    if self.target == Psa { self.constant_of(width)?.saturating_u64().clamp(1, 64) as u32 } else { 64 };
                let selector = Selector { calculation: self.named_calculation(algorithm, naming)?, width };
                self.profile(size, Some(selector), naming)?
            }
            (Psa, "Digest", [message], []) => {
                let label = self.unique_label("digest", naming)?;
                Extern::Digest(self.digest(label, message, naming.span)?)
            }
            (Psa, "Hash", _, [algorithm]) => Extern::Hash(self.named_calculation(algorithm, naming)?),
            (Psa, "InternetChecksum", _, []) => {
                Extern::InternetChecksum(self.code.internet_checksum(&self.qualified_name(naming)))
            }
            (Psa, "Checksum", _, [algorithm]) => {
                let calculation = self.named_calculation(algorithm, naming)?;
                Extern::Checksum(self.code.accumulator(calculation))
            }
            (Psa, "Random", _, [low, high]) => Extern::Random(self.scalar_of(low)?, self.scalar_of(high)?),
            (V1Model, "Checksum16", ..) | (Psa, "PacketReplicationEngine" | "BufferingQueueingEngine", ..) => {
                Extern::Stateless
            }
            (V1Model, ..) if self.rtc.is_included => return self.rtc_extern(name, types, actuals, naming),
            _ => return Ok(None),
        }))
    }

    fn indexed_label(&mut self, kind: &'static str, index: &[Type], naming: Naming) -> Outcome<Label> {
        Ok(Label {
            index_type: index.first().and_then(|index| self.data_type(index)),
            ..self.unique_label(kind, naming)?
        })
    }

    pub(in crate::lower) fn size_of(&mut self, actual: &Actual) -> Outcome<u64> {
        let size = self.constant_of(actual)?;
        self.checked_size(&size, &actual.ty, actual.span)
    }

    fn counter_unit(&mut self, actual: &Actual) -> Outcome<CounterUnit> {
        Ok(match self.member_of(actual)?.as_str() {
            "packets" => CounterUnit::Packets,
            "bytes" => CounterUnit::Bytes,
            _ => CounterUnit::Both,
        })
    }

    fn meter_unit(&mut self, actual: &Actual) -> Outcome<MeterUnit> {
        Ok(if self.member_of(actual)? == "packets" { MeterUnit::Packets } else { MeterUnit::Bytes })
    }

    fn named_calculation(&mut self, algorithm: &Actual, naming: Naming) -> Outcome<CalculationId> {
        let algorithm: Algorithm = self.algorithm(algorithm)?;
        Ok(self.code.calculation(self.qualified_name(naming), algorithm))
    }

    fn profile(&mut self, size: &Actual, selector: Option<Selector>, naming: Naming) -> Outcome<Extern> {
        let profile =
            Profile { label: self.unique_label("action profile", naming)?, size: self.size_of(size)?, selector };
        Ok(Extern::Profile(self.code.program.profiles.push(profile)))
    }

    pub(super) fn digest(&mut self, label: Label, message: &Type, span: crate::source::Span) -> Outcome<DigestId> {
        let widths = self.default_value(message, span)?.leaves().iter().map(|scalar| scalar.width).collect();
        let digest = Digest { label: Label { data_type: self.data_type(message), ..label }, widths };
        Ok(self.code.program.digests.push(digest))
    }

    /// Gives a table the object that one of its properties names. Returns a flag to clear before each lookup.
    pub(in crate::lower) fn attach(
        &mut self,
        table: TableId,
        value: &Binding,
        property: &typed::Property,
    ) -> Outcome<Option<FieldId>> {
        let (span, bytes, counts_by_itself) =
            (property.value.span, self.frame_length(), self.target == Target::V1Model);
        let id = match value {
            Binding::Object(Object::Extern(id)) => id.0,
            Binding::Object(Object::Array(objects)) if let [only] = &objects[..] => {
                return self.attach(table, &Binding::Object(only.clone()), property);
            }
            _ => return fail(span, format!("`{}` takes one extern object", property.name)),
        };
        let (name, code) = (&*property.name, &mut self.code);
        match &mut self.externs[id] {
            Extern::Profile(profile) if name.ends_with("implementation") => {
                code.program.tables[table].profile = Some(*profile)
            }
            Extern::DirectCounter(label, unit, owner @ None) if name.contains("counter") => {
                let counter = code.program.counters.push(Counter {
                    label: (**label).clone(),
                    cells: Cells::Direct(table),
                    unit: *unit,
                });
                let count = Op::Count { counter, index: code.row_of(table), bytes };
                code.program.tables[table].on_hit.extend(counts_by_itself.then_some(count));
                *owner = Some((table, counter));
            }
            Extern::DirectMeter(label, unit, owner @ None, marking) if name.contains("meter") => {
                let meter = code.program.meters.push(Meter {
                    label: (**label).clone(),
                    cells: Cells::Direct(table),
                    unit: *unit,
                });
                let mark = Op::Meter {
                    into: marking.color,
                    meter,
                    index: code.row_of(table),
                    bytes,
                    color: Expr::number(2, 0),
                };
                *owner = Some((table, meter));
                if counts_by_itself {
                    code.program.tables[table].on_hit.extend([mark, Op::Assign(marking.is_set, true.into())]);
                    return Ok(Some(marking.is_set));
                }
            }
            Extern::DirectCounter(label, _, Some((owner, _))) | Extern::DirectMeter(label, _, Some((owner, _)), _) => {
                let owner = &code.program.tables[*owner].label.name;
                return fail(span, format!("`{}` already belongs to the table `{owner}`", label.name));
            }
            Extern::Unsupported => {}
            _ => return fail(span, format!("this is not the kind of object that `{name}` takes")),
        }
        Ok(None)
    }

    /// A checksum starts clear each time that its block is applied.
    pub(in crate::lower) fn reset_instance(&mut self, id: typed::InstanceId) {
        let Some(&Object::Extern(id)) = self.current().instances.as_ref().and_then(|instances| instances.get(&id))
        else {
            return;
        };
        match self.externs[id.0] {
            Extern::InternetChecksum(checksum) => self.code.set_number(checksum.sum, 0),
            Extern::Checksum(accumulator) => self.code.clear_accumulator(accumulator),
            _ => {}
        }
    }

    pub(in crate::lower) fn finish_externs(&mut self) {
        self.name_calculations();
        for object in &self.externs {
            if let Extern::DirectCounter(label, _, None) | Extern::DirectMeter(label, _, None, _) = object {
                self.code.program.schema.unattached.push(label.name.clone());
            }
        }
    }
}
