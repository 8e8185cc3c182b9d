//! Model checks of the buffer and the channel, on the code that ships, with loom's atomics in place
//! of the standard ones. `scripts/reliability.sh` runs them.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::record::buffer::{Consumer, Priority, buffer};
use crate::record::channel::{Ending, Open, Receiver, Sender, channel};
use crate::record::counter::Scale;
use crate::record::event::Event;
use crate::record::fast::{FastPath, Permit};
use crate::record::header::Kind;
use crate::{Label, Nanos, Tag};

fn drain(consumer: &mut Consumer, received: &mut Vec<[u64; 2]>) {
    let (mut events, depth) = consumer.events();
    while let Some(first) = events.next_event() {
        received.push([first, events.word()]);
        // The other way to read, which must stop at a jump and at the head.
        events.take_pairs(usize::MAX, |pair| {
            received.push(pair);
            true
        });
    }
    assert_eq!(depth, received.len(), "the depth belongs to the head");
}

#[test]
fn what_the_queue_accepts_arrives_once_and_in_order_while_chunks_are_reused() {
    static REUSED: AtomicBool = AtomicBool::new(false);
    static REFUSED: AtomicBool = AtomicBool::new(false);
    // Chunks that hold one event, and chunks that hold two.
    for (chunk_words, events) in [(3, 5), (5, 7)] {
        loom::model(move || {
            let (mut producer, mut consumer) = buffer(3, 0, chunk_words);
            let thread = loom::thread::spawn(move || {
                let mut sent = Vec::new();
                for event in (1..=events).map(|n| [n << 2, !n]) {
                    if producer.reserve(2, Priority::Usual) {
                        sent.push(event);
                        producer.write(&event, 1);
                    }
                }
                assert!(
                    producer.reserve(2, Priority::Essential),
                    "an essential event always has room"
                );
                sent.push([0, 0]);
                producer.write(&[0, 0], 1);
                sent
            });
            let mut received = Vec::new();
            drain(&mut consumer, &mut received);
            let closed = consumer.is_closed();
            drain(&mut consumer, &mut received);
            let before_join = received.len();
            let sent = thread.join().unwrap();
            drain(&mut consumer, &mut received);
            assert_eq!(received, sent);
            assert!(
                !closed || before_join == sent.len(),
                "the events after the close are the last"
            );
            REUSED.fetch_or(sent.len() > 3 * (chunk_words / 2), Ordering::Relaxed);
            REFUSED.fetch_or(sent.len() <= events as usize, Ordering::Relaxed);
        });
    }
    assert!(REUSED.load(Ordering::Relaxed) && REFUSED.load(Ordering::Relaxed));
}

/// Begins (with a number too large for a header, or with none) and ends, one a nanosecond.
#[derive(Clone, Copy)]
enum Step {
    Begin,
    BeginWide,
    End,
    /// These two take the fast path.
    OpenFast,
    CloseFast,
}

type Moment = (Vec<(usize, Open, Nanos)>, Vec<Open>);

/// The closed and the open ranges before the first step and after each.
fn play(steps: &[Step], sender: &mut Sender) -> Vec<Moment> {
    let mut moments = vec![Moment::default()];
    let fast = FastPath::new();
    for (time, step) in (1..).map(Nanos).zip(steps) {
        let (mut closed, mut open) = moments[moments.len() - 1].clone();
        let label = Label {
            tag: Tag(time.0 as u32),
            number: matches!(step, Step::BeginWide).then_some(-time.0),
        };
        if !matches!(step, Step::End) {
            assert!(sender.has_room(4, Priority::Usual));
        }
        let (buffer, limit) = sender.buffer.room();
        fast.grant(Some(Permit {
            scale: Scale::ZERO,
            last: Nanos::ZERO,
            until: Nanos(100),
            buffer,
            limit,
        }));
        match step {
            Step::Begin | Step::BeginWide => assert!(sender.try_begin(Kind::Range, label, 1, time)),
            Step::OpenFast => assert!(fast.open(label, || time).is_some()),
            Step::End => sender.end(time, Ending::Usual),
            Step::CloseFast => {
                assert!(fast.close(open[open.len() - 1].start.0 as u64, time))
            }
        }
        if matches!(step, Step::End | Step::CloseFast) {
            let range = open.pop().unwrap();
            closed.push((open.len(), range, time));
        } else {
            open.push(Open { label, start: time });
        }
        moments.push((closed, open));
    }
    fast.grant(None);
    moments
}

fn look(receiver: &mut Receiver, (closed, open): &mut Moment) {
    let mut events = receiver.events(open);
    while let Some(event) = Event::read(&mut events, None) {
        closed.push((
            event.depth,
            Open {
                label: event.label,
                start: event.start,
            },
            event.time,
        ));
    }
}

#[test]
fn the_collector_sees_the_closed_and_open_ranges_of_one_moment() {
    use Step::*;
    let scripts: [&[Step]; 4] = [
        &[OpenFast, Begin, End, CloseFast, OpenFast],
        &[BeginWide, End, BeginWide, End],
        &[Begin, Begin, End, End, Begin],
        // This one goes on into a second chunk.
        &[
            BeginWide, BeginWide, End, BeginWide, End, BeginWide, End, End, Begin,
        ],
    ];
    for steps in scripts {
        let mut model = loom::model::Builder::new();
        // Unless the environment sets a bound, the short scripts are checked in every order.
        model.preemption_bound = model.preemption_bound.or((steps.len() > 5).then_some(3));
        model.check(move || {
            let (mut sender, mut receiver) = channel(3, 0, 13);
            let thread = loom::thread::spawn(move || {
                let mut seen = Moment::default();
                look(&mut receiver, &mut seen);
                (receiver, seen)
            });
            let moments = play(steps, &mut sender);
            let (mut receiver, mut seen) = thread.join().unwrap();
            assert!(moments.contains(&seen), "{seen:?} never was");
            look(&mut receiver, &mut seen);
            assert_eq!(Some(&seen), moments.last());
        });
    }
}
