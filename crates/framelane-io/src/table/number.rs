//! Numbers as any country's spreadsheet writes them: `1234.5`, `1.234,5`, `1 234,5`, `1,2345E+03`.

use super::{Rows, Tally, quoted};
use crate::ErrorKind;

/// What tools and spreadsheets write for "no value".
const MISSING: [&str; 11] = [
    "", "na", "n/a", "#n/a", "#nv", "nan", "-nan", "null", "none", "-", "inf",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Number {
    pub(crate) value: f64,
    /// What its last digit is worth. A spreadsheet may have rounded it to that.
    pub(crate) step: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell {
    Number(Number),
    Missing,
    Unreadable,
}

/// What stands before a fraction. The other of the two can then only group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    fn symbol(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }

    fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }

    /// Finds the mark of each of `columns` from its numbers. It is usually one for the whole file, but a
    /// spreadsheet leaves a column as it was if it took that for text.
    pub(crate) fn of(mut rows: Rows<'_>, columns: &[usize]) -> Result<Vec<Self>, ErrorKind> {
        let mut in_file = Evidence::default();
        let mut by_column: Vec<Evidence> = columns.iter().map(|_| Evidence::default()).collect();
        while rows.advance()? {
            for (&column, in_column) in columns.iter().zip(&mut by_column) {
                let cell = rows.cell(column);
                in_file.add(rows.line, &cell);
                in_column.add(rows.line, &cell);
            }
        }
        let votes = in_file.strongest();
        if let Some(mark) = majority(votes) {
            let mark_of = |column: &Evidence| column.own_mark().unwrap_or(mark);
            return Ok(by_column.iter().map(mark_of).collect());
        }
        let mark_of = |column: &Evidence| {
            let has_no_marks = column.strongest().iter().all(|votes| votes.count == 0);
            column.own_mark().or(has_no_marks.then_some(Self::Point))
        };
        let own_marks: Option<Vec<Self>> = by_column.iter().map(mark_of).collect();
        own_marks.ok_or_else(|| {
            ErrorKind::Table(format!(
                "its decimal mark may be a point or a comma: {}, and {}. A spreadsheet set to another country's numbers does this; use the file that the tool wrote",
                votes[0].first, votes[1].first
            ))
        })
    }

    pub(crate) fn read(self, cell: &str) -> Cell {
        // Spreadsheets are told to keep a number as text by `'12` or `="12"`.
        let cell = cell.trim_start_matches(['\'', '=']).trim_matches('"');
        if MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word)) {
            return Cell::Missing;
        }
        self.number(cell).map_or(Cell::Unreadable, Cell::Number)
    }

    fn number(self, cell: &str) -> Option<Number> {
        let (sign, unsigned) = match cell.strip_prefix(['-', '\u{2212}']) {
            Some(rest) => ("-", rest),
            None => ("", cell.strip_prefix('+').unwrap_or(cell)),
        };
        let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, i32::from(exponent.parse::<i16>().ok()?)),
            None => (unsigned, 0),
        };
        let (whole, fraction) = mantissa.split_once(self.symbol()).unwrap_or((mantissa, ""));

        // U+FFFD is the no-break space of a file in a Windows code page.
        let groups_thousands = |c: char| {
            c == self.other().symbol()
                || matches!(c, ' ' | '\'' | '’' | '\u{a0}' | '\u{202f}' | '\u{fffd}')
        };
        let mut groups = whole.split(groups_thousands);
        let first = groups.next()?;
        let may_lead = (1..=3).contains(&first.len()) && !first.starts_with('0');
        let mut digits = first.to_owned();
        for group in groups {
            if !may_lead || group.len() != 3 {
                return None;
            }
            digits += group;
        }
        digits += fraction;
        if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let exponent = exponent - i32::try_from(fraction.len()).ok()?;
        let value: f64 = format!("{sign}{digits}e{exponent}").parse().ok()?;
        let step = 10_f64.powi(exponent);
        value.is_finite().then_some(Number { value, step })
    }
}

/// The cells that speak for the point, and those that speak for the comma.
#[derive(Default)]
struct Evidence {
    /// `0,5` and `1.234.567` can be read only with a decimal comma.
    certain: [Tally; 2],
    /// `16,667` can be read either way. If all are like it, the only mark in use is the decimal one, for no
    /// frame log has only whole numbers.
    likely: [Tally; 2],
    /// Whether a cell that is certain has the mark in it.
    has_fraction: [bool; 2],
}

impl Evidence {
    fn add(&mut self, line: u64, cell: &str) {
        let fits = |mark: DecimalMark| matches!(mark.read(cell), Cell::Number(_));
        let example = || format!("has {}", quoted(cell));
        for mark in [DecimalMark::Point, DecimalMark::Comma] {
            let has_mark = cell.contains(mark.symbol());
            if fits(mark) && !fits(mark.other()) {
                self.certain[mark as usize].add(line, example);
                self.has_fraction[mark as usize] |= has_mark;
            } else if fits(mark) && has_mark {
                self.likely[mark as usize].add(line, example);
            }
        }
    }

    fn strongest(&self) -> &[Tally; 2] {
        if self.certain.iter().any(|votes| votes.count > 0) {
            &self.certain
        } else {
            &self.likely
        }
    }

    /// The mark of a column that needs no other column to tell.
    fn own_mark(&self) -> Option<DecimalMark> {
        let mark = majority(&self.certain)?;
        self.has_fraction[mark as usize].then_some(mark)
    }
}

/// A few cells that somebody typed are left out later, and are no reason to refuse the file.
fn majority([point, comma]: &[Tally; 2]) -> Option<DecimalMark> {
    const CLEAR: u64 = 20;
    if point.count >= comma.count * CLEAR {
        Some(DecimalMark::Point)
    } else if comma.count >= point.count * CLEAR {
        Some(DecimalMark::Comma)
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    #[test]
    fn numbers_are_read_under_the_files_own_mark() {
        for (mark, cell, value) in [
            (Point, "16.667", 16.667),
            (Comma, "16,667", 16.667),
            (Point, "16,667", 16_667.0),
            (Comma, "1.234.567,5", 1_234_567.5),
            (Comma, "1\u{202f}234,5", 1_234.5),
            (Point, "1'234.5", 1_234.5),
            (Comma, "2,5E+12", 2.5e12),
            (Point, "\u{2212}.5", -0.5),
            (Point, "=\"7\"", 7.0),
        ] {
            assert_eq!(
                mark.number(cell.trim_matches(['=', '"'])).unwrap().value,
                value
            );
            assert!(matches!(mark.read(cell), Cell::Number(_)), "{cell}");
        }
        for cell in [
            "0,500", "1,5", "1234,567", "1.2.3", ".", "e5", "1e999", "12 ms",
        ] {
            assert_eq!(Point.read(cell), Cell::Unreadable, "{cell}");
        }
        assert_eq!(Point.read("NA"), Cell::Missing);
        assert_eq!(Point.number("2.46696E+12").unwrap().step, 1e7);
    }
}
