//! puffin-imgui, which runs in a process of its own and is asked for one frame at a time.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

pub struct PuffinImgui {
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl PuffinImgui {
    pub fn start(scopes: usize) -> Self {
        let name = format!("bench-puffin-imgui{}", std::env::consts::EXE_SUFFIX);
        let program = std::env::current_exe()
            .expect("this program has a path")
            .with_file_name(name);
        let mut command = Command::new(&program);
        let child = command
            .arg(scopes.to_string())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn();
        let mut child = child
            .unwrap_or_else(|error| panic!("{}: {error}; bench/run builds it", program.display()));
        let answers = BufReader::new(child.stdout.take().expect("its output is piped"));
        let mut peer = Self { child, answers };
        for _ in 0..10 {
            _ = peer.ask();
        }
        assert!(peer.ask().1 > 1_000, "puffin-imgui drew next to nothing");
        peer
    }

    /// The nanoseconds that one UI build takes.
    pub fn frame(&mut self) -> f64 {
        self.ask().0
    }

    fn ask(&mut self) -> (f64, usize) {
        writeln!(self.child.stdin.as_mut().expect("its input is piped"))
            .expect("puffin-imgui runs");
        let mut line = String::new();
        self.answers
            .read_line(&mut line)
            .expect("puffin-imgui answers");
        let parse = |(nanos, vertices): (&str, &str)| nanos.parse().ok().zip(vertices.parse().ok());
        line.trim()
            .split_once(' ')
            .and_then(parse)
            .unwrap_or_else(|| panic!("puffin-imgui answered {line:?}"))
    }
}

impl Drop for PuffinImgui {
    /// Waiting closes its input, which ends it.
    fn drop(&mut self) {
        let _ = self.child.wait();
    }
}
