//! The Framelane demo.

fn main() {}
