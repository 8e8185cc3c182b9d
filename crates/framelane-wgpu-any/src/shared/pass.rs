//! Timed passes, and scopes inside them.

use std::ops::{Deref, DerefMut};

use framelane::{Label, Scope};

use super::Verbosity;
use super::recording::{Commands, Recording};
use super::wgpu;
use crate::simulation::Fault;

/// A timed [`wgpu::RenderPass`].
pub type RenderPass<'a> = Pass<'a, wgpu::RenderPass<'a>>;
/// A timed [`wgpu::ComputePass`].
pub type ComputePass<'a> = Pass<'a, wgpu::ComputePass<'a>>;

/// wgpu's two kinds of pass. It cannot be implemented outside this crate.
pub trait RawPass: Commands {}

impl RawPass for wgpu::RenderPass<'_> {}
impl RawPass for wgpu::ComputePass<'_> {}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PassKind {
    Compute,
    Render,
    /// A timestamp inside it would take one query for each view, and overwrite its neighbours'.
    Multiview,
}

/// A timed pass. It dereferences to wgpu's pass, and ends when dropped.
pub struct Pass<'a, P: RawPass> {
    raw: P,
    recording: &'a mut Recording,
    depth: usize,
    kind: PassKind,
    is_empty: bool,
    // Last, so that ending wgpu's pass falls inside it.
    _scope: Option<Scope>,
}

impl<'a, P: RawPass> Pass<'a, P> {
    /// Takes charge of the marker just opened in `recording`.
    #[inline]
    pub(crate) fn new(
        raw: P,
        recording: &'a mut Recording,
        scope: Option<Scope>,
        kind: PassKind,
    ) -> Self {
        Self {
            raw,
            depth: recording.open.len().saturating_sub(1),
            recording,
            kind,
            is_empty: true,
            _scope: scope,
        }
    }

    /// Times what is recorded through the returned guard, at [`Verbosity::Scopes`] and above.
    ///
    /// This takes `TIMESTAMP_QUERY_INSIDE_PASSES`. Without it, or in a multiview pass, there is still
    /// a CPU scope and a debug group. A GPU overlaps neighbouring draws, so read these times as a rough guide.
    pub fn scope(&mut self, label: impl Into<Label>) -> PassScope<'_, 'a, P> {
        self.scope_at(Verbosity::Scopes, label.into())
    }

    /// Like [`Self::scope`], but only at [`Verbosity::Details`]: for one per draw, say.
    pub fn detail(&mut self, label: impl Into<Label>) -> PassScope<'_, 'a, P> {
        self.scope_at(Verbosity::Details, label.into())
    }

    fn scope_at(&mut self, level: Verbosity, label: Label) -> PassScope<'_, 'a, P> {
        let depth = self.recording.open.len();
        let needs = wgpu::Features::TIMESTAMP_QUERY_INSIDE_PASSES;
        let possible = self.kind != PassKind::Multiview && self.recording.queue.can_time(needs);
        let scope = (self.recording).open_inline(label, level, possible, &mut self.raw);
        PassScope {
            pass: self,
            depth,
            _scope: scope,
        }
    }
}

impl<P: RawPass> Drop for Pass<'_, P> {
    #[inline]
    fn drop(&mut self) {
        if self.is_empty
            && self.kind == PassKind::Compute
            && self.recording.queue.0.simulation.fault == Some(Fault::Metal)
        {
            self.recording.skip_pass();
        }
        self.recording.close_from(self.depth, &mut self.raw);
    }
}

impl<P: RawPass> Deref for Pass<'_, P> {
    type Target = P;

    fn deref(&self) -> &P {
        &self.raw
    }
}

impl<P: RawPass> DerefMut for Pass<'_, P> {
    fn deref_mut(&mut self) -> &mut P {
        self.is_empty = false;
        &mut self.raw
    }
}

/// Stands in for a [`Pass`] while a scope is open in it. See [`Pass::scope`].
#[must_use = "the scope ends when this is dropped"]
pub struct PassScope<'s, 'a, P: RawPass> {
    pass: &'s mut Pass<'a, P>,
    depth: usize,
    _scope: Option<Scope>,
}

impl<P: RawPass> Drop for PassScope<'_, '_, P> {
    fn drop(&mut self) {
        (self.pass.recording).close_from(self.depth, &mut self.pass.raw);
    }
}

impl<'a, P: RawPass> Deref for PassScope<'_, 'a, P> {
    type Target = Pass<'a, P>;

    fn deref(&self) -> &Self::Target {
        self.pass
    }
}

impl<P: RawPass> DerefMut for PassScope<'_, '_, P> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.pass
    }
}
