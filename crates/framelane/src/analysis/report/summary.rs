//! The lines that a report opens with: the answer, the verdict, the path, hitches and findings.

use std::fmt::{self, Write};

use super::Report;
use crate::analysis::{Explanation, NameCost, SlowFrame, fit};
use crate::{Nanos, TrackKind};

/// With the report's first line.
const MAX_LINES: usize = 25;
const MAX_PATH_NAMES: usize = 7;
const MAX_HITCHES: usize = 5;
const MAX_CAUSES: usize = 2;
/// In a terminal, the table of all names stops here.
const MAX_FITTED_NAMES: usize = 20;

/// A title and its items. An item may take several lines.
struct List {
    title: String,
    items: Vec<String>,
    /// A line that stays when items are left out.
    last: Option<String>,
}

impl List {
    fn lines(&self) -> usize {
        let items = self.items.iter().chain(&self.last);
        2 + items.map(|item| item.lines().count()).sum::<usize>()
    }
}

impl Report<'_> {
    /// `heading` is the report's first line, with its line break.
    pub(super) fn write_summary(
        &self,
        out: &mut impl Write,
        heading: &str,
        explanation: &Explanation,
    ) -> fmt::Result {
        let mut head = heading.to_owned();
        if let Some(lows) = lows(explanation) {
            self.write_sentence(&mut head, &self.sentence(&lows))?;
        }
        writeln!(head)?;
        self.write_sentence(&mut head, &self.sentence(&explanation.answer.text))?;
        let verdict = &explanation.verdict;
        let line = format!("Verdict: {}. {}", verdict.bound.key(), verdict.reason);
        self.write_sentence(&mut head, &self.sentence(&line))?;
        // It says why the GPU has no times, or what it was doing when it was lost.
        let mut notes = self.capture.queues().filter_map(|(_, queue)| queue.note());
        if let Some(note) = notes.next().and_then(|note| note.lines().next()) {
            writeln!(head, "{}", self.row(&format!("GPU: {note}")))?;
        }
        let dropped = self.capture.losses().dropped();
        if dropped > 0 {
            let line =
                format!("{dropped} ranges were dropped, so their time counts as their parents'.");
            self.write_sentence(&mut head, &line)?;
        }

        let mut lists = vec![
            self.path(explanation),
            self.hitches(explanation),
            self.trends(explanation)?,
        ];
        lists.retain(|list| !list.items.is_empty());
        // In a narrow terminal the sentences take more lines, and the longest list gives way.
        let room = MAX_LINES.saturating_sub(head.lines().count());
        while lists.iter().map(List::lines).sum::<usize>() > room {
            let longest = lists
                .iter_mut()
                .filter(|list| list.items.len() > 1)
                .max_by_key(|list| list.lines());
            match longest {
                Some(list) => drop(list.items.pop()),
                None => drop(lists.pop()),
            }
        }
        out.write_str(&head)?;
        for list in lists {
            writeln!(out, "\n{}", self.row(&list.title))?;
            for item in list.items.iter().chain(&list.last) {
                writeln!(out, "{item}")?;
            }
        }
        Ok(())
    }

    /// One line, cut to the width.
    fn row(&self, text: &str) -> String {
        fit::cut(&self.sentence(&text), self.width.unwrap_or(usize::MAX))
    }

    fn path(&self, explanation: &Explanation) -> List {
        let capture = self.capture;
        let item = |cost: &NameCost| {
            let mut line = format!("{:>11}  {}", cost.on_path, cost.short_name(capture));
            let is_handover = cost.is_wait && cost.after.is_none();
            if is_handover {
                line += ", beyond the work that it waits for";
            } else if let Some(track) = cost.track.and_then(|id| capture.track(id)) {
                line += &format!(" on {}", track.name());
            }
            match &cost.after {
                Some(after) if after.starts_with("unknown") => {
                    line += ", a wait that nothing explains"
                }
                Some(after) => line += &format!(", after {after}"),
                None => {}
            }
            self.row(&line)
        };
        let least = explanation.verdict.pace.frame_time.0 / 200;
        let notable = explanation.path().filter(|cost| cost.on_path.0 >= least);
        let slack = explanation.slack;
        List {
            title: "Critical path, in a frame".to_owned(),
            items: notable.take(MAX_PATH_NAMES).map(item).collect(),
            last: (slack.0 > least).then(|| self.row(&format!("{slack:>11}  (slack)"))),
        }
    }

    fn hitches(&self, explanation: &Explanation) -> List {
        let item = |hitch: &SlowFrame| {
            let kept = if hitch.is_only_kept { " (kept)" } else { "" };
            let mut line = format!(
                "{:>11}  frame {}{kept}",
                hitch.frame.duration(),
                hitch.frame.index
            );
            let first = hitch
                .causes
                .first()
                .map_or(0, |named| named.cause.on_path.0);
            let notable = hitch
                .causes
                .iter()
                .filter(|named| named.cause.on_path.0 >= first / 5);
            for (rank, named) in notable.take(MAX_CAUSES).enumerate() {
                let lead = if rank == 0 { ":" } else { "; then" };
                line += &format!("{lead} {} +{}", named.short_name, named.cause.on_path);
                match named.cause {
                    cause if cause.catching_up => line += ", catching up",
                    cause if cause.unexplained => line += ", a wait that nothing explains",
                    _ if named.is_wait => line += ", beyond the work that it waits for",
                    cause if cause.frame != hitch.frame.index => {
                        line += &format!(" in frame {}", cause.frame)
                    }
                    _ => line.extend(named.track.as_ref().map(|track| format!(" on {track}"))),
                }
            }
            self.row(&line)
        };
        let title = match explanation.hitch_count {
            1 if explanation.verdict.pace.frames == 1 => "What grew".to_owned(),
            1 => "1 hitch".to_owned(),
            count => format!("{count} hitches, worst first"),
        };
        List {
            title,
            items: explanation
                .hitches
                .iter()
                .take(MAX_HITCHES)
                .map(item)
                .collect(),
            last: None,
        }
    }

    fn trends(&self, explanation: &Explanation) -> Result<List, fmt::Error> {
        let mut items = Vec::new();
        for trend in &explanation.trends {
            let text = trend.describe(self.capture);
            let mut item = String::new();
            let line = if text == explanation.answer.text {
                let name = trend
                    .tag
                    .map_or("(no range)", |tag| self.capture.tag(tag).short_name());
                format!("  {}: {name}, as above", trend.kind.key())
            } else {
                format!("  {}: {text}", trend.kind.key())
            };
            self.write_sentence(&mut item, &self.sentence(&line))?;
            items.push(item.trim_end().to_owned());
        }
        Ok(List {
            title: "Findings".to_owned(),
            items,
            last: None,
        })
    }

    /// An ECS runs a system on any thread, so the call trees scatter it. This gathers it again.
    pub(super) fn write_systems(
        &self,
        out: &mut impl Write,
        explanation: &Explanation,
    ) -> fmt::Result {
        let crates = explanation.crates(self.capture);
        if crates.is_empty() {
            return Ok(());
        }
        let line = |own: &dyn fmt::Display, on_path: &dyn fmt::Display, name: &str| {
            self.row(&format!("{own:>11}{on_path:>11}  {name}"))
        };
        let limit = self.width.map_or(usize::MAX, |_| MAX_FITTED_NAMES);
        writeln!(
            out,
            "\nBy crate, in a frame\n{}",
            line(&"own time", &"on path", "crate")
        )?;
        for sum in crates.iter().take(limit) {
            writeln!(out, "{}", line(&sum.own, &sum.on_path, &sum.name))?;
        }
        let names = explanation.names.iter();
        let mut names: Vec<&NameCost> = names
            .filter(|cost| cost.kind == TrackKind::Thread && !cost.is_wait)
            .collect();
        names.sort_by_key(|cost| std::cmp::Reverse(cost.own));
        writeln!(
            out,
            "\nAll threads together, in a frame\n{}",
            line(&"own time", &"on path", "name")
        )?;
        for cost in names.iter().take(limit) {
            let name = match self.width {
                Some(_) => cost.short_name(self.capture),
                None => cost.name(self.capture),
            };
            writeln!(out, "{}", line(&cost.own, &cost.on_path, name))?;
        }
        if let Some(rest) = names.get(limit..).filter(|rest| !rest.is_empty()) {
            let own: Nanos = rest.iter().map(|cost| cost.own).sum();
            let on_path: Nanos = rest.iter().map(|cost| cost.on_path).sum();
            writeln!(
                out,
                "{}",
                line(&own, &on_path, &format!("({} more)", rest.len()))
            )?;
        }
        Ok(())
    }
}

fn lows(explanation: &Explanation) -> Option<String> {
    let low = |name: &str, time: Nanos| {
        format!("{name} low {:.1} fps ({time})", 1e9 / time.0.max(1) as f64)
    };
    let mut line = low("1 %", explanation.lows.one_percent?);
    if let Some(time) = explanation.lows.tenth_percent {
        line += &format!(", {}", low("0.1 %", time));
    }
    Some(line)
}
