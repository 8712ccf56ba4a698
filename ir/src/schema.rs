//! What the control plane is told about a program, beyond what running it needs.

use crate::{Bits, Label};
use serde::{Deserialize, Serialize};

/// The things that a P4Info lists and that nothing else in a [`Program`](crate::Program) stands for.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Schema {
    /// The annotations of `main`.
    pub package: Label,
    pub controller_headers: Vec<ControllerHeader>,
    /// The actions that controls call directly.
    pub inlined_actions: Vec<Label>,
    /// Direct counters and meters that no table has. Their names still keep others from a short alias.
    pub unattached: Vec<String>,
}

/// A header type with `@controller_header`.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct ControllerHeader {
    /// With the type's name.
    pub label: Label,
    /// What the annotation says: `packet_in` or `packet_out`.
    pub role: String,
    /// In wire order, each with its width.
    pub fields: Vec<(Label, u32)>,
}

/// A P4 type, with the definitions of those that have names.
///
/// A register's cell joins, and a digest lists, the scalars of its type in this order: a header's validity bit, then
/// its fields; a `varbit`'s bits, then its 32-bit length; a stack's 32-bit `nextIndex`, then its elements. A `bool` has
/// one bit, and an `error` or a plain enum is a position of 32 bits.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub enum DataType {
    Bool,
    Bit(u32),
    Int(u32),
    Varbit(u32),
    Error,
    Enum {
        name: String,
        members: Vec<String>,
    },
    SerializableEnum {
        name: String,
        width: u32,
        members: Vec<(String, Bits)>,
    },
    /// Declared with `type`.
    New {
        label: Box<Label>,
        original: Box<DataType>,
        translation: Option<Translation>,
    },
    Tuple(Vec<DataType>),
    Struct {
        name: String,
        members: Vec<(String, DataType)>,
    },
    /// Structs among its fields are flattened.
    Header {
        name: String,
        members: Vec<(String, DataType)>,
    },
    Union {
        name: String,
        members: Vec<(String, DataType)>,
    },
    Stack {
        element: Box<DataType>,
        size: u32,
    },
}

/// `@p4runtime_translation`: how the controller sees a type.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Translation {
    pub uri: String,
    /// `None` for a string.
    pub width: Option<u32>,
}

/// An annotation that is written with brackets. Either all its arguments have keys, or none has.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct StructuredAnnotation {
    pub name: String,
    pub arguments: Vec<(Option<String>, Literal)>,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub enum Literal {
    Bool(bool),
    Integer(i64),
    Text(String),
}

impl Label {
    pub fn text_property(&self, name: &str) -> Option<&str> {
        if let Literal::Text(text) = self.properties.get(name)? { Some(text) } else { None }
    }

    pub fn integer_property(&self, name: &str) -> Option<i64> {
        if let Literal::Integer(number) = self.properties.get(name)? { Some(*number) } else { None }
    }
}
