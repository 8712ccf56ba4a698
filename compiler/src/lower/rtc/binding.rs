//! The annotations of `rtc.p4`: what `@tbl` and `@methods` name, and those on tables.

use super::shape::Shape;
use crate::diagnostics::Diagnostic;
use crate::lower::scope::Naming;
use crate::lower::{Lowerer, Outcome, fail};
use crate::source::Span;
use crate::typed::{self, Annotation, Annotations, Local};
use p4switch_ir::{MatchKind, Table, TableId};
use std::rc::Rc;

/// An instance whose annotations name things. They are looked up at its uses, since they may be declared after it.
pub(in crate::lower) struct Bound {
    pub(super) scope: usize,
    pub(super) annotations: Annotations,
}

/// `name`, or `key = name`. A name may be quoted.
pub(super) struct Mention {
    pub key: Option<String>,
    pub name: String,
}

impl<'p> Lowerer<'p> {
    pub(super) fn bound(&mut self, naming: Naming, needed: &str) -> Outcome<Rc<Bound>> {
        if !naming.annotations.has(needed) {
            return fail(naming.span, format!("`{}` needs the annotation `@{needed}(...)`", naming.name));
        }
        Ok(Rc::new(Bound { scope: self.scope, annotations: naming.annotations.clone() }))
    }

    /// The table that `@tbl` names, if there is that annotation.
    pub(super) fn bound_table(&mut self, bound: &Bound) -> Outcome<Option<Shape<'p>>> {
        let Some(annotation) = bound.annotations.get("tbl") else { return Ok(None) };
        let [Mention { key: None, name }] = &mentions(annotation)?[..] else {
            return fail(annotation.span, "`@tbl` takes the name of one table");
        };
        let (scope, id) = self.find_table(name, bound.scope, annotation.span)?;
        let table = self.reserve_table(scope, id);
        self.within(scope, |this| this.shape(table, &this.typed[id], annotation.span)).map(Some)
    }

    /// The id that a table of a scope has, or will have once it is lowered.
    pub(in crate::lower) fn reserve_table(&mut self, scope: usize, id: typed::TableId) -> TableId {
        *self.rtc.reserved.entry((scope, id)).or_insert_with(|| self.code.program.tables.push(Table::default()))
    }

    /// Lowers the tables that are named, and never applied.
    pub(in crate::lower) fn lower_reserved_tables(&mut self) -> Outcome {
        loop {
            let is_left = |(scope, id): &&(usize, typed::TableId)| !self.scopes[*scope].tables.contains_key(id);
            let Some(&(scope, id)) = self.rtc.reserved.keys().filter(is_left).min() else { return Ok(()) };
            if !self.scopes[scope].is_applied {
                return fail(self.typed[id].span, "a `@tbl` names this table, but its control is never applied");
            }
            self.within(scope, |this| this.lowered_table(id))?;
        }
    }

    /// A table of the control `own`, or else the only one in the program whose full name ends in `name`.
    fn find_table(&mut self, name: &str, own: usize, span: Span) -> Outcome<(usize, typed::TableId)> {
        let typed = self.typed;
        if let Some(id) = self.tables_of(own).find(|&id| &*typed[id].name == name) {
            return Ok((own, id));
        }
        let (mut scope, mut all) = (0, Vec::new());
        while scope < self.scopes.len() {
            self.within(scope, Self::elaborate)?;
            let prefix = &self.scopes[scope].prefix;
            all.extend(self.tables_of(scope).map(|id| (format!(".{prefix}.{}", typed[id].name), (scope, id))));
            scope += 1;
        }
        self.code.charge(all.len());
        let ending = format!(".{}", name.trim_start_matches('.'));
        match Vec::from_iter(all.iter().filter(|(full, _)| full.ends_with(&ending)))[..] {
            [(_, only)] => Ok(*only),
            [] => Err(Diagnostic::error(span, format!("there is no table `{name}`"))
                .suggest(name, all.iter().map(|(_, (_, id))| &*typed[*id].name))),
            [(first, _), (second, _), ..] => {
                fail(span, format!("`{name}` could be `{}` or `{}`; give its full name", &first[1..], &second[1..]))
            }
        }
    }

    fn tables_of(&self, scope: usize) -> impl Iterator<Item = typed::TableId> + use<'p> {
        let typed = self.typed;
        let locals = self.scopes[scope].block.into_iter().flat_map(move |block| &typed[block].locals);
        locals.filter_map(|local| if let Local::Table(id) = local { Some(*id) } else { None })
    }

    /// `@linear`, `@offchip` and `@cache`, once the table has its keys.
    pub(in crate::lower) fn check_placement(&mut self, table: TableId, annotations: &Annotations) -> Outcome {
        let keys = &self.code.program.tables[table].keys;
        let width: u64 = keys.iter().map(|key| u64::from(key.value.width)).sum();
        let fits = keys.iter().all(|key| key.kind == MatchKind::Exact) && width <= Table::WIDEST_LINEAR_KEY.into();
        let is_bank_group = |token: &str| token.strip_prefix('x').and_then(|size| size.parse::<u32>().ok()) > Some(0);
        for Annotation { name, span, tokens, structured, .. } in &annotations.0 {
            match (&**name, &tokens[..]) {
                ("linear", _) if !fits => {
                    let most = Table::WIDEST_LINEAR_KEY;
                    return fail(*span, format!("a `@linear` table needs exact keys of at most {most} bits in all"));
                }
                ("linear" | "offchip" | "cache", []) if !structured => {}
                ("linear", _) => return fail(*span, "`@linear` takes no arguments"),
                ("offchip", [group]) if is_bank_group(group) => {}
                ("offchip", _) => return fail(*span, "`@offchip` takes nothing, or a bank group's size such as `x4`"),
                ("cache", [entries]) if Table::parse_cache_entries(entries).is_some() => {}
                ("cache", _) => {
                    let most = Table::MOST_CACHE_ENTRIES;
                    return fail(
                        *span,
                        format!("`@cache` takes nothing, or a decimal count of entries from 1 to {most}"),
                    );
                }
                _ => {}
            }
        }
        Ok(())
    }
}

pub(super) fn mentions(annotation: &Annotation) -> Outcome<Vec<Mention>> {
    let structured = annotation.args.iter().map(|argument| {
        Some(Mention { key: argument.key.as_deref().map(String::from), name: argument.value.as_str()?.into() })
    });
    let text = annotation.tokens.concat().replace('"', "");
    let plain = text.split_terminator(',').map(|item| {
        let (key, name) = item.split_once('=').map_or((None, item), |(key, name)| (Some(key.into()), name));
        (!name.is_empty()).then(|| Mention { key, name: name.into() })
    });
    let all = structured.chain(plain).collect::<Option<Vec<_>>>().filter(|all| !all.is_empty());
    all.map_or_else(|| fail(annotation.span, format!("`@{}` takes names, with or without quotes", annotation.name)), Ok)
}
