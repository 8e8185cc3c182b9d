//! Writing stack samples with their names, threads' times, and allocations.

use std::io;

use ahash::AHashMap;
use framelane::{Capture, Function, Stack};

use super::{File, Records};
use crate::flane::kind;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Call {
    /// The caller's number plus one, or zero for none.
    caller: usize,
    function: usize,
    line: u32,
    is_inlined: bool,
}

/// Every function and call of a capture's samples, numbered. A call comes after its caller.
#[derive(Default)]
struct Tables<'a> {
    functions: Vec<&'a Function>,
    function_numbers: AHashMap<&'a Function, usize>,
    calls: Vec<Call>,
    call_numbers: AHashMap<Call, usize>,
    /// By [`Stack::id`].
    stack_numbers: AHashMap<usize, usize>,
}

impl<'a> Tables<'a> {
    fn add(&mut self, stack: &'a Stack) {
        let new: Vec<&Stack> = stack
            .calls()
            .take_while(|call| !self.stack_numbers.contains_key(&call.id()))
            .collect();
        for call in new.into_iter().rev() {
            let function = *self
                .function_numbers
                .entry(call.function())
                .or_insert_with(|| {
                    self.functions.push(call.function());
                    self.functions.len() - 1
                });
            let caller = call
                .caller()
                .map_or(0, |caller| self.stack_numbers[&caller.id()] + 1);
            let record = Call {
                caller,
                function,
                line: call.line().unwrap_or(0),
                is_inlined: call.is_inlined(),
            };
            let number = *self.call_numbers.entry(record).or_insert_with(|| {
                self.calls.push(record);
                self.calls.len() - 1
            });
            self.stack_numbers.insert(call.id(), number);
        }
    }
}

impl File<'_, '_> {
    pub(super) fn activity(&mut self, capture: &Capture) -> io::Result<()> {
        let mut tables = Tables::default();
        for sample in capture
            .tracks()
            .iter()
            .flat_map(|track| track.samples().iter())
        {
            tables.add(&sample.stack);
        }
        self.records(
            kind::FUNCTIONS,
            0,
            (0..).zip(&tables.functions),
            |records, (index, function)| {
                records.number(index);
                records.text(function.name());
                records.text(&function.module);
                records.optional(function.file.as_deref(), Records::text);
                records.text(function.kind.key());
                records.shape.unsigned(function.is_unnamed);
            },
        )?;
        self.records(
            kind::CALLS,
            0,
            (0..).zip(&tables.calls),
            |records,
             (
                index,
                &Call {
                    caller,
                    function,
                    line,
                    is_inlined,
                },
            )| {
                records.number(index);
                records.shape.count(caller);
                records.shape.count(function);
                records.shape.unsigned(line);
                records.shape.unsigned(is_inlined);
            },
        )?;
        for (track, index) in capture.tracks().iter().zip(0..) {
            self.records(
                kind::STACK_SAMPLES,
                index,
                track.samples().iter(),
                |records, sample| {
                    records
                        .shape
                        .count(tables.stack_numbers[&sample.stack.id()]);
                    records.text(sample.state.key());
                    records.time(sample.time);
                    records.duration(sample.weight);
                },
            )?;
            self.records(
                kind::THREAD_TIMES,
                index,
                track.times().iter(),
                |records, times| {
                    records.span(times.span);
                    records.duration(times.running);
                    records.optional(times.ready, Records::duration);
                    records.optional(times.page_faults, |records, faults| {
                        records.shape.unsigned(faults)
                    });
                },
            )?;
        }
        self.records(
            kind::ALLOCATIONS,
            0,
            capture.allocations().iter(),
            |records, entry| {
                records.time(entry.time);
                records.shape.unsigned(entry.calls);
                records.shape.unsigned(entry.bytes);
                records.track_id(entry.track);
                records.optional(entry.tag, Records::tag);
            },
        )
    }
}
