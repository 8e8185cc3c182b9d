//! What may end on another thread than it began on: async ranges, futures and idle stretches.

use std::pin::pin;

use super::host::{Started, host};
use super::{Scope, is_enabled, local, session};
use crate::Label;

/// A range that may end on another thread than it began on, such as a task or a request.
/// It appears once it is dropped, on a track named after its tag.
#[derive(Debug)]
#[must_use = "the range ends when the guard is dropped"]
pub struct AsyncScope {
    begun: Option<(Label, Started)>,
}

impl AsyncScope {
    /// Begins the range now.
    #[inline]
    pub fn begin(label: impl Into<Label>) -> AsyncScope {
        if !is_enabled() {
            return AsyncScope { begun: None };
        }
        let label = label.into();
        AsyncScope {
            begun: local::start().map(|started| (label, started)),
        }
    }

    /// Ends it without recording a range.
    #[inline]
    pub fn cancel(mut self) {
        self.begun = None;
    }
}

impl Drop for AsyncScope {
    #[inline]
    fn drop(&mut self) {
        if cfg!(feature = "enable")
            && let Some((label, started)) = self.begun
        {
            local::finish(label, started);
        }
    }
}

/// Times a future. Each poll is a range on the thread that ran it, and one async range lasts from
/// the first poll until the future is done or dropped.
///
/// ```
/// # async fn download() -> u32 { 7 }
/// # async fn game() {
/// let level = framelane::timed(framelane::tag!("Download"), download()).await;
/// # }
/// ```
pub fn timed<F: Future>(label: impl Into<Label>, future: F) -> impl Future<Output = F::Output> {
    let label = label.into();
    async move {
        let _life = AsyncScope::begin(label);
        let mut future = pin!(future);
        let poll = |context: &mut std::task::Context<'_>| {
            let _poll = Scope::enter(label);
            future.as_mut().poll(context)
        };
        std::future::poll_fn(poll).await
    }
}

/// Says that the game has nothing to do until this is dropped: it waits for input, shows a
/// loading screen, or its window is minimised.
///
/// The time becomes a [`Gap`](crate::Gap) and is part of no frame, however short it is.
/// [`idle!`](crate::idle!) makes one for a block.
#[derive(Debug)]
#[must_use = "the game is idle until the guard is dropped"]
pub struct Idle {
    session: Option<u32>,
}

impl Idle {
    /// Begins the idle stretch now.
    #[inline]
    pub fn begin() -> Idle {
        Idle {
            session: if is_enabled() { begin_idle() } else { None },
        }
    }
}

impl Drop for Idle {
    #[inline]
    fn drop(&mut self) {
        if cfg!(feature = "enable")
            && let Some(session) = self.session
        {
            end_idle(session);
        }
    }
}

/// Gives the id of the session.
pub(super) fn begin_idle() -> Option<u32> {
    if let Some(host) = host() {
        return (host.begin_idle)();
    }
    let session = session::current()?;
    session.add_idle(1);
    Some(session.id)
}

pub(super) fn end_idle(id: u32) {
    if let Some(host) = host() {
        (host.end_idle)(id);
    } else if let Some(session) = session::current().filter(|session| session.id == id) {
        session.add_idle(-1);
    }
}
