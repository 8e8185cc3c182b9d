//! Traces with very many of one thing take memory in proportion, or are refused at a limit.

#[path = "../../framelane/tests/common/heap.rs"]
mod heap;

use framelane_io::{ErrorKind, Loader};

fn trace(count: usize, event: impl Fn(usize) -> String) -> String {
    (0..count).map(|at| event(at) + "\n").collect()
}

fn counter(at: usize) -> String {
    format!(r#"{{"ph":"C","name":"Bullet {at}","ts":{at},"args":{{"value":1}}}}"#)
}

/// One test, since the heap is the whole process's.
#[test]
fn memory_follows_the_size_of_the_file_up_to_the_limit() {
    const COUNT: usize = 4_000;
    let range = |at: usize, fields: &str| format!(r#"{{"ph":"X","ts":{at},{fields}}}"#);
    let with_text = |at| format!(r#""name":"Job","dur":{COUNT},"args":{{"id":{at}}}"#);
    for (kind, text) in [
        ("counters", trace(COUNT, counter)),
        (
            "names",
            trace(COUNT, |at| {
                range(at, &format!(r#""name":"game::job{at}","dur":1"#))
            }),
        ),
        ("lanes", trace(COUNT, |at| range(at, &with_text(at)))),
        (
            "threads",
            trace(COUNT, |at| {
                range(at, &format!(r#""tid":{at},{}"#, with_text(at)))
            }),
        ),
    ] {
        let before = heap::live_bytes();
        let loaded = Loader::new().read(text.as_bytes()).unwrap();
        let each = (heap::live_bytes() - before) / COUNT;
        let limit = if kind == "threads" { 2_500 } else { 800 };
        assert!(each < limit, "{kind}: {each} bytes each");
        drop(loaded);
    }

    let error = Loader::new()
        .read(trace(100_001, counter).as_bytes())
        .unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Limit(_)));
    assert!(error.to_string().contains("100000 counters"), "{error}");
}
