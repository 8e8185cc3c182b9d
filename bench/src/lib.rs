//! What all benchmarks share: one workload, one way to time it, and one table.

pub mod heap;
pub mod table;
pub mod timing;
pub mod workload;
