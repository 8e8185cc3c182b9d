//! Binary search that begins near the end.

/// The first index below `len` for which `before` is false, or else `len`.
///
/// Most questions are about the latest frames, which are still in the cache. So it looks back from
/// the end in growing steps, the first of them `step` long, and touches old items only if it must.
#[inline(always)]
pub fn partition_point(
    len: usize,
    mut step: usize,
    mut before: impl FnMut(usize) -> bool,
) -> usize {
    let mut low = 0;
    let mut high = len;
    while step < high {
        if before(high - step) {
            low = high - step + 1;
            break;
        }
        high -= step;
        step = step.saturating_mul(4);
    }
    while low < high {
        let middle = low.midpoint(high);
        if before(middle) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    low
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_finds_every_point_of_every_length() {
        for len in 0..100 {
            for point in 0..=len {
                assert_eq!(super::partition_point(len, 3, |index| index < point), point);
            }
        }
    }
}
