//! An array whose copies share what they have not changed, so that copying and merging cost only the difference.

use std::rc::Rc;

const BITS: u32 = 3;
const FAN: usize = 1 << BITS;

#[derive(Clone)]
pub(super) struct Shared<T> {
    root: Rc<Node<T>>,
    /// The bits of an index below the root's own.
    shift: u32,
}

#[derive(Clone)]
enum Node<T> {
    Leaf(Vec<T>),
    Branch(Vec<Rc<Node<T>>>),
}

impl<T: Clone> Shared<T> {
    pub fn new(items: &[T]) -> Self {
        let mut level = Vec::from_iter(items.chunks(FAN).map(|items| Rc::new(Node::Leaf(items.into()))));
        let mut shift = 0;
        while level.len() > 1 {
            level = level.chunks(FAN).map(|nodes| Rc::new(Node::Branch(nodes.into()))).collect();
            shift += BITS;
        }
        Self { root: level.pop().unwrap_or_else(|| Rc::new(Node::Leaf(Vec::new()))), shift }
    }

    pub fn get(&self, index: usize) -> &T {
        let (mut node, mut shift) = (&*self.root, self.shift);
        loop {
            match node {
                Node::Leaf(items) => return &items[index % FAN],
                Node::Branch(nodes) => (node, shift) = (&nodes[(index >> shift) % FAN], shift - BITS),
            }
        }
    }

    pub fn get_mut(&mut self, index: usize) -> &mut T {
        let (mut node, mut shift) = (&mut self.root, self.shift);
        loop {
            match Rc::make_mut(node) {
                Node::Leaf(items) => return &mut items[index % FAN],
                Node::Branch(nodes) => (node, shift) = (&mut nodes[(index >> shift) % FAN], shift - BITS),
            }
        }
    }

    /// Takes in an array of the same length, but for what it shares with `known`, which was taken in before. `join` gets
    /// an index, our item and theirs, and gives a new item if ours does not cover theirs. Returns whether any did not.
    pub fn absorb(&mut self, other: &Self, known: &Self, join: &impl Fn(usize, &T, &T) -> Option<T>) -> bool {
        let mut changes = Vec::new();
        differences([&self.root, &other.root, &known.root], 0, &mut |index, ours, theirs| {
            changes.extend(join(index, ours, theirs).map(|joined| (index, joined)));
        });
        let has_changed = !changes.is_empty();
        changes.into_iter().for_each(|(index, joined)| *self.get_mut(index) = joined);
        has_changed
    }
}

/// `place` is the position of these nodes in their level.
fn differences<T>([ours, theirs, known]: [&Rc<Node<T>>; 3], place: usize, visit: &mut impl FnMut(usize, &T, &T)) {
    match (&**ours, &**theirs, &**known) {
        _ if Rc::ptr_eq(ours, theirs) || Rc::ptr_eq(theirs, known) => {}
        (Node::Branch(ours), Node::Branch(theirs), Node::Branch(known)) => {
            (0..ours.len()).for_each(|at| differences([&ours[at], &theirs[at], &known[at]], place * FAN + at, visit));
        }
        (Node::Leaf(ours), Node::Leaf(theirs), _) => {
            (0..ours.len()).for_each(|at| visit(place * FAN + at, &ours[at], &theirs[at]));
        }
        _ => unreachable!("the arrays have one length"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_equals_plain_arrays() {
        let mut rng = fastrand::Rng::with_seed(1);
        for length in [1, 8, 9, 700] {
            let (mut plain, mut shared) = (vec![vec![0; length]; 3], vec![Shared::new(&vec![0; length]); 3]);
            for _ in 0..500 {
                let (to, from, index, value) = (rng.usize(..3), rng.usize(..3), rng.usize(..length), rng.u8(..));
                (plain[to][index], *shared[to].get_mut(index)) = (value, value);
                let joined = Vec::from_iter(plain[to].iter().zip(&plain[from]).map(|(&a, &b)| u8::max(a, b)));
                let (other, known) = (shared[from].clone(), shared[to].clone());
                let has_changed =
                    shared[to].absorb(&other, &known, &|_, ours, theirs| (theirs > ours).then_some(*theirs));
                assert_eq!(has_changed, std::mem::replace(&mut plain[to], joined) != plain[to]);
                assert!((0..length).all(|index| *shared[to].get(index) == plain[to][index]));
            }
        }
    }
}
