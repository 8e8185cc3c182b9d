//! Knowing the files that cannot be read, so that the error says what they are and what to do.

use crate::table::Header;

/// What a file that begins with `head` is and how to convert it, if its first bytes tell.
pub(crate) fn binary(head: &[u8]) -> Option<&'static str> {
    Some(match head {
        [b'P', b'U', b'F', b'0', ..] | [b'P', b'F', b'D', b'0'..=b'9', ..] => {
            "it is a puffin capture; convert it to a Chrome trace with scripts/puffin-to-chrome in Framelane's source"
        }
        // The container of today, and the older ones for LZ4 and zstd.
        [b't', b'r', 253, b'P', ..] | [b't', b'l', b'Z', 4, ..] | [b't', b'Z', b's', b't', ..] => {
            "it is a Tracy capture; convert it with `tracy-csvexport --unwrap IN.tracy > OUT.csv`, and open that"
        }
        [0xD0, 0xCF, 0x11, 0xE0, ..] => WORKBOOK,
        [0xFD, b'7', b'z', b'X', ..] => "it is xz data; unpack it first",
        [b'B', b'Z', b'h', ..] => "it is bzip2 data; unpack it first",
        _ if is_perfetto(head) => {
            "it is a Perfetto trace; convert it with Perfetto's `traceconv json IN OUT.json`, and open that"
        }
        _ => return None,
    })
}

pub(crate) const WORKBOOK: &str = "it is a spreadsheet's own file; save the sheet as CSV";

/// The same for text that is no trace and no frame log.
pub(crate) fn text(head: &[u8]) -> Option<&'static str> {
    let contains = |word: &[u8]| head.windows(word.len()).any(|window| window == word);
    let has_columns = |keys: &[&str]| {
        let has_all = |header: &Header| keys.iter().all(|key| header.column(&[key]).is_some());
        Header::find(head, has_all).is_some()
    };
    if contains(b"\"Runs\"") && contains(b"\"CaptureData\"") {
        Some(
            "it is a CapFrameX record in that program's own format; export it from CapFrameX as CSV",
        )
    } else if has_columns(&["averagefps", "01minfps"]) {
        Some(
            "it is the summary of a MangoHud log; open the file beside it without `_summary` in its name",
        )
    } else if has_columns(&["srcfile", "totalns"]) {
        Some("it has only the totals of a Tracy capture; run tracy-csvexport again with --unwrap")
    } else if is_table(head) {
        Some(
            "it is a table, but no row names a column of frame times: `MsBetweenPresents`, `FrameTime` beside `Application`, or `frametime` beside `fps`",
        )
    } else {
        None
    }
}

fn is_table(head: &[u8]) -> bool {
    let first = head.iter().find(|byte| byte.is_ascii_graphic());
    let is_binary = head.contains(&0) && !head.starts_with(&[0xFF, 0xFE]);
    !is_binary
        && !matches!(first, Some(b'[' | b'{' | b'<'))
        && Header::find(head, |row| row.line > 1 && row.keys.len() > 2).is_some()
}

/// A Perfetto trace has no signature. It is a run of protobuf packets, each the byte 0x0A and a length.
/// That byte is also a line feed, so text is told apart by having no other control character.
fn is_perfetto(head: &[u8]) -> bool {
    let mut rest = head;
    while let [tag, after @ ..] = rest {
        if *tag != 0x0A {
            return false;
        }
        let Some(last) = after.iter().take(5).position(|byte| byte & 0x80 == 0) else {
            break;
        };
        let digits = after[..=last].iter().rev();
        let length = digits.fold(0, |length, byte| length << 7 | u64::from(byte & 0x7F));
        let packet = &after[last + 1..];
        rest = &packet[length.min(packet.len() as u64) as usize..];
    }
    head.iter()
        .any(|byte| (1..b' ').contains(byte) && !byte.is_ascii_whitespace())
}
