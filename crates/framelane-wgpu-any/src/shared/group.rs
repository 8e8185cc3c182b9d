//! Groups that span encoders and threads.

use std::sync::Arc;

use framelane::gpu::{self, ScopeId};
use framelane::{Label, Scope};

use super::{TimedQueue, Verbosity};

/// A parent for work recorded in any number of encoders, on any threads: a frame, or a view.
///
/// Its time runs from its first pass to its last. It ends once it, its clones, and the groups and
/// unfinished encoders made from it are all dropped, so there is no end to forget.
///
/// ```no_run
/// # use framelane::tag;
/// # #[cfg(feature = "wgpu29")]
/// # fn frame(queue: &framelane_wgpu_any::wgpu29::TimedQueue, number: i64) {
/// let frame = queue.group(tag!("Render").with(number));
/// let record = |name: &str| {
///     let mut encoder = frame.encoder();
///     encoder.compute_pass(name);
///     encoder.finish()
/// };
/// let buffers = std::thread::scope(|threads| {
///     let worker = threads.spawn(|| record("Cull"));
///     [record("Skin"), worker.join().expect("the worker finished")]
/// });
/// queue.submit(buffers);
/// # }
/// ```
#[derive(Clone)]
pub struct Group(Arc<Node>);

struct Node {
    label: Label,
    marker: Option<gpu::Group>,
    parent: Option<Group>,
    queue: TimedQueue,
}

impl Group {
    pub(crate) fn new(queue: &TimedQueue, label: Label, parent: Option<&Group>) -> Self {
        let profile = queue.settings().plan(Verbosity::Passes).profile;
        let marker = profile.then(|| {
            // The group may end on any thread, so this one shows just where it began.
            let _here = Scope::enter(label);
            queue.core().group(label, parent.and_then(Group::id))
        });
        Self(Arc::new(Node {
            label,
            marker,
            parent: parent.cloned(),
            queue: queue.clone(),
        }))
    }

    /// A group inside this one.
    pub fn group(&self, label: impl Into<Label>) -> Group {
        Group::new(&self.0.queue, label.into(), Some(self))
    }

    pub(crate) fn queue(&self) -> &TimedQueue {
        &self.0.queue
    }

    pub(crate) fn label(&self) -> Label {
        self.0.label
    }

    /// This group's marker, or if it was not recorded, that of the nearest one above that was.
    pub(crate) fn id(&self) -> Option<ScopeId> {
        match &self.0.marker {
            Some(marker) => Some(marker.id()),
            None => self.0.parent.as_ref()?.id(),
        }
    }

    pub(crate) fn for_each_from_root(&self, visit: &mut dyn FnMut(Label)) {
        if let Some(parent) = &self.0.parent {
            parent.for_each_from_root(visit);
        }
        visit(self.0.label);
    }
}

impl TimedQueue {
    /// A top-level group, for work that spans encoders or threads.
    pub fn group(&self, label: impl Into<Label>) -> Group {
        Group::new(self, label.into(), None)
    }
}
