//! The parser: a state for each node.

use super::expressions::keyset;
use super::names::Scope;
use super::{Outcome, Printer, list};
use p4switch_ir::*;

impl Printer<'_> {
    pub(super) fn parser(&mut self) -> Outcome {
        let body = &self.program.blocks[self.v1.parser].body;
        let (mut scope, mut last) = (Scope::default(), "start");
        let name = |(id, node): (NodeId, &'_ Node)| match &body.nodes[id].state {
            _ if id == Body::ENTRY => "start".into(),
            _ if node.statements.is_empty() && node.end == End::Return => "accept".into(),
            state => {
                last = state.as_deref().unwrap_or(last);
                scope.fresh(&format!("parse_{}", last.trim_start_matches("parse_")))
            }
        };
        let states: Arena<NodeId, String> = body.nodes.iter().map(name).collect();
        self.line("");
        let params = "packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard";
        self.braced(format!("parser ComposedParser({params})"), |this| {
            for table in Access::of(this.program, [this.v1.parser]).tables {
                let Table { label, size, .. } = &this.program.tables[table];
                let (member, name) = (this.names.object("member", label), this.names.object("table", label));
                this.line(format!("{}value_set<{member}>({size}) {name};", super::declarations::named(label)));
            }
            let mut written = body.nodes.iter().filter(|(id, _)| states[*id] != "accept");
            written.try_for_each(|(id, node)| {
                this.braced(format!("state {}", states[id]), |this| this.state(node, &states))
            })
        })
    }

    fn state(&mut self, node: &Node, states: &Arena<NodeId, String>) -> Outcome {
        self.statements(&node.statements)?;
        let (keys, cases, default): (Vec<&Expr>, Vec<(String, NodeId)>, _) = match &node.end {
            End::Branch { condition, then, otherwise } => (vec![condition], vec![("1".into(), *then)], *otherwise),
            End::Select { keys, cases, default } => {
                let case = |case: &Case| match &case.patterns[..] {
                    [only] => (keyset(only), case.next),
                    patterns => (format!("({})", list(patterns.iter().map(keyset))), case.next),
                };
                (keys.iter().collect(), cases.iter().map(case).collect(), *default)
            }
            End::Apply { table, next } => {
                let Table { label, keys, .. } = &self.program.tables[*table];
                let case = (self.names.object("table", label), next.next(true, None));
                (keys.iter().map(|key| &key.value).collect(), vec![case], next.next(false, None))
            }
            end => {
                match end {
                    End::Reject(error) => self.line(format!("verify(false, {});", self.error(error))),
                    End::Fail(_) => self.line("assert(false);"),
                    _ => {}
                }
                self.line(format!("transition {};", end.successors().first().map_or("accept", |&next| &states[next])));
                return Ok(());
            }
        };
        self.braced(format!("transition select({})", list(keys.into_iter().map(|key| self.bare(key)))), |this| {
            let cases = cases.into_iter().chain([("default".into(), default)]);
            cases.for_each(|(keyset, next)| this.line(format!("{keyset}: {};", states[next])));
        });
        Ok(())
    }
}
