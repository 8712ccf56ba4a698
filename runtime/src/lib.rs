//! Runs programs on packets: engines, tables, externs, workers and ports.
