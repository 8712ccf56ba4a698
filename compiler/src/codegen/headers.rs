//! Headers, unions and stacks: their storage, their validity, and their way from and to the wire.

use super::{Codegen, Place, Storage, Tree};
use p4switch_ir::{BinaryOp, CompareOp, CoreError, Expr, FieldId, Header, HeaderId, Op, Varbit};

const INDEX_WIDTH: u32 = 32;

impl Codegen {
    /// A header of `members`, which hold at most one `varbit` and no header.
    pub fn header(&mut self, name: &str, type_name: &str, members: Vec<Storage>) -> Storage {
        let valid = self.field(format!("{name}.$valid$"), 1);
        let mut header = Header { name: name.into(), type_name: type_name.into(), valid, fields: vec![], varbit: None };
        for member in &members {
            member.walk(&mut |node| match *node {
                Tree::Scalar(field) => header.fields.push(field),
                Tree::Varbit { bits, length } => {
                    header.fields.push(bits);
                    header.varbit = Some(Varbit { field: bits, length });
                }
                _ => {}
            });
        }
        let id = self.program.headers.push(header);
        self.owners.extend(self.program.headers[id].storage().map(|field| (field, id)));
        Tree::Header { valid, members: members.into() }
    }

    pub fn varbit(&mut self, name: &str, width: u32) -> Storage {
        Tree::Varbit { bits: self.field(name, width), length: self.field(format!("{name}.$length$"), 32) }
    }

    pub fn union(&mut self, headers: Vec<Storage>) -> Storage {
        let bits: Vec<FieldId> = headers.iter().filter_map(validity_bit).collect();
        if self.charge(bits.len() * bits.len()) {
            for &own in &bits {
                self.siblings.insert(own, bits.iter().copied().filter(|&other| other != own).collect());
            }
        }
        Tree::Union(headers.into())
    }

    pub fn stack(&mut self, name: &str, elements: Vec<Storage>) -> Storage {
        Tree::Stack { next: self.field(format!("{name}.$next$"), INDEX_WIDTH), members: elements.into() }
    }

    /// The validity bit of the header that `field` is part of.
    pub fn validity_of(&self, field: FieldId) -> Option<FieldId> {
        self.owners.get(&field).map(|&header| self.program.headers[header].valid)
    }

    /// The validity bits that making the header of the bit `valid` valid would clear.
    pub fn siblings_of(&self, valid: FieldId) -> &[FieldId] {
        self.siblings.get(&valid).map_or(&[], Vec::as_slice)
    }

    pub(super) fn mark_valid(&mut self, valid: FieldId) {
        self.set_number(valid, 1);
        self.invalidate_siblings(valid);
    }

    fn invalidate_siblings(&mut self, valid: FieldId) {
        for sibling in self.siblings_of(valid).to_vec() {
            self.set_number(sibling, 0);
        }
    }

    /// `setValid()`. As in BMv2, a header that was invalid starts with zeros.
    pub fn set_valid(&mut self, place: &Place) {
        self.for_storage(place, &mut |code, storage| {
            let Some(valid) = validity_bit(storage) else { return };
            code.when(!code.get(valid), |code| {
                code.header_id(storage).into_iter().for_each(|header| code.change_length(header, BinaryOp::Add));
                storage.members().iter().flat_map(Tree::leaves).for_each(|&field| code.set_number(field, 0));
                code.mark_valid(valid);
            });
        });
    }

    /// `setInvalid()`. As in BMv2, that of a union's member leaves the other members alone.
    pub fn set_invalid(&mut self, place: &Place) {
        self.for_storage(place, &mut |code, storage| {
            storage.walk(&mut |node| {
                code.header_id(node).into_iter().for_each(|header| code.change_length(header, BinaryOp::Sub))
            });
            code.invalidate(&Place::Stored(storage.clone()));
        });
    }

    /// Makes each header in the place invalid, and each stack empty.
    pub fn invalidate(&mut self, place: &Place) {
        self.for_storage(place, &mut |code, storage| {
            storage.walk(&mut |node| {
                if let Tree::Header { valid: field, .. } | Tree::Stack { next: field, .. } = node {
                    code.set_number(*field, 0);
                }
            });
        });
    }

    /// Extracts the header at `place`. It needs `varbit_length` if and only if it has a `varbit`.
    pub fn extract(&mut self, place: &Place, varbit_length: Option<Expr>) {
        self.for_storage(place, &mut |code, storage| {
            if let Some(header) = code.header_id(storage) {
                code.work += 1;
                code.body.push(Op::Extract { header, varbit_length: varbit_length.clone() });
                code.invalidate_siblings(code.program.headers[header].valid);
            }
        });
    }

    /// Emits each header in the place, in order.
    pub fn emit(&mut self, place: &Place) {
        self.for_storage(place, &mut |code, storage| {
            storage.walk(&mut |node| {
                code.work += 1;
                code.header_id(node).into_iter().for_each(|header| code.body.push(Op::Emit(header)));
            });
        });
    }

    pub(super) fn header_id(&self, storage: &Storage) -> Option<HeaderId> {
        self.owners.get(&validity_bit(storage)?).copied()
    }

    /// `stack.nextIndex`, or 0 for what is no stack.
    pub fn next_index(&mut self, stack: &Place) -> Expr {
        stack.next_index().map_or(Expr::number(INDEX_WIDTH, 0), |next| self.read(&next).packed())
    }

    pub fn last_index(&mut self, stack: &Place) -> Expr {
        self.next_index(stack).binary(BinaryOp::Sub, Expr::number(INDEX_WIDTH, 1))
    }

    /// The element of a stack at `index`, for a parser: it rejects the packet if there is none.
    pub fn checked_element(&mut self, stack: &Place, index: Expr) -> Option<Place> {
        let element = stack.element(index.clone())?;
        if let Place::Choice { options, .. } = &element {
            let exists = index.compare(CompareOp::Lt, Expr::number(INDEX_WIDTH, options.len() as u64));
            self.verify(exists, self.program.error(CoreError::StackOutOfBounds).into());
        }
        Some(element)
    }

    /// Counts the element that was just extracted into `stack.next`.
    pub fn advance_stack(&mut self, stack: &Place) {
        let count = self.next_index(stack).binary(BinaryOp::Add, Expr::number(INDEX_WIDTH, 1));
        stack.next_index().into_iter().for_each(|next| self.assign(&next, count.clone().into()));
    }

    pub fn push_front(&mut self, stack: &Place, count: u64) {
        self.for_storage(stack, &mut |code, storage| {
            let Tree::Stack { next, members } = storage else { return };
            let count = count.min(members.len() as u64);
            code.shift(members.iter().rev().collect(), count as usize);
            let size = Expr::number(INDEX_WIDTH, members.len() as u64);
            let raised = code.get(*next).binary(BinaryOp::Add, Expr::number(INDEX_WIDTH, count));
            code.set(*next, raised.clone().compare(CompareOp::Lt, size.clone()).mux(raised, size));
        });
    }

    pub fn pop_front(&mut self, stack: &Place, count: u64) {
        self.for_storage(stack, &mut |code, storage| {
            let Tree::Stack { next, members } = storage else { return };
            let count = count.min(members.len() as u64);
            code.shift(members.iter().collect(), count as usize);
            code.set(*next, code.get(*next).binary(BinaryOp::SubSat, Expr::number(INDEX_WIDTH, count)));
        });
    }

    /// Moves each element `count` places towards the start of `elements`, and invalidates those left behind.
    fn shift(&mut self, elements: Vec<&Storage>, count: usize) {
        if count == 0 {
            return;
        }
        for (position, &target) in elements.iter().enumerate() {
            match elements.get(position + count) {
                Some(source) => {
                    let value = self.load(source);
                    self.copy(target, &value);
                }
                None => self.invalidate(&Place::Stored(target.clone())),
            }
        }
    }
}

fn validity_bit(storage: &Storage) -> Option<FieldId> {
    if let Tree::Header { valid, .. } = storage { Some(*valid) } else { None }
}
