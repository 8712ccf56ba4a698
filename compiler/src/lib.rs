//! Turns P4_16 source and BMv2 JSON into programs.
