//! Builds a game without the `enable` feature, and looks into the binary.

use std::path::{Path, PathBuf};
use std::process::Command;

/// Every macro in every form. Each name has SECRET in it, and each line that only records ends in `//`.
const GAME: &str = r#"
#![deny(warnings)]
use std::hint::black_box;

fn secret_function(steps: usize) -> usize {
    framelane::function!(); //
    framelane::scope!("SECRET plain"); //
    let mut sum = 0;
    for step in 0..steps {
        framelane::scope!("SECRET numbered", step); //
        let only_for_the_profiler = step; //
        framelane::scope!("SECRET numbered", only_for_the_profiler,); //
        sum += black_box(step);
    }
    let name = if black_box(steps) > 1 { "one" } else { "other" };
    framelane::scope!(name); //
    framelane::scope!(name, steps); //
    const CONSTANT: &str = "SECRET constant"; //
    framelane::scope!(CONSTANT); //
    const FOR_A_TAG: &str = "SECRET tag"; //
    framelane::scope!(framelane::tag!(FOR_A_TAG)); //
    framelane::begin(framelane::tag!("SECRET explicit")); //
    let request = framelane::AsyncScope::begin(framelane::tag!("SECRET async")); //
    framelane::wait_for_gpu!("SECRET gpu"); //
    framelane::wait_for_present!("SECRET present"); //
    framelane::wait_for_thread!("SECRET thread"); //
    framelane::wait_for_jobs!("SECRET jobs"); //
    framelane::wait_for_limiter!("SECRET limiter"); //
    framelane::Handoff::now().receive(); //
    let shared = std::sync::Mutex::new(sum);
    sum = framelane::job!("SECRET job", || *framelane::lock!("SECRET lock", shared.lock().unwrap()))();
    framelane::counter!("SECRET counter", sum); //
    framelane::mark!("SECRET mark"); //
    match steps { 0 => framelane::mark!("SECRET mark", sum), _ => framelane::counter!("SECRET counter", 1.5) } //
    drop(request); //
    framelane::end(); //
    framelane::mark_frame(); //
    sum + name.len()
}

fn main() -> Result<(), framelane::StartError> {
    let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
    let sum = secret_function(black_box(3));
    profiler.end_frame();
    println!("{sum} {}", profiler.capture().range_count());
    Ok(())
}
"#;

struct Game(PathBuf);

impl Game {
    fn new() -> Game {
        let core = Path::new(env!("CARGO_MANIFEST_DIR"));
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compiled-out");
        std::fs::create_dir_all(folder.join("src")).unwrap();
        let manifest = format!(
            "[workspace]\n[package]\nname = 'game'\nedition = '2024'\n\
             [dependencies]\nframelane = {{ path = '{}', default-features = false }}\n\
             [profile.dev]\nstrip = true\n[profile.release]\nstrip = true\n",
            core.display()
        );
        std::fs::write(folder.join("Cargo.toml"), manifest).unwrap();
        std::fs::copy(core.join("../../Cargo.lock"), folder.join("Cargo.lock")).unwrap();
        Game(folder)
    }

    /// The binary, and what it printed.
    fn build(&self, source: &str, profile: &str, features: &str) -> (Vec<u8>, String) {
        std::fs::write(self.0.join("src/main.rs"), source).unwrap();
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args([
            "run",
            "--offline",
            "--target-dir",
            "target",
            "--profile",
            profile,
            "--features",
            features,
        ]);
        let output = cargo.current_dir(&self.0).output().unwrap();
        let messages = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success() && !messages.contains("warning"),
            "{messages}"
        );
        let folder = if profile == "dev" { "debug" } else { profile };
        let binary = self
            .0
            .join("target")
            .join(folder)
            .join("game")
            .with_extension(std::env::consts::EXE_EXTENSION);
        (
            std::fs::read(binary).unwrap(),
            String::from_utf8(output.stdout).unwrap().trim().to_owned(),
        )
    }
}

fn names_in(binary: &[u8]) -> usize {
    binary
        .windows(6)
        .filter(|bytes| matches!(*bytes, b"SECRET" | b"secret"))
        .count()
}

#[test]
#[ignore = "builds a program four times; run scripts/reliability.sh"]
fn without_the_feature_a_binary_has_no_names_and_the_bytes_it_would_have_with_no_scopes() {
    let game = Game::new();
    let (enabled, printed) = game.build(GAME, "dev", "framelane/enable");
    assert_eq!(printed, "6 20");
    assert!(
        names_in(&enabled) >= 10,
        "names are not found even where they are"
    );

    let (debug, printed) = game.build(GAME, "dev", "");
    assert_eq!((names_in(&debug), printed.as_str()), (0, "6 0"));

    let bare: Vec<&str> = GAME
        .lines()
        .map(|line| if line.ends_with("//") { "" } else { line })
        .collect();
    let (bare, _) = game.build(&bare.join("\n"), "release", "");
    let (release, printed) = game.build(GAME, "release", "");
    assert_eq!((names_in(&release), printed.as_str()), (0, "6 0"));
    assert!(
        release == bare,
        "the scopes left a trace: {} bytes against {}",
        release.len(),
        bare.len()
    );
    println!(
        "compiled out: no names, and the same {} bytes as with the scopes deleted",
        release.len()
    );
}
