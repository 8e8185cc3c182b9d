//! Searches of sorted items that wait for memory less than a plain binary search does.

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

/// As the slice's own `partition_point`, for items that have probably left the cache.
///
/// A binary search cannot ask for an item until the one before has arrived. This asks for seven at
/// once, which cut the items into eight parts, so it waits a third as often.
#[inline]
pub fn partition_point_of_cold<T>(mut items: &[T], before: impl Fn(&T) -> bool) -> usize {
    const PARTS: usize = 8;
    let mut passed = 0;
    while items.len() >= PARTS {
        let step = items.len() / PARTS;
        let parts_before = (1..PARTS)
            .filter(|part| before(&items[part * step]))
            .count();
        let start = parts_before * step;
        // The last part takes the remainder.
        let end = if parts_before == PARTS - 1 {
            items.len()
        } else {
            start + step
        };
        items = &items[start..end];
        passed += start;
    }
    passed + items.iter().filter(|item| before(item)).count()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_search_of_cold_items_finds_every_point() {
        for len in (0..150).chain([1_023, 1_024]) {
            let items: Vec<usize> = (0..len).collect();
            for point in 0..=len {
                let found = super::partition_point_of_cold(&items, |&item| item < point);
                assert_eq!(found, point);
            }
        }
    }

    #[test]
    fn it_finds_every_point_of_every_length() {
        for len in 0..100 {
            for point in 0..=len {
                assert_eq!(super::partition_point(len, 3, |index| index < point), point);
            }
        }
    }
}
