//! Runs of operations, with the externs and header operations that they were lowered from put together again.

use super::{CALCULATION_MARK, Outcome, Printer, list, quoted};
use p4switch_ir::*;

impl Printer<'_> {
    pub(super) fn statements(&mut self, mut rest: &[Statement]) -> Outcome {
        // `setValid` may clear a header, so it goes before the assignments that fill it.
        let mut made_valid = Vec::new();
        while let [Statement { op, at }, after @ ..] = rest {
            if let Some(count) = self.copy_header(rest).or_else(|| self.mark_to_drop(rest)) {
                rest = &rest[count..];
                continue;
            }
            if let Some((line, count)) = self.hash(rest, &true.into())? {
                self.line(line);
                rest = &rest[count..];
                continue;
            }
            match op {
                Op::Assign(field, value) if self.is_validity(*field) => {
                    let was_made_valid = made_valid.extract_if(.., |valid| valid == field).count() > 0;
                    self.set_validity(*field, value, was_made_valid);
                }
                Op::Assign(field, value) => {
                    if let Some(valid) = self.coming_validity(*field, rest).filter(|valid| !made_valid.contains(valid))
                    {
                        self.line(format!("{}.setValid();", self.field(valid)));
                        made_valid.push(valid);
                    }
                    self.assign(*field, value, *at)?;
                }
                _ => self.operation(op, *at)?,
            }
            rest = after;
        }
        Ok(())
    }

    /// The call that the first statements come to, if they start with a hash, and how many those are. A checksum is
    /// verified or updated only if `condition` holds.
    pub(super) fn hash(&self, statements: &[Statement], condition: &Expr) -> Outcome<Option<(String, usize)>> {
        let [Statement { op: Op::Hash { into, calculation, data, payload }, at }, after @ ..] = statements else {
            return Ok(None);
        };
        let (calculation, width) = (&self.program.calculations[*calculation], self.program.fields[*into].width);
        let (algorithm, data, result) =
            (self.algorithm(calculation.algorithm, *at)?, self.pieces(data, *at)?, self.field(*into));
        let (condition, tail) = (self.condition(condition), if *payload { "_with_payload" } else { "" });
        let next = after
            .first()
            .and_then(|it| if let Op::Assign(field, value) = &it.op { Some((*field, value)) } else { None });
        let expected = next
            .filter(|(field, _)| *field == self.v1.standard.checksum_error)
            .and_then(|(_, it)| compared_with(it, *into));
        let (call, count) = match expected {
            Some(expected) => {
                (format!("verify_checksum{tail}({condition}, {data}, {}, {algorithm});", self.bare(expected)), 2)
            }
            None if *payload || self.block == self.v1.compute_checksum => {
                (format!("update_checksum{tail}({condition}, {data}, {result}, {algorithm});"), 1)
            }
            None => {
                // Targets have no remainder but a hash's own.
                let next =
                    next.filter(|(field, _)| self.program.fields[*into].name == "hash" && !self.is_validity(*field));
                let scaled = next.and_then(|(field, value)| Some((field, value, remainder_of(value, *into)?)));
                let whole = format!("{}w{:#x}", width + 1, 1u128 << width);
                let limit = scaled.map_or(whole, |(.., (_, divisor))| self.bare(divisor));
                let call = format!("hash({result}, {algorithm}, {width}w0, {data}, {limit});");
                match scaled {
                    Some((field, value, (remainder, _))) => {
                        let value =
                            replace(value.clone(), remainder, &self.program.read(*into).resize(remainder.width, false));
                        (format!("{call} {} = {};", self.field(field), self.bare(&value)), 2)
                    }
                    None => (call, 1),
                }
            }
        };
        let is_custom = matches!(calculation.algorithm, Algorithm::Crc16Custom | Algorithm::Crc32Custom);
        Ok(Some((
            if is_custom { format!("{call}{CALCULATION_MARK}{}", quoted(&calculation.name)) } else { call },
            count,
        )))
    }

    pub(super) fn algorithm(&self, algorithm: Algorithm, at: Position) -> Outcome<String> {
        let name = format!("{algorithm:?}").to_lowercase().replace("custom", "_custom");
        match algorithm {
            Algorithm::CrcCcitt => self.refuse(at, "v1model has no CRC-CCITT"),
            _ => Ok(format!("HashAlgorithm.{name}")),
        }
    }

    /// A hash leaves out the fields of invalid headers by itself, and knows no other condition.
    pub(super) fn piece(&self, Piece { value, when, .. }: &Piece, at: Position) -> Outcome<String> {
        let header = value.as_field().and_then(|field| self.names.header_of.get(&field));
        match when.as_field() {
            _ if *when == true.into() => Ok(self.bare(value)),
            Some(valid) if header.is_some_and(|&header| self.program.headers[header].valid == valid) => {
                Ok(self.bare(value))
            }
            _ => self.refuse(at, "a hash takes a value only on a condition"),
        }
    }

    fn pieces(&self, pieces: &[Piece], at: Position) -> Outcome<String> {
        let present = pieces.iter().filter(|piece| piece.when != false.into());
        Ok(format!("{{ {} }}", list(present.map(|piece| self.piece(piece, at)).collect::<Outcome<Vec<_>>>()?)))
    }

    fn assign(&mut self, field: FieldId, value: &Expr, at: Position) -> Outcome {
        let (requests, standard) = (&self.v1.requests, &self.v1.standard);
        let path = |name| self.packet_path(name, value, at);
        let line = match () {
            // It is empty once its header is made valid.
            () if self.names.varbits.contains(&field) && value.as_const().is_some() => return Ok(()),
            () if field == requests.clone_list => path("clone")?,
            () if field == requests.resubmit_list => path("resubmit")?,
            () if field == requests.recirculate_list => path("recirculate")?,
            () if field == requests.truncate => format!("truncate({});", self.field(requests.truncate_length)),
            () if field == standard.parser_error => format!("standard.parser_error = {};", self.error(value)),
            () => format!("{} = {};", self.field(field), self.bare(value)),
        };
        self.line(line);
        Ok(())
    }

    fn packet_path(&self, name: &str, number: &Expr, at: Position) -> Outcome<String> {
        let Some(number) = number.as_const().map(|number| number.saturating_u64() as usize) else {
            return self.refuse(at, "the list of fields to preserve is not constant");
        };
        let kind = if self.block == self.v1.ingress { "I2E" } else { "E2E" };
        let first = match name {
            "clone" => format!("CloneType.{kind}, {}, ", self.field(self.v1.requests.clone_session)),
            _ => String::new(),
        };
        let fields = self.v1.field_lists.get(number.wrapping_sub(1)).map_or(&[][..], Vec::as_slice);
        Ok(match fields.iter().all(|&field| self.field(field).starts_with("meta.")) {
            true if name == "clone" && fields.is_empty() => format!("clone({});", first.trim_end_matches(", ")),
            true if number <= u8::MAX.into() => format!("{name}_preserving_field_list({first}{number});"),
            // Only the older calls can name the standard metadata.
            _ => {
                let fields = list(fields.iter().map(|&field| self.field(field)));
                format!("{name}{}({first}{{ {fields} }});", if name == "clone" { "3" } else { "" })
            }
        })
    }

    fn operation(&mut self, op: &Op, at: Position) -> Outcome {
        let program = self.program;
        let header = |header: HeaderId| self.names.fields[program.headers[header].valid].clone();
        let line = match op {
            Op::Extract { header: id, varbit_length } => {
                match program.headers[*id].varbit.zip(varbit_length.as_ref()) {
                    None => format!("packet.extract({});", header(*id)),
                    Some((varbit, bits)) => format!(
                        "{0} = {1}; packet.extract({2}, {0});",
                        self.field(varbit.length),
                        self.bare(bits),
                        header(*id)
                    ),
                }
            }
            Op::Lookahead { into, offset } => {
                let width = program.fields[*into].width;
                let last = if *offset > 0 { format!("[{}:0]", width.saturating_sub(1)) } else { String::new() };
                format!("{} = (packet.lookahead<bit<{}>>()){last};", self.field(*into), offset + width)
            }
            Op::Advance(bits) => format!("packet.advance({});", self.bare(bits)),
            Op::Emit(id) => format!("packet.emit({});", header(*id)),
            Op::Random { into, low, high } => {
                format!("random({}, {}, {});", self.field(*into), self.bare(low), self.bare(high))
            }
            Op::RegisterRead { into, register, index } => {
                let name = self.names.object("register", &program.registers[*register].label);
                format!("{name}.read({}, {});", self.field(*into), self.index(index))
            }
            Op::RegisterWrite { register, index, value } => {
                let name = self.names.object("register", &program.registers[*register].label);
                format!("{name}.write({}, {});", self.index(index), self.bare(value))
            }
            Op::Count { counter, index, .. } => {
                format!(
                    "{}.count({});",
                    self.names.object("counter", &program.counters[*counter].label),
                    self.index(index)
                )
            }
            Op::Meter { into, meter, index, .. } => {
                let name = self.names.object("meter", &program.meters[*meter].label);
                format!("{name}.execute_meter({}, {});", self.index(index), self.field(*into))
            }
            Op::Digest { digest, values } => {
                let name = self.names.object("digest", &program.digests[*digest].label);
                format!("digest<{name}>(1, {{ {} }});", list(values.iter().map(|value| self.bare(value))))
            }
            Op::Log { text, values } if values.is_empty() => format!("log_msg({});", quoted(text)),
            Op::Log { text, values } => {
                format!("log_msg({}, {{ {} }});", quoted(text), list(values.iter().map(|it| self.bare(&it.value))))
            }
            // v1model targets make all of a packet's accesses to a register atomic.
            Op::AtomicBegin | Op::AtomicEnd => return Ok(()),
            Op::Assign(..) | Op::Hash { .. } | Op::Intrinsic { .. } => {
                return self.refuse(at, "v1model has no such operation");
            }
        };
        self.line(line);
        Ok(())
    }

    fn set_validity(&mut self, valid: FieldId, value: &Expr, is_valid_already: bool) {
        let [on, off] = ["setValid", "setInvalid"].map(|method| format!("{}.{method}();", self.field(valid)));
        match (value.as_const().map(Bits::is_zero), is_valid_already) {
            (Some(true), _) => self.line(off),
            (Some(false), true) => {}
            (Some(false), false) => self.line(on),
            (None, true) => self.line(format!("if ({}) {{ {off} }}", self.condition(&!value.clone()))),
            (None, false) => self.line(format!("if ({}) {{ {on} }} else {{ {off} }}", self.condition(value))),
        }
    }

    /// The validity bit of the field's header, if these statements go on to set it without asking what it was.
    fn coming_validity(&self, field: FieldId, statements: &[Statement]) -> Option<FieldId> {
        let valid = self.program.headers[*self.names.header_of.get(&field)?].valid;
        let mut access = Access::default();
        let setting = statements.iter().find(|statement| {
            statement.op.operands().into_iter().for_each(|operand| access.add_expr(operand));
            statement.op.result() == Some(valid)
        });
        let may_be_set = matches!(&setting?.op, Op::Assign(_, value) if *value != false.into());
        (may_be_set && !access.reads.contains(&valid)).then_some(valid)
    }

    /// Writes `a = b` if the first statements copy a whole header, and returns how many those are.
    fn copy_header(&mut self, statements: &[Statement]) -> Option<usize> {
        let pair = |statement: &Statement| {
            if let Op::Assign(to, from) = &statement.op { Some((*to, from.as_field()?)) } else { None }
        };
        let (to, from) = pair(statements.first()?)?;
        let (to, from) = (*self.names.header_of.get(&to)?, *self.names.header_of.get(&from)?);
        let storage = |header: HeaderId| self.program.headers[header].storage();
        let pairs: Vec<_> = statements.iter().take(storage(to).count()).map_while(pair).collect();
        let is_whole = storage(to).zip(storage(from)).all(|wanted| pairs.contains(&wanted));
        let lengths = self.program.headers[to].varbit.zip(self.program.headers[from].varbit);
        let (to, from) = (&self.names.headers[to], &self.names.headers[from]);
        let line = (is_whole && to.type_name == from.type_name)
            .then(|| format!("hdr.{} = hdr.{};", to.instance, from.instance))?;
        self.line(line);
        lengths
            .iter()
            .for_each(|(to, from)| self.line(format!("{} = {};", self.field(to.length), self.field(from.length))));
        Some(pairs.len())
    }

    /// Writes `mark_to_drop` if the first statements are that, and returns how many those are.
    fn mark_to_drop(&mut self, statements: &[Statement]) -> Option<usize> {
        let standard = &self.v1.standard;
        let assigned =
            |field: FieldId, value: Expr| Op::Assign(field, value.resize(self.program.fields[field].width, false));
        if statements.first()?.op != assigned(standard.egress_spec, self.program.read(self.v1.requests.drop_port)) {
            return None;
        }
        let clears_group = statements.get(1).is_some_and(|next| next.op == assigned(standard.mcast_grp, false.into()));
        self.line("mark_to_drop(standard);");
        Some(1 + usize::from(clears_group))
    }
}

fn is_widened(value: &Expr, field: FieldId) -> bool {
    if let ExprKind::Extend { value, signed: false } = &value.kind {
        is_widened(value, field)
    } else {
        value.as_field() == Some(field)
    }
}

/// What `field` is compared with, somewhere in `value`.
fn compared_with(value: &Expr, field: FieldId) -> Option<&Expr> {
    match &value.kind {
        ExprKind::Compare(CompareOp::Ne, a, b) if is_widened(a, field) => Some(b),
        _ => value.operands().into_iter().find_map(|operand| compared_with(operand, field)),
    }
}

/// The part of `value` that is the remainder of `field`, and its divisor.
fn remainder_of(value: &Expr, field: FieldId) -> Option<(&Expr, &Expr)> {
    match &value.kind {
        ExprKind::Binary(BinaryOp::Rem, a, b) if is_widened(a, field) => Some((value, b)),
        _ => value.operands().into_iter().find_map(|operand| remainder_of(operand, field)),
    }
}

fn replace(value: Expr, old: &Expr, new: &Expr) -> Expr {
    if value == *old { new.clone() } else { value.map_operands(|operand| replace(operand, old, new)) }
}
