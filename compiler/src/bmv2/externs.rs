//! Registers, counters, meters, calculations, field lists and PSA's extern instances.

use super::Importer;
use super::json::{Named, Outcome, Part};
use super::primitive::arguments;
use crate::codegen::{Checksum, InternetChecksum, Tree, Value, algorithm_named};
use foldhash::{HashMap, HashSet};
use p4switch_ir::limits::CELLS;
use p4switch_ir::{
    Algorithm, Bits, CalculationId, Cells, Counter, CounterId, CounterUnit, DataType, Digest, DigestId, Expr, FieldId,
    Label, Meter, MeterId, MeterUnit, Op, Register, RegisterId, TableId,
};
use serde_json::Value as Json;

pub(super) struct Objects<'j> {
    pub registers: Named<'j, RegisterId>,
    pub counters: Named<'j, CounterId>,
    pub meters: Named<'j, MeterId>,
    /// The definitions of the direct counters, by the name of their table.
    pub direct_counters: HashMap<&'j str, &'j Json>,
    pub direct_meters: Named<'j, &'j Json>,
    /// By id, each with the values that it sends.
    pub digests: HashMap<u64, (DigestId, Vec<Expr>)>,
    /// Each with its id.
    pub field_lists: Vec<(u64, Vec<FieldId>)>,
    pub value_sets: Named<'j, TableId>,
    pub used_value_sets: HashSet<TableId>,
    calculations: Named<'j, Checksum>,
    instances: Named<'j, Instance>,
}

#[derive(Clone)]
enum Instance {
    Counter(CounterId),
    Meter(MeterId),
    Hash(CalculationId),
    Checksum(InternetChecksum),
    Random(Expr, Expr),
    Unsupported,
}

impl Objects<'_> {
    pub fn new() -> Self {
        Self {
            registers: Named::new("register"),
            counters: Named::new("counter"),
            meters: Named::new("meter"),
            direct_counters: HashMap::default(),
            direct_meters: Named::new("direct meter"),
            digests: HashMap::default(),
            field_lists: Vec::new(),
            value_sets: Named::new("value set"),
            used_value_sets: HashSet::default(),
            calculations: Named::new("calculation"),
            instances: Named::new("extern instance"),
        }
    }
}

impl<'j> Importer<'j> {
    pub(super) fn declare_objects(&mut self) -> Outcome<'j> {
        let document = self.document;
        for register in document.list("register_arrays")? {
            let (label, size) = (self.label(register)?, register.member("size")?.at_most(CELLS)?);
            let initial = Bits::zero(register.member("bitwidth")?.width()?);
            self.objects
                .registers
                .define(register, self.code.program.registers.push(Register { label, size, initial }))?;
        }
        for counter in document.list("counter_arrays")? {
            if counter.flag("is_direct", false)? {
                self.objects.direct_counters.insert(counter.text_of("binding")?, counter);
            } else {
                let id = self.counter(counter, Cells::Indexed(counter.member("size")?.at_most(CELLS)?))?;
                self.objects.counters.define(counter, id)?;
            }
        }
        for meter in document.list("meter_arrays")? {
            if meter.flag("is_direct", false)? {
                self.objects.direct_meters.define(meter, meter)?;
            } else {
                let cells = Cells::Indexed(meter.member("size")?.at_most(CELLS)?);
                let id = self.meter(meter, meter.member("type")?, cells)?;
                self.objects.meters.define(meter, id)?;
            }
        }
        for calculation in document.list("calculations")? {
            self.declare_calculation(calculation)?;
        }
        for list in document.list("learn_lists")? {
            self.declare_digest(list)?;
        }
        for list in document.list("field_lists")? {
            let fields =
                self.data_list(list.list("elements")?)?.leaves().into_iter().filter_map(Expr::as_field).collect();
            self.objects.field_lists.push((list.member("id")?.at_most(u64::MAX)?, fields));
        }
        for instance in document.list("extern_instances")? {
            let made = self.instance(instance)?;
            self.objects.instances.define(instance, made)?;
        }
        document.list("parse_vsets")?.iter().try_for_each(|set| self.declare_value_set(set))
    }

    fn declare_digest(&mut self, list: &'j Json) -> Outcome<'j> {
        let values: Vec<Expr> = self.data_list(list.list("elements")?)?.leaves().into_iter().cloned().collect();
        let members = values.iter().enumerate().map(|(position, value)| {
            let name = value.as_field().map(|field| self.code.program.fields[field].name.clone());
            (name.unwrap_or_else(|| format!("constant{position}")), DataType::Bit(value.width))
        });
        let data_type = Some(DataType::Struct { name: list.text_of("name")?.into(), members: members.collect() });
        let widths = values.iter().map(|value| value.width).collect();
        let digest = Digest { label: Label { data_type, ..self.label(list)? }, widths };
        let id = list.member("id")?.at_most(u64::MAX)?;
        self.objects.digests.insert(id, (self.code.program.digests.push(digest), values));
        Ok(())
    }

    /// BMv2's counters count packets and bytes alike.
    pub(super) fn counter(&mut self, definition: &'j Json, cells: Cells) -> Outcome<'j, CounterId> {
        let counter = Counter { label: self.label(definition)?, cells, unit: CounterUnit::Both };
        Ok(self.code.program.counters.push(counter))
    }

    pub(super) fn meter(&mut self, definition: &'j Json, unit: &'j Json, cells: Cells) -> Outcome<'j, MeterId> {
        let unit = match unit.text()? {
            "packets" => MeterUnit::Packets,
            "bytes" => MeterUnit::Bytes,
            _ => return Err(unit.fault("expected `packets` or `bytes`")),
        };
        if let Some(count) = definition.optional("rate_count").filter(|&count| count != 2) {
            self.unsupported(format!("a meter with {count} rates"), definition);
        }
        let meter = Meter { label: self.label(definition)?, cells, unit };
        Ok(self.code.program.meters.push(meter))
    }

    /// A calculation that is named after `owner`.
    pub(super) fn hash_function(&mut self, owner: &'j Json, algorithm: &'j Json) -> Outcome<'j, CalculationId> {
        let name = algorithm.text()?;
        let algorithm = algorithm_named(name).unwrap_or_else(|| {
            self.unsupported(format!("the hash algorithm `{name}`"), owner);
            Algorithm::Identity
        });
        Ok(self.code.calculation(owner.text_of("name")?, algorithm))
    }

    pub(super) fn calculation(&self, name: &'j Json) -> Outcome<'j, Checksum> {
        self.objects.calculations.get(name).cloned()
    }

    fn declare_calculation(&mut self, definition: &'j Json) -> Outcome<'j> {
        let calculation = self.hash_function(definition, definition.member("algo")?)?;
        let input = definition.list("input")?;
        let data = self.data_list(input)?;
        let payload = input.iter().any(|item| item["type"] == "payload");
        self.objects
            .calculations
            .define(definition, Checksum { calculation, data: self.code.pieces(&data, true), payload })
    }

    /// The fields, headers and constants of a list.
    pub(super) fn data_list(&mut self, items: &'j [Json]) -> Outcome<'j, Value> {
        let mut values = Vec::new();
        for item in items {
            match item.text_of("type")? {
                "payload" => {}
                "field" | "header" | "hexstr" | "bool" => values.push(self.data_item(item)?),
                _ => return Err(item.fault("expected a field, a header or a constant")),
            }
        }
        Ok(Tree::Struct(values.into()))
    }

    fn instance(&mut self, definition: &'j Json) -> Outcome<'j, Instance> {
        let attributes = definition.list("attribute_values")?;
        let attribute = |name: &str| match attributes.iter().find(|attribute| attribute["name"] == name) {
            Some(attribute) => attribute.member("value"),
            None => Err(definition.fault(format!("expected the attribute `{name}`"))),
        };
        let bound = |name: &str| Ok(Expr::number(64, attribute(name)?.at_most(u64::MAX)?));
        Ok(match definition.text_of("type")? {
            "Counter" => {
                Instance::Counter(self.counter(definition, Cells::Indexed(attribute("n_counters")?.at_most(CELLS)?))?)
            }
            "Meter" => {
                let cells = Cells::Indexed(attribute("n_meters")?.at_most(CELLS)?);
                Instance::Meter(self.meter(definition, attribute("type")?, cells)?)
            }
            "Hash" => Instance::Hash(self.hash_function(definition, attribute("algo")?)?),
            "InternetChecksum" => Instance::Checksum(self.code.internet_checksum(definition.text_of("name")?)),
            "Random" => Instance::Random(bound("min")?, bound("max")?),
            // These are in `counter_arrays` and `register_arrays` too, where their calls find them.
            "DirectCounter" | "Register" => Instance::Unsupported,
            other => {
                self.unsupported(format!("the extern `{other}`"), definition);
                Instance::Unsupported
            }
        })
    }

    /// A primitive named `_Type_method`, whose first parameter is the instance.
    pub(super) fn extern_method(&mut self, call: &'j Json) -> Outcome<'j> {
        let (op, bytes) = (call.text_of("op")?, self.code.get(self.frame_length));
        // Every hit is counted already.
        if op == "_DirectCounter_count" {
            return Ok(());
        }
        let instance = match call.list("parameters")?.first().filter(|first| first["type"] == "extern") {
            Some(first)
                if let Some(&counter) = first["value"].as_str().and_then(|name| self.objects.counters.find(name)) =>
            {
                Instance::Counter(counter)
            }
            Some(first) => self.objects.instances.get(first.member("value")?)?.clone(),
            None => Instance::Unsupported,
        };
        match (instance, op) {
            (Instance::Counter(counter), "_Counter_count") => {
                let index = self.number(&arguments::<2>(call)?[1])?.index();
                self.code.body.push(Op::Count { counter, index, bytes });
            }
            (Instance::Meter(meter), "_Meter_execute") => {
                let [_, index, target] = arguments(call)?;
                let index = self.number(index)?.index();
                let color = self.code.psa_meter(meter, index, bytes, None);
                self.store(target, color.into())?;
            }
            (Instance::Random(low, high), "_Random_read") => {
                let number = self.code.random(low, high);
                self.store(&arguments::<2>(call)?[1], number.into())?;
            }
            (Instance::Hash(calculation), "_Hash_get_hash") => {
                let [_, target, data] = arguments(call)?;
                let hash = self.psa_hash(calculation, data)?;
                self.store(target, hash.into())?;
            }
            (Instance::Hash(calculation), "_Hash_get_hash_mod") => {
                let [_, target, base, data, count] = arguments(call)?;
                let hash = self.psa_hash(calculation, data)?;
                self.store_scaled(target, hash, base, count)?;
            }
            (Instance::Checksum(checksum), _) => self.checksum_method(checksum, call)?,
            _ => self.unsupported(format!("the primitive `{op}`"), call),
        }
        Ok(())
    }

    fn psa_hash(&mut self, calculation: CalculationId, list: &'j Json) -> Outcome<'j, Expr> {
        let data = self.data_list(list.list("value")?)?;
        Ok(self.code.hash(calculation, self.code.psa_pieces(&data), false))
    }

    fn checksum_method(&mut self, checksum: InternetChecksum, call: &'j Json) -> Outcome<'j> {
        let (op, sum) = (call.text_of("op")?, self.code.get(checksum.sum));
        match (op.strip_prefix("_InternetChecksum_").unwrap_or(op), call.list("parameters")?) {
            ("clear", [_]) => self.code.set_number(checksum.sum, 0),
            (method @ ("add" | "subtract"), [_, list]) => {
                let data = self.data_list(list.list("value")?)?;
                self.code.add_to_checksum(checksum, &data, method == "subtract");
            }
            ("get", [_, target]) => self.store(target, (!sum).into())?,
            ("get_state", [_, target]) => self.store(target, sum.into())?,
            ("get_verify", [_, target, expected]) => {
                let is_equal = self.number(expected)?.equals((!sum).into());
                self.store(target, is_equal.into())?;
            }
            ("set_state", [_, state]) => {
                let state = self.number(state)?.fit(16);
                self.code.set(checksum.sum, state);
            }
            _ => self.unsupported(format!("the primitive `{op}`"), call),
        }
        Ok(())
    }
}
