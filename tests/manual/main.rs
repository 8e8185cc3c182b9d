//! Holds the manual to the code: its Rust blocks compile, and its links and pictures exist.

// Its lines must stay as the manual has them.
#[rustfmt::skip]
mod blocks;

use std::fs;
use std::path::{Path, PathBuf};

/// Every Rust block must stand in one of these, which the tests compile.
const COMPILED: [&str; 3] = [
    "tests/manual/blocks.rs",
    "crates/framelane-overlay/examples/tutorial/world.rs",
    "crates/framelane-bevy/src/lib.rs",
];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(root().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let paths = docs.chain(["README.md", "CONTRIBUTING.md"].map(|name| root().join(name)));
    paths
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

/// Without the indentation, and without the marks of a doc test's lines.
fn bare(code: &str) -> String {
    let lines = code
        .lines()
        .map(|line| line.trim_start().trim_start_matches("//!").trim());
    lines.collect::<Vec<_>>().join("\n")
}

/// Each piece of `text` between `open` and the next `close`.
fn between<'a>(text: &'a str, open: &'a str, close: &'a str) -> impl Iterator<Item = &'a str> {
    text.split(open)
        .skip(1)
        .map(move |rest| rest.split_once(close).unwrap().0)
}

#[test]
fn every_rust_block_is_compiled() {
    let compiled = COMPILED.map(|path| bare(&fs::read_to_string(root().join(path)).unwrap()));
    let mut count = 0;
    for (path, text) in pages() {
        for block in between(&text, "```rust\n", "```") {
            let is_compiled = compiled.iter().any(|code| code.contains(&bare(block)));
            assert!(
                is_compiled,
                "this block of {path:?} is in none of {COMPILED:?}:\n{block}"
            );
            count += 1;
        }
    }
    assert!(count > 10, "only {count} blocks were found");
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor_of = |heading: &str| {
        let title = heading.trim_start_matches('#').trim().to_lowercase();
        title
            .replace(' ', "-")
            .replace(|c: char| !c.is_alphanumeric() && c != '-', "")
    };
    for (path, text) in pages() {
        for link in between(&text, "](", ")").filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                path.clone()
            } else {
                path.with_file_name(file)
            };
            assert!(
                target.exists(),
                "{path:?} links to {link}, which does not exist"
            );
            if !anchor.is_empty() {
                let page = fs::read_to_string(target).unwrap();
                let mut headings = page.lines().filter(|line| line.starts_with('#'));
                assert!(
                    headings.any(|heading| anchor_of(heading) == anchor),
                    "{path:?} links to {link}, which is no heading"
                );
            }
        }
    }
}
