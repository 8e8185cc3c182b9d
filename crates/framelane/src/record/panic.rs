//! The opt-in panic hook.

use std::io::Write;
use std::sync::Once;

use crate::Printable;

/// Makes a panic also print the scopes that were open on its thread, outermost first.
/// The hook that was installed before runs first. Calling this again does nothing.
pub fn install_panic_hook() {
    static INSTALLED: Once = Once::new();
    // Changing the hook during a panic would abort the process.
    if !cfg!(feature = "enable") || std::thread::panicking() {
        return;
    }
    INSTALLED.call_once(|| {
        let previous = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            previous(info);
            // With no standard error there is no one left to tell.
            let _ = write_open_scopes(&mut std::io::stderr().lock());
        }));
    });
}

fn write_open_scopes(out: &mut impl Write) -> std::io::Result<()> {
    let tags = super::local::open_tags();
    if !tags.is_empty() {
        writeln!(
            out,
            "framelane: scopes open on the panicking thread, outermost first:"
        )?;
    }
    for entry in tags
        .iter()
        .filter_map(|tag| crate::names::TABLE.entry(tag.0 as usize))
    {
        write!(out, "  {}", Printable(&entry.name))?;
        if !entry.file.is_empty() {
            write!(out, " ({}:{})", Printable(&entry.file), entry.line)?;
        }
        writeln!(out)?;
    }
    Ok(())
}
