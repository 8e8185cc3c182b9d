//! Drawing histograms on a log10 axis of time.

use framelane::Nanos;
use framelane::analysis::{Distribution, LogBins};

use crate::format::{self, Count};
use crate::paint::{Painter, Rect};
use crate::state::Cx;
use crate::theme::{self, Color};

/// A named time, if there is one.
pub type Mark = (&'static str, Option<Nanos>);

/// How the height of a bar follows its count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CountAxis {
    #[default]
    Linear,
    Log,
}

/// One or two distributions, binned alike.
#[derive(Debug)]
pub struct Plot {
    pub bins: LogBins,
    pub series: Vec<Series>,
}

#[derive(Debug)]
pub struct Series {
    pub counts: Vec<u64>,
    pub total: u64,
    pub color: Color,
    /// Named times to mark.
    pub marks: Vec<(&'static str, Nanos)>,
}

impl Plot {
    /// The bins that suit a plot as wide as the rest of the line.
    pub fn bins_for(cx: &Cx<'_>) -> usize {
        (cx.ui.content_region_avail()[0] / cx.em).clamp(8.0, 96.0) as usize
    }

    pub fn new(bins: usize, series: &[(&Distribution, Color, &[Mark])]) -> Option<Self> {
        let bins = LogBins::covering(series.iter().map(|series| series.0), bins)?;
        let series = series.iter().map(|&(all, color, marks)| {
            let mut marks: Vec<_> = marks
                .iter()
                .filter_map(|&(name, time)| Some((name, time?)))
                .collect();
            marks.sort_by_key(|&(_, time)| time);
            Series {
                counts: bins.counts(all),
                total: all.count(),
                color,
                marks,
            }
        });
        Some(Self {
            bins,
            series: series.collect(),
        })
    }

    /// The part of `rect` that holds the bars.
    pub fn bars_area(cx: &Cx<'_>, rect: Rect) -> Rect {
        let left = rect.left + (cx.em * 3.6).round();
        let top = rect.top + (cx.em * 2.4).round();
        Rect::new(
            [left, (rect.right - cx.em).max(left + 1.0)],
            [top, (rect.bottom - (cx.em * 1.4).round()).max(top + 1.0)],
        )
    }

    pub fn bin_at(&self, area: Rect, x: f32) -> usize {
        (((x - area.left) / area.width() * self.bins.count() as f32) as usize)
            .min(self.bins.count() - 1)
    }

    /// One series shows counts. Two show their shares, so that a longer run does not dwarf a shorter.
    pub fn paint(&self, cx: &Cx<'_>, rect: Rect, axis: CountAxis, lit: impl Fn(usize) -> bool) {
        let painter = Painter::new(cx.ui, cx.font, 0.5);
        let area = Self::bars_area(cx, rect);
        let as_shares = self.series.len() > 1;
        let value = |series: &Series, count: u64| {
            count as f64
                * if as_shares {
                    100.0 / series.total.max(1) as f64
                } else {
                    1.0
                }
        };
        let most = self
            .series
            .iter()
            .flat_map(|s| s.counts.iter().map(move |&count| value(s, count)))
            .fold(1.0, f64::max);
        let y = |value: f64| {
            let share = match axis {
                CountAxis::Linear => value / most,
                CountAxis::Log => (1.0 + value).ln() / (1.0 + most).ln(),
            };
            (area.bottom - area.height() * share as f32).floor()
        };
        let x = |share: f64| (area.left + area.width() * share as f32).round();
        painter.fill(rect, theme::CANVAS);
        painter.clipped(rect, || {
            let step = crate::timeline::axis::round_step(Nanos(
                (most * f64::from(cx.em * 1.6 / area.height())).ceil() as i64,
            ));
            let first_level = if axis == CountAxis::Log { 1 } else { step };
            let levels = std::iter::successors(Some(first_level), |level| match axis {
                CountAxis::Linear => level.checked_add(step),
                CountAxis::Log => level.checked_mul(10),
            });
            let mut free_below = area.bottom;
            for level in levels.take_while(|&level| level as f64 <= most) {
                let y = y(level as f64);
                painter.horizontal(area.xs(), y, theme::alpha(theme::LINE, 150));
                if y + cx.em * 0.5 <= free_below {
                    let text = if as_shares {
                        format!("{level} %")
                    } else {
                        short_count(level as u64)
                    };
                    painter.label_right(
                        Rect::new([rect.left, area.left - cx.em * 0.3], [y - cx.em, y + cx.em]),
                        theme::MUTED,
                        &text,
                    );
                    free_below = y - cx.em * 0.5;
                }
            }
            self.time_axis(&painter, area, rect);
            for (index, series) in self.series.iter().enumerate() {
                for (bin, &count) in series.counts.iter().enumerate() {
                    let xs = [bin, bin + 1].map(|edge| x(edge as f64 / self.bins.count() as f64));
                    if lit(bin) && index == 0 {
                        painter.fill(Rect::new(xs, area.ys()), theme::alpha(theme::HIT, 30));
                    }
                    // Even one sample in a million is to be seen.
                    let bar = Rect::new(
                        [xs[0], (xs[1] - 1.0).max(xs[0] + 1.0)],
                        [y(value(series, count)).min(area.bottom - 2.0), area.bottom],
                    );
                    match (count, index) {
                        (0, _) => {}
                        (_, 0) => {
                            painter.fill(bar, if lit(bin) { theme::HIT } else { series.color })
                        }
                        // The second is hollow, so that both can be seen and told apart without colour.
                        _ => {
                            painter.fill(bar, theme::alpha(series.color, 50));
                            painter.outline(bar, painter.hair(), series.color);
                        }
                    }
                }
            }
            self.marks(&painter, area, rect, x);
        });
    }

    fn time_axis(&self, painter: &Painter<'_>, area: Rect, rect: Rect) {
        painter.horizontal(area.xs(), area.bottom, theme::MUTED);
        let mut taken: Vec<[f32; 2]> = Vec::new();
        for (time, resolution) in self.tick_candidates() {
            let x = (area.left + area.width() * self.bins.position(time) as f32).round();
            let text = if time == Nanos::ZERO {
                "0".to_owned()
            } else {
                format::time_at(time, time, resolution)
            };
            let half = painter.width(&text) / 2.0 + painter.em * 0.5;
            if (area.left..=area.right).contains(&x)
                && x + half <= rect.right + painter.em * 0.5
                && taken
                    .iter()
                    .all(|&[left, right]| x + half <= left || right <= x - half)
            {
                taken.push([x - half, x + half]);
                painter.vertical(x, [area.top, area.bottom + 4.0], theme::LINE);
                painter.text(
                    [x - half + painter.em * 0.5, area.bottom + painter.em * 0.25],
                    theme::MUTED,
                    &text,
                );
            }
        }
    }

    /// Round times with their precision, the roundest first: they get the labels if room is short.
    fn tick_candidates(&self) -> Vec<(Nanos, Nanos)> {
        let low = self.bins.edge(0).0;
        let high = self.bins.edge(self.bins.count()).0;
        let decades =
            || (low.max(1).ilog10()..=high.max(1).ilog10()).map(|power| 10_i64.pow(power));
        let multiples = |factors: &'static [i64]| {
            decades().flat_map(move |decade| {
                factors
                    .iter()
                    .map(move |factor| (Nanos(decade.saturating_mul(*factor)), Nanos(decade)))
            })
        };
        let mut ticks: Vec<_> = (low == 0)
            .then_some((Nanos::ZERO, Nanos(1)))
            .into_iter()
            .collect();
        if high / low.max(1) < 5 {
            let step = crate::timeline::axis::round_step(Nanos((high - low) / 10));
            ticks
                .extend((low / step..=high / step).map(|index| (Nanos(index * step), Nanos(step))));
        } else {
            ticks.extend(
                multiples(&[1])
                    .chain(multiples(&[5, 2]))
                    .chain(multiples(&[3, 7]).filter(|_| high / low.max(1) < 100)),
            );
        }
        ticks
    }

    /// Labels stand in two rows above the bars, pushed apart where their lines are close.
    fn marks(&self, painter: &Painter<'_>, area: Rect, rect: Rect, x: impl Fn(f64) -> f32) {
        let mut marks: Vec<_> = self
            .series
            .iter()
            .flat_map(|series| series.marks.iter().map(move |mark| (mark, series.color)))
            .collect();
        marks.sort_by_key(|((_, time), _)| *time);
        let texts: Vec<_> = marks
            .iter()
            .map(|((name, time), _)| format!("{name} {time}"))
            .collect();
        let widths: Vec<_> = texts
            .iter()
            .map(|text| painter.width(text) + painter.em)
            .collect();
        let mut free_from = area.left;
        let mut still_needed = widths.iter().sum::<f32>();
        for ((((_, time), color), text), width) in marks.into_iter().zip(&texts).zip(widths) {
            let x = x(self.bins.position(*time));
            let color = theme::mix(color, theme::BRIGHT, 5);
            let left = (x - width / 2.0)
                .min(rect.right - still_needed)
                .max(free_from);
            free_from = left + width;
            still_needed -= width;
            painter.text(
                [left + painter.em / 2.0, rect.top + painter.em * 0.2],
                color,
                text,
            );
            painter.line(
                [left + width / 2.0, rect.top + painter.em * 1.35],
                [x, area.top - painter.em * 0.2],
                theme::alpha(color, 150),
            );
            painter.vertical(
                x,
                [area.top - painter.em * 0.2, area.bottom],
                theme::alpha(color, 200),
            );
        }
    }

    pub fn describe_bin(&self, bin: usize) -> String {
        let low = self.bins.edge(bin);
        let high = self.bins.edge(bin + 1);
        let counts: Vec<_> = self
            .series
            .iter()
            .map(|series| format!("{} of {}", Count(series.counts[bin]), Count(series.total)))
            .collect();
        format!(
            "{low} to {high}: {}",
            counts.join(" before, ") + if counts.len() > 1 { " after" } else { "" }
        )
    }
}

fn short_count(count: u64) -> String {
    match count {
        1_000_000.. if count.is_multiple_of(1_000_000) => format!("{}M", count / 1_000_000),
        10_000.. if count.is_multiple_of(1_000) => format!("{}k", count / 1_000),
        _ => Count(count).to_string(),
    }
}
