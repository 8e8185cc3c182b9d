//! The choice between a frame, a ruler's span and the whole history.

use framelane::analysis::Extent;

use crate::feed::Want;
use crate::state::{Cx, State};
use crate::theme;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scope {
    Frame,
    Ruler,
    #[default]
    History,
}

impl Scope {
    /// Draws the three buttons, and gives what is chosen. Without that frame or ruler, it is the history.
    pub fn choose(&mut self, cx: &Cx<'_>, state: &State) -> Want {
        let ruler = state.rulers.active();
        let frame = state.frame.map(|index| Want::Part(Extent::Frame(index)));
        let span = ruler.map(|ruler| Want::Part(Extent::Span(ruler.span())));
        let options = [
            (
                Scope::Frame,
                "Frame".to_owned(),
                frame,
                "The selected frame, or in the live view the latest.",
            ),
            (
                Scope::Ruler,
                ruler.map_or("Ruler".to_owned(), |r| format!("Ruler {}", r.name)) + "###Ruler",
                span,
                "The ruler last touched. Shift+drag on the timeline makes one.",
            ),
            (
                Scope::History,
                "History".to_owned(),
                Some(Want::HISTORY),
                "All that is held.",
            ),
        ];
        let chosen = options
            .iter()
            .find(|option| option.0 == *self)
            .and_then(|option| option.2)
            .unwrap_or(Want::HISTORY);
        for (scope, label, want, hint) in options {
            let _disabled = cx.ui.begin_disabled(want.is_none());
            if theme::choice(cx.ui, &label, want == Some(chosen)) {
                *self = scope;
            }
            theme::hint(cx.ui, hint);
            cx.ui
                .same_line_with_spacing(0.0, if scope == Scope::History { cx.em } else { 1.0 });
        }
        chosen
    }
}
