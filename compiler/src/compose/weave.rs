//! Weaves the versions' code for one block or action into one graph. Equal pieces become one, and each remembers where
//! each version goes on from it. So whichever pieces are paired, a version takes the same steps as it does alone.

use crate::codegen::tidy;
use fixedbitset::FixedBitSet;
use p4switch_ir::*;
use std::collections::BTreeSet;

#[derive(Default)]
pub(super) struct Woven {
    /// The first is the entry.
    pieces: Vec<Piece>,
}

/// A node's statements, or its end.
#[derive(Clone)]
struct Piece {
    /// With all successors 0.
    node: Node,
    /// For each version that comes here, the pieces that stand for those successors.
    ways: Vec<(Version, Vec<usize>)>,
}

impl Woven {
    pub fn of(version: Version, body: &Body) -> Self {
        let order = body.walk().order;
        // After the entry, each node has two pieces.
        let mut firsts = body.nodes.map(|_| 0);
        order.iter().enumerate().for_each(|(position, &node)| firsts[node] = 1 + 2 * position);
        let piece = |mut node: Node, next: Vec<usize>| {
            node.end.successors_mut().into_iter().for_each(|next| *next = Body::ENTRY);
            Piece { node, ways: vec![(version, next)] }
        };
        let onward = Node { end: End::Goto(Body::ENTRY), ..Node::default() };
        let mut pieces = vec![piece(onward.clone(), vec![1])];
        for id in order {
            let Node { state, statements, end, end_at } = body.nodes[id].clone();
            let next = end.successors().into_iter().map(|next| firsts[next]).collect();
            pieces.push(piece(Node { state, statements, ..onward.clone() }, vec![firsts[id] + 1]));
            pieces.push(piece(Node { end, end_at, ..Node::default() }, next));
        }
        Self { pieces }
    }

    /// Pairs the lookups of tables that both have, and then equal code before and after what is paired. That makes no
    /// loop where there was none, unless `may_loop`.
    pub fn add(&mut self, version: Version, body: &Body, may_loop: bool) {
        let new = Self::of(version, body);
        if self.pieces.is_empty() {
            return *self = new;
        }
        let images = self.pair(&new, may_loop).into_iter().zip(&new.pieces).map(|(image, piece)| {
            image.unwrap_or_else(|| {
                self.pieces.push(Piece { node: piece.node.clone(), ways: Vec::new() });
                self.pieces.len() - 1
            })
        });
        let images: Vec<usize> = images.collect();
        for (position, &image) in images.iter().enumerate() {
            self.pieces[image].ways.push((version, new.next(position).map(|next| images[next]).collect()));
        }
    }

    /// `key` tells which version runs.
    pub fn body(&self, key: &Expr) -> Body {
        let mut body = Body { nodes: self.pieces.iter().map(|piece| piece.node.clone()).collect() };
        for (position, Piece { node, ways }) in self.pieces.iter().enumerate() {
            let mut end = node.end.clone();
            for (slot, next) in end.successors_mut().into_iter().enumerate() {
                let default = NodeId::new(ways[0].1[slot]);
                let case = |(version, next): &(Version, Vec<usize>)| Case {
                    patterns: vec![Pattern::Exact(Bits::new(key.width, version.0))],
                    next: NodeId::new(next[slot]),
                };
                let cases: Vec<_> = ways.iter().map(case).filter(|case| case.next != default).collect();
                let fork =
                    |cases| Node { end: End::Select { keys: vec![key.clone()], cases, default }, ..Node::default() };
                *next = if cases.is_empty() { default } else { body.nodes.push(fork(cases)) };
            }
            body.nodes[NodeId::new(position)].end = end;
        }
        tidy(&mut body);
        body
    }

    /// The tables that are applied, each with what it does next, and for each the others that can come later. Nothing
    /// if the code loops. A table that is applied twice is left out.
    pub fn table_order(&self) -> Vec<(TableId, &AfterApply, FixedBitSet)> {
        let walk =
            Walk::new(self.pieces.len(), Body::ENTRY, |piece| self.next(piece.index()).map(NodeId::new).collect());
        let lookups: Vec<_> =
            walk.order.iter().filter_map(|&piece| Some((piece.index(), self.lookup(piece.index())?))).collect();
        let is_once = |table: TableId| lookups.iter().filter(|(_, (other, _))| *other == table).count() == 1;
        let lookups: Vec<_> = lookups.iter().filter(|(_, (table, _))| !walk.has_loop() && is_once(*table)).collect();
        let mut later = vec![FixedBitSet::with_capacity(lookups.len()); self.pieces.len()];
        lookups.iter().enumerate().for_each(|(position, (piece, _))| later[*piece].insert(position));
        for piece in walk.order.iter().rev().map(|piece| piece.index()) {
            later[piece] = self.next(piece).fold(later[piece].clone(), |all, next| &all | &later[next]);
        }
        let with_later = |(position, &&(piece, (table, next))): (usize, &&(usize, _))| {
            later[piece].remove(position);
            (table, next, later[piece].clone())
        };
        lookups.iter().enumerate().map(with_later).collect()
    }

    fn lookup(&self, piece: usize) -> Option<(TableId, &AfterApply)> {
        if let End::Apply { table, next } = &self.pieces[piece].node.end { Some((*table, next)) } else { None }
    }

    fn next(&self, piece: usize) -> impl Iterator<Item = usize> {
        self.pieces[piece].ways.iter().flat_map(|(_, next)| next.iter().copied())
    }

    /// For each piece, those before it and those after it.
    fn neighbours(&self) -> [Vec<BTreeSet<usize>>; 2] {
        let after: Vec<BTreeSet<usize>> = (0..self.pieces.len()).map(|piece| self.next(piece).collect()).collect();
        let mut before = vec![BTreeSet::new(); after.len()];
        after.iter().enumerate().for_each(|(piece, next)| next.iter().for_each(|&next| _ = before[next].insert(piece)));
        [before, after]
    }

    /// For each of `new`'s pieces, the one here that it becomes. Two that have the same pieces before them, or the same
    /// after them, can be one without closing a loop.
    fn pair(&self, new: &Self, may_loop: bool) -> Vec<Option<usize>> {
        let lookups: foldhash::HashMap<_, _> =
            (0..self.pieces.len()).filter_map(|it| Some((self.lookup(it)?.0, it))).collect();
        let shared = |piece| if piece == 0 { Some(0) } else { lookups.get(&new.lookup(piece)?.0).copied() };
        let mut images: Vec<_> = (0..new.pieces.len()).map(shared).collect();
        let mut taken: BTreeSet<usize> = images.iter().flatten().copied().collect();
        let (old_sides, new_sides) = (self.neighbours(), new.neighbours());
        let ends: BTreeSet<usize> = (0..self.pieces.len()).filter(|&piece| old_sides[1][piece].is_empty()).collect();
        let (forward, backward) =
            ((1..images.len()).map(|piece| (0, piece)), (1..images.len()).rev().map(|piece| (1, piece)));
        for (side, piece) in forward.chain(backward) {
            let beside: BTreeSet<Option<usize>> = new_sides[side][piece].iter().map(|&other| images[other]).collect();
            let candidates = match beside.last() {
                _ if images[piece].is_some() => continue,
                None => &ends,
                Some(Some(paired)) => &old_sides[1 - side][*paired],
                Some(None) => continue,
            };
            images[piece] = candidates.iter().copied().find(|&old| {
                let is_safe =
                    may_loop || old_sides[side][old].iter().map(|&other| Some(other)).eq(beside.iter().copied());
                is_safe && !taken.contains(&old) && are_equal(&self.pieces[old].node, &new.pieces[piece].node)
            });
            taken.extend(images[piece]);
        }
        images
    }
}

/// But for their places in the source, and the names of states.
pub(super) fn are_equal(a: &Node, b: &Node) -> bool {
    a.end == b.end && a.statements.iter().map(|it| &it.op).eq(b.statements.iter().map(|it| &it.op))
}
