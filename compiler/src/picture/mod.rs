//! Pictures and pages that need no outside tool. Whatever names they are given stay text.

mod canvas;
mod graph;
mod html;

pub use graph::{Direction, Edge, Graph, Node, Shape, TooLarge};
pub use html::{Escaped, page};

/// `0xRRGGBB`. It prints as CSS and DOT write it.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Color(pub u32);

impl Color {
    pub const WHITE: Self = Self(0xffffff);
    pub const INK: Self = Self(0x30343a);
    pub const RED: Self = Self(0xc5221f);

    /// A pale colour, to go behind text. Neighbours differ most, and they come round again after ten.
    pub fn fill(index: usize) -> Self {
        const FILLS: [u32; 10] =
            [0xaecde8, 0xffd19a, 0xb5e2b0, 0xf6b6b4, 0xd6c3ec, 0xfbf0a0, 0xa9e3e0, 0xe3cbb8, 0xf8c8e4, 0xd4dcaa];
        Self(FILLS[index % FILLS.len()])
    }

    /// The same hue as [`Color::fill`], dark enough for a line.
    pub fn stroke(index: usize) -> Self {
        const STROKES: [u32; 10] =
            [0x1f6fb2, 0xd9730d, 0x2e8b3d, 0xc5221f, 0x7b4fb5, 0xa08a00, 0x12898a, 0x8c5a3c, 0xc2398f, 0x6b7a1a];
        Self(STROKES[index % STROKES.len()])
    }
}

impl std::fmt::Display for Color {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "#{:06x}", self.0)
    }
}
