//! The typed tree: a checked P4 program with every name resolved and every conversion explicit.
//!
//! Nothing is instantiated or inlined yet, so generic bodies mention [`Type::Var`] and expressions may read
//! constructor parameters. [`Program::specialize`] removes both.

mod annotation;
mod decl;
mod expr;
mod fold;
mod stmt;
mod types;
mod walk;

pub use annotation::*;
pub use decl::*;
pub use expr::*;
pub use stmt::*;
pub use types::*;

use std::ops::{Index, IndexMut};

/// Names are shared, since the same few recur through a whole program.
pub type Name = std::sync::Arc<str>;

/// Every declaration of a program, in arenas that ids index: `program[id]`. Each arena is in source order.
#[derive(Debug, Default)]
pub struct Program {
    /// The top-level instance named `main`.
    pub main: Option<InstanceId>,
    /// All top-level instances.
    pub globals: Vec<InstanceId>,
    /// The members of `error`.
    pub errors: Vec<Name>,
    /// The members of `match_kind`.
    pub match_kinds: Vec<Name>,
    pub records: Vec<Record>,
    pub enums: Vec<Enum>,
    pub new_types: Vec<NewType>,
    pub type_vars: Vec<TypeVar>,
    pub externs: Vec<Extern>,
    pub blocks: Vec<Block>,
    pub functions: Vec<Function>,
    pub variables: Vec<Variable>,
    pub instances: Vec<Instance>,
    pub tables: Vec<Table>,
    pub value_sets: Vec<ValueSet>,
}

macro_rules! arenas {
    ($($id:ident => $arena:ident: $item:ident,)*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $id(pub u32);

        impl Index<$id> for Program {
            type Output = $item;
            fn index(&self, id: $id) -> &$item {
                &self.$arena[id.0 as usize]
            }
        }

        impl IndexMut<$id> for Program {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$arena[id.0 as usize]
            }
        }

        impl $item {
            /// Moves the declaration into its arena.
            pub fn add_to(self, program: &mut Program) -> $id {
                program.$arena.push(self);
                $id(program.$arena.len() as u32 - 1)
            }
        }
    )*};
}

arenas! {
    RecordId => records: Record,
    EnumId => enums: Enum,
    NewTypeId => new_types: NewType,
    TypeVarId => type_vars: TypeVar,
    ExternId => externs: Extern,
    BlockId => blocks: Block,
    FunctionId => functions: Function,
    VariableId => variables: Variable,
    InstanceId => instances: Instance,
    TableId => tables: Table,
    ValueSetId => value_sets: ValueSet,
}
