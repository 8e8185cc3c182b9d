//! Logs that a spreadsheet has saved again.

use super::*;

/// The log with each row's cells changed and joined anew. `change` gets the header as row 0.
fn resaved(log: &str, delimiter: &str, change: impl Fn(usize, &str) -> String) -> String {
    let row = |(index, line): (usize, &str)| {
        let cells: Vec<String> = line.split(',').map(|cell| change(index, cell)).collect();
        cells.join(delimiter) + "\r\n"
    };
    log.lines().enumerate().map(row).collect()
}

fn decimal_comma(cell: &str) -> String {
    match cell.parse::<f64>() {
        Ok(_) => cell.replace('.', ","),
        Err(_) => cell.to_owned(),
    }
}

#[test]
fn the_way_of_saving_changes_nothing() {
    let log = current();
    let german = resaved(&log, ";", |_, cell| decimal_comma(cell));
    let tabs = resaved(&log, "\t", |_, cell| cell.to_owned());
    let utf16: Vec<u8> = format!("\u{feff}{tabs}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let (header, rows) = log.split_once('\n').unwrap();
    let mut by_frame_time: Vec<&str> = rows.lines().collect();
    by_frame_time.sort_by_key(|row| row.split(',').nth(5));
    let texts = [
        format!("\u{feff}sep=;\r\n{german}"),
        format!("[Run 3] \"fast;;\r\n;;;\r\n{german};;;\r\n"),
        resaved(&log, ",", |_, cell| format!("\"{}\"", decimal_comma(cell))),
        resaved(&log, ", ", |_, cell| cell.replace("NA", "#N/A")),
        resaved(&log, ";", |row, cell| {
            if row == 0 {
                cell.replace("Ms", "ms ").to_uppercase()
            } else {
                cell.into()
            }
        }),
        resaved(&log, ";", |_, cell| match cell.parse::<f64>() {
            Ok(1e3..) => format!("{}.{}", &cell[..1], decimal_comma(&cell[1..])),
            _ => decimal_comma(cell),
        }),
        // The column with `NA` in it was taken for text.
        german.replace("12,5;", "12.5;"),
        log.replace('\n', "\r"),
        log.replace('\n', ",,\n\n"),
        format!("{header}\n{}\n", by_frame_time.join("\n")),
    ];
    let original = load(&log).capture;
    for bytes in texts.map(String::into_bytes).into_iter().chain([utf16]) {
        let loaded = load(&bytes);
        let text = String::from_utf8_lossy(&bytes);
        assert!(
            loaded.capture.frames().iter().eq(original.frames().iter()),
            "{text}"
        );
        assert_eq!(warnings(&loaded), "", "{text}");
    }
}

#[test]
fn a_clock_that_was_rounded_or_lost_leaves_the_frames_alone() {
    let log = version_2();
    let frames = frame_times(&load(&log).capture);
    for (clock, warns) in [("7.00000E+12", false), ("05:07.1", true)] {
        let is_clock = |cell: &str| cell.len() == 13 && cell.starts_with('7');
        let loaded = load(resaved(&log, ",", |_, cell| {
            if is_clock(cell) { clock } else { cell }.into()
        }));
        assert_eq!(frame_times(&loaded.capture), frames);
        assert!(loaded.capture.gaps().is_empty());
        assert_eq!(warnings(&loaded).contains("laid end to end"), warns);
    }
}

#[test]
fn joined_runs_follow_each_other_and_a_repeated_row_counts_once() {
    let log = version_1();
    let twice = load(log.repeat(2));
    assert_eq!(frame_times(&twice.capture), between_presents().repeat(2));

    let row = format!("{}\n", log.lines().nth(7).unwrap());
    let loaded = load(log.replace(&row, &row.repeat(2)));
    assert_eq!(frame_times(&loaded.capture), between_presents());
    assert_eq!(warnings(&loaded), "repeated rows left out: 1\n");
}

#[test]
fn a_row_of_sums_is_no_frame() {
    for log in [
        version_1() + "Total,,,,,,,,170,440,,\n",
        mangohud(1.0, Present::time) + "3900,440,,,,\n",
    ] {
        let loaded = load(log);
        assert_eq!(frame_times(&loaded.capture), between_presents());
        assert!(warnings(&loaded).starts_with("rows left out"));
    }
}

#[test]
fn numbers_that_could_mean_two_things_are_refused() {
    assert_eq!(
        frame_times(&load("Application;MsBetweenPresents\na;16,667\n").capture),
        [16.667]
    );
    for (log, cause) in [
        (
            "Application;MsBetweenPresents\na;16,667\na;16.667\n",
            "line 3 has `16.667`, and line 2 has `16,667`",
        ),
        // A German spreadsheet took the points for thousands, where that fitted.
        (
            "MsBetweenPresents;MsInPresentAPI\n1.759.230;0.3723\n",
            "a point or a comma",
        ),
        (
            "fps,frametime,elapsed\n59,9,16,7,1000\n",
            "line 2 has more cells than the header",
        ),
        (
            "fps,frametime\n60,3\n",
            "neither as milliseconds nor as microseconds",
        ),
    ] {
        assert!(refusal(log).contains(cause), "{}", refusal(log));
    }
}
