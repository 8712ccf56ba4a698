//! The typed form of a P4 program that every other part of p4switch shares.

pub mod text;
