//! Types, externs, actions and tables.

use super::expressions::keyset;
use super::names::Scope;
use super::{Outcome, Printer, WITH_STANDARD, list, quoted};
use p4switch_ir::*;
use std::collections::BTreeSet;

/// No meter gives this colour.
const NO_COLOR: u64 = 3;
const HANDED: &str = "hdr, meta, standard";

impl Printer<'_> {
    pub(super) fn types(&mut self) {
        let program = self.program;
        let own_errors = list(self.names.errors.iter().filter(|error| !CoreError::NAMES.contains(&error.as_str())));
        if !own_errors.is_empty() {
            self.line(format!("\nerror {{ {own_errors} }}"));
        }
        let mut written = BTreeSet::new();
        for (id, header) in program.headers.iter() {
            let (name, members) = (self.names.headers[id].type_name.clone(), self.names.headers[id].members.clone());
            let role = program.schema.controller_headers.iter().find(|it| it.label.name == header.type_name);
            let role = role.filter(|role| written.insert(format!("@{}", role.role)));
            if written.insert(name.clone()) {
                let annotation = role.map_or(String::new(), |it| format!("@controller_header({}) ", quoted(&it.role)));
                self.record(format!("{annotation}header {name}"), members);
            }
        }
        self.record(
            "struct headers_t",
            self.names.headers.values().map(|it| format!("{} {};", it.type_name, it.instance)).collect(),
        );
        let variable = |&field: &FieldId| {
            let lists = (1..=u8::MAX).zip(&self.v1.field_lists).filter(|(_, fields)| fields.contains(&field));
            let lists = list(lists.map(|(number, _)| number.to_string()));
            let annotation = if lists.is_empty() { lists } else { format!("@field_list({lists}) ") };
            let kind = if self.names.varbits.contains(&field) { "varbit" } else { "bit" };
            format!(
                "{annotation}{kind}<{}> {};",
                program.fields[field].width,
                self.field(field).trim_start_matches("meta.")
            )
        };
        let color = program
            .meters
            .values()
            .any(|meter| matches!(meter.cells, Cells::Direct(_)))
            .then(|| "bit<2> direct_color_;".into());
        self.record("struct metadata_t", self.names.metadata.iter().map(variable).chain(color).collect());
        for Digest { label, widths } in program.digests.values() {
            let members = widths.iter().zip(1..).map(|(width, number)| format!("bit<{width}> value{number};"));
            let name = self.names.object("digest", label);
            self.record(format!("struct {name}"), members.collect());
        }
        for Table { label, keys, .. } in program.tables.values().filter(|table| table.kind == TableKind::ValueSet) {
            let member = |(key, number): (&Key, u32)| {
                format!("@match({}) bit<{}> value{number};", key.kind.name(), key.value.width)
            };
            let name = self.names.object("member", label);
            self.record(format!("struct {name}"), keys.iter().zip(1..).map(member).collect());
        }
    }

    fn record(&mut self, opening: impl AsRef<str>, members: Vec<String>) {
        self.line("");
        self.braced(opening, |this| members.into_iter().for_each(|member| this.line(member)));
    }

    /// Those that any block may use.
    pub(super) fn shared_externs(&mut self) {
        let program = self.program;
        self.line("");
        for Register { label, size, initial } in program.registers.values() {
            self.instance("register", label, format!("register<bit<{}>>({size})", initial.width()));
        }
        for Counter { label, cells, unit } in program.counters.values() {
            if let Cells::Indexed(size) = cells {
                self.instance("counter", label, format!("counter({size}, {})", counter_type(*unit)));
            }
        }
        for Meter { label, cells, unit } in program.meters.values() {
            if let Cells::Indexed(size) = cells {
                self.instance("meter", label, format!("meter({size}, {})", meter_type(*unit)));
            }
        }
    }

    fn instance(&mut self, kind: &'static str, label: &Label, constructor: String) -> String {
        let name = self.names.object(kind, label);
        self.line(format!("{}{constructor} {name};", named(label)));
        name
    }

    /// An action has one declaration, so one that both controls list is outside them, and is handed their parameters.
    pub(super) fn common_actions(&mut self) -> Outcome {
        let program = self.program;
        let listed_in = |block| {
            let tables = Access::of(program, [block]).tables.into_iter().map(|table| &program.tables[table]);
            tables.flat_map(|table| table.actions.iter().map(move |listed| (&program.actions[listed.action], table)))
        };
        let in_ingress = BTreeSet::from_iter(listed_in(self.v1.ingress).map(|(action, _)| &action.label.name));
        for (action, table) in listed_in(self.v1.egress).filter(|(action, _)| !is_no_action(action)) {
            if in_ingress.contains(&action.label.name) && self.common_actions.insert(&action.label.name) {
                self.line("");
                self.action(action, table)?;
            }
        }
        Ok(())
    }

    /// What comes before an action's own parameters or arguments.
    fn leading(&self, action: &Action, text: &str) -> Option<String> {
        self.common_actions.contains(&*action.label.name).then(|| text.into())
    }

    /// The tables of a control, each after what it needs.
    pub(super) fn tables(&mut self, tables: &BTreeSet<TableId>) -> Outcome {
        let program = self.program;
        for profile in BTreeSet::from_iter(tables.iter().filter_map(|&table| program.tables[table].profile)) {
            let Profile { label, size, selector } = &program.profiles[profile];
            let constructor = match selector {
                None => format!("action_profile({size})"),
                Some(Selector { calculation, width }) => {
                    format!(
                        "action_selector({}, {size}, {width})",
                        self.algorithm(program.calculations[*calculation].algorithm, label.at)?
                    )
                }
            };
            self.instance("profile", label, constructor);
        }
        let mut written = self.common_actions.clone();
        for &id in tables {
            let table = &program.tables[id];
            let mut properties = self.direct_externs(id);
            properties.extend(
                table.profile.map(|it| {
                    format!("implementation = {};", self.names.object("profile", &program.profiles[it].label))
                }),
            );
            properties.extend(table.idle_timeout.then(|| "support_timeout = true;".into()));
            for action in table.actions.iter().map(|listed| &program.actions[listed.action]) {
                if !is_no_action(action) && written.insert(&action.label.name) {
                    self.action(action, table)?;
                }
            }
            let name = self.names.object("table", &table.label);
            self.braced(format!("{}table {name}", named(&table.label)), |this| this.table(id, properties))?;
            self.line("");
        }
        Ok(())
    }

    /// Declares them, and returns the table's properties for them.
    fn direct_externs(&mut self, table: TableId) -> Vec<String> {
        let (program, mut properties) = (self.program, Vec::new());
        for Counter { label, unit, .. } in program.counters.values().filter(|it| it.cells == Cells::Direct(table)) {
            properties.push(format!(
                "counters = {};",
                self.instance("counter", label, format!("direct_counter({})", counter_type(*unit)))
            ));
        }
        for Meter { label, unit, .. } in program.meters.values().filter(|it| it.cells == Cells::Direct(table)) {
            properties.push(format!(
                "meters = {};",
                self.instance("meter", label, format!("direct_meter<bit<2>>({})", meter_type(*unit)))
            ));
        }
        properties
    }

    /// A direct meter gives its colour only on a hit, so its actions can tell one from a miss.
    pub(super) fn clear_direct_color(&mut self, table: TableId) {
        if self.program.tables[table].on_hit.iter().any(|op| matches!(op, Op::Meter { .. })) {
            self.line(format!("meta.direct_color_ = {NO_COLOR};"));
        }
    }

    pub(super) fn action_name(&mut self, action: &Action) -> String {
        if is_no_action(action) { "NoAction".into() } else { self.names.object("action", &action.label) }
    }

    fn action(&mut self, action: &Action, table: &Table) -> Outcome {
        let mut scope = Scope::default();
        self.params = action.params.iter().map(|param| (param.field, scope.fresh(&param.label.name))).collect();
        let declare = |(param, (field, name)): (&Param, &(FieldId, String))| {
            let annotation = if param.label.name == *name {
                String::new()
            } else {
                format!("@name({}) ", quoted(&param.label.name))
            };
            format!("{annotation}bit<{}> {name}", self.program.fields[*field].width)
        };
        let own = action.params.iter().zip(&self.params).map(declare);
        let params = list(self.leading(action, WITH_STANDARD).into_iter().chain(own));
        let name = self.action_name(action);
        self.braced(format!("{}action {name}({params})", named(&action.label)), |this| {
            this.read_direct_meter(table)?;
            this.structured(&action.body)
        })?;
        self.params.clear();
        Ok(())
    }

    fn read_direct_meter(&mut self, table: &Table) -> Outcome {
        let is_direct = |op: &&Op| matches!(op, Op::Meter { .. } | Op::Count { .. });
        let others = Vec::from_iter(
            table.on_hit.iter().filter(|op| !is_direct(op)).map(|op| Statement { op: op.clone(), at: table.label.at }),
        );
        let Some(Op::Meter { into, meter, .. }) = table.on_hit.iter().find(|op| matches!(op, Op::Meter { .. })) else {
            return Ok(());
        };
        let name = self.names.object("meter", &self.program.meters[*meter].label);
        self.line(format!("{name}.read(meta.direct_color_);"));
        self.braced(format!("if (meta.direct_color_ != {NO_COLOR})"), |this| {
            this.line(format!(
                "{} = (bit<{}>)meta.direct_color_;",
                this.field(*into),
                this.program.fields[*into].width
            ));
            this.statements(&others)
        })
    }

    fn table(&mut self, id: TableId, properties: Vec<String>) -> Outcome {
        let (program, table) = (self.program, &self.program.tables[id]);
        let key =
            |key: &Key| format!("{}: {} @name({});", self.bare(&key.value), key.kind.name(), quoted(&key.label.name));
        let mut keys: Vec<_> = table.keys.iter().map(key).collect();
        for (piece, number) in table.selector_input.iter().zip(1..) {
            keys.push(format!("{}: selector @name(\"selector{number}\");", self.piece(piece, table.label.at)?));
        }
        if !keys.is_empty() {
            self.braced("key =", |this| keys.into_iter().for_each(|key| this.line(key)));
        }
        let listed = table.actions.iter().map(|listed| {
            let scope = ["", "@tableonly ", "@defaultonly "][listed.scope as usize];
            let action = &program.actions[listed.action];
            let handed = String::from_iter(self.leading(action, HANDED).map(|handed| format!("({handed})")));
            format!("{scope}{}{handed}; ", self.action_name(action))
        });
        let listed = String::from_iter(listed);
        self.line(format!("actions = {{ {listed}}}"));
        let fixed = |is_const| if is_const { "const " } else { "" };
        if let Some(call) = &table.default_action {
            let call = self.call(id, call);
            self.line(format!("{}default_action = {call};", fixed(table.default_is_const)));
        }
        if !table.entries.is_empty() {
            // Among constant entries the first wins, and they can have no priorities.
            let mut entries = Vec::from_iter(&table.entries);
            entries.sort_by_key(|entry| std::cmp::Reverse(entry.priority));
            self.braced(format!("{}entries =", fixed(table.entries_are_const)), |this| {
                for InitialEntry { key, priority, call, is_const } in entries {
                    let has_priority = table.needs_priorities() && !table.entries_are_const;
                    let priority = if has_priority { format!("priority = {priority}: ") } else { String::new() };
                    let call = String::from_iter(call.iter().map(|call| this.call(id, call)));
                    let is_const = fixed(*is_const && !table.entries_are_const);
                    this.line(format!("{is_const}{priority}({}): {call};", list(key.iter().map(keyset))));
                }
            });
        }
        let size = (!table.keys.is_empty()).then(|| format!("size = {};", table.size));
        properties.into_iter().chain(size).for_each(|property| self.line(property));
        Ok(())
    }

    fn call(&mut self, table: TableId, call: &ActionCall) -> String {
        let action = self.program.action_of(table, call.action);
        let own = call.arguments.iter().map(|argument| format!("{argument:?}"));
        format!("{}({})", self.action_name(action), list(self.leading(action, HANDED).into_iter().chain(own)))
    }
}

/// The annotations that give a thing its control-plane name, whatever block it is in.
pub(super) fn named(label: &Label) -> String {
    let name = format!("@name({}) ", quoted(&format!(".{}", label.name.trim_start_matches('.'))));
    if label.hidden { "@hidden ".into() } else { name }
}

fn is_no_action(action: &Action) -> bool {
    action.label.name == "NoAction" && action.params.is_empty() && action.body.ops().next().is_none()
}

fn counter_type(unit: CounterUnit) -> &'static str {
    ["CounterType.packets", "CounterType.bytes", "CounterType.packets_and_bytes"][unit as usize]
}

fn meter_type(unit: MeterUnit) -> &'static str {
    ["MeterType.packets", "MeterType.bytes"][unit as usize]
}
