//! Figures that take too long to free on the game's thread.

use std::ops::{Deref, DerefMut};

use framelane::analysis::{Costs, LiveStatistics, Statistics, Survey};

use crate::background::free_elsewhere;

/// Figures of up to this many values are freed at once.
const FEW_VALUES: u64 = 100_000;

/// Figures that keep something for each value that went into them.
pub trait Values: Send + 'static {
    fn values(&self) -> u64;
}

/// Figures that, if they are many, are freed on another thread. The distributions of ten million
/// ranges can be so many small blocks that freeing them takes 13 ms.
#[derive(Clone, Debug)]
pub struct Bulky<T: Values>(Option<T>);

impl<T: Values> Bulky<T> {
    pub fn new(figures: T) -> Self {
        Self(Some(figures))
    }

    pub fn into_inner(mut self) -> T {
        self.0.take().expect(HELD)
    }
}

const HELD: &str = "it is emptied only as it ends";

impl<T: Values> Deref for Bulky<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect(HELD)
    }
}

impl<T: Values> DerefMut for Bulky<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect(HELD)
    }
}

impl<T: Values> Drop for Bulky<T> {
    fn drop(&mut self) {
        if let Some(figures) = self.0.take_if(|figures| figures.values() > FEW_VALUES) {
            free_elsewhere(figures);
        }
    }
}

impl Values for Statistics {
    fn values(&self) -> u64 {
        self.tags().iter().map(|tag| tag.durations.count()).sum()
    }
}

impl Values for Survey {
    fn values(&self) -> u64 {
        self.statistics().values()
    }
}

impl Values for LiveStatistics {
    fn values(&self) -> u64 {
        self.statistics().values()
    }
}

impl Values for Costs {
    /// Each frame has a cost for every name, and a game has tens of those.
    fn values(&self) -> u64 {
        self.frames() as u64 * 50
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Sender, channel};
    use std::thread::{ThreadId, current};

    use super::*;

    struct Figures {
        values: u64,
        freed_by: Sender<ThreadId>,
    }

    impl Values for Figures {
        fn values(&self) -> u64 {
            self.values
        }
    }

    impl Drop for Figures {
        fn drop(&mut self) {
            _ = self.freed_by.send(current().id());
        }
    }

    #[test]
    fn only_many_values_are_freed_on_another_thread() {
        for (values, is_freed_here) in [(FEW_VALUES, true), (FEW_VALUES + 1, false)] {
            let (freed_by, thread) = channel();
            drop(Bulky::new(Figures { values, freed_by }));
            assert_eq!(thread.recv().unwrap() == current().id(), is_freed_here);
        }
    }
}
