//! Sizes of memory as they are shown.

use std::fmt;

/// Displays a number of bytes with about three digits, in the unit that suits it.
///
/// ```
/// assert_eq!(framelane::Bytes(640).to_string(), "640 B");
/// assert_eq!(framelane::Bytes(3 << 19).to_string(), "1.50 MiB");
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Bytes(pub u64);

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = (self.0.max(1).ilog2() / 10).min(4);
        let value = self.0 as f64 / (1_u64 << (10 * power)) as f64;
        let unit = ["B", "KiB", "MiB", "GiB", "TiB"][power as usize];
        let decimals = match value {
            _ if power == 0 => 0,
            ..9.995 => 2,
            ..99.95 => 1,
            _ => 0,
        };
        f.pad(&format!("{value:.decimals$} {unit}"))
    }
}
