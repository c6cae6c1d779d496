//! A matrix's layout is the one under which its first rows have the right numbers of fields.

use super::{layout::Layout, row::Row};
use crate::text::phylip::next_line;
use crate::{
    Reader,
    error::Result,
    matrix::numbers::{Numbers, Value, is_value},
    text::Lines,
};

/// Rows read under every layout before one is chosen.
pub(super) const PROBED_ROWS: usize = 8;

/// How one layout fared on the first rows.
pub(super) struct Probe {
    pub(super) layout: Layout,
    rows: usize,
    pub(super) oddity: usize,
    /// Whether it read them all, and stopped where a matrix can.
    pub(super) fits: bool,
}

/// The likeliest layout of the matrix whose rows come next.
pub(super) fn probe(reader: &Reader, lines: &mut Lines<'_>, taxa: usize) -> Result<Probe> {
    let mut best: Option<Probe> = None;
    for layout in Layout::all() {
        let mut row = Row::default();
        let mut numbers = Numbers::new(reader.decimal_mark, false);
        let mut probe = Probe { layout, rows: 0, oddity: 0, fits: false };
        while probe.rows < taxa.min(PROBED_ROWS) {
            match row.read_as(
                lines,
                row.end,
                layout,
                layout.part.columns(probe.rows, taxa).len(),
                &mut numbers,
            ) {
                Ok(()) => {
                    let own = layout
                        .part
                        .columns(probe.rows, taxa)
                        .position(|column| column == probe.rows);
                    let diagonal = own.map(|at| row.values[at << usize::from(layout.counted)].0);
                    let is_off =
                        matches!(diagonal, Some(Value::Number(d)) if d != 0.0 && d != 100.0);
                    (probe.rows, probe.oddity) =
                        (probe.rows + 1, probe.oddity + row.oddity + 2 * usize::from(is_off));
                }
                Err(error) if error.is_of_the_input() => return Err(error),
                Err(_) => break,
            }
        }
        probe.fits = probe.rows == taxa.min(PROBED_ROWS)
            && (probe.rows < taxa
                || next_line(lines, row.end)?.is_none_or(|(_, header)| header.is_some()));
        let merit = |probe: &Probe| (probe.fits, probe.rows, std::cmp::Reverse(probe.oddity));
        best = best.filter(|best| merit(best) >= merit(&probe)).or(Some(probe));
    }
    Ok(best.expect("there are layouts to try"))
}

/// Whether the lines after a header `n length` end in values rather than in sequence.
pub(super) fn holds_values(lines: &mut Lines<'_>) -> Result<bool> {
    let mut balance = 0;
    for offset in 0..PROBED_ROWS {
        let last = lines
            .peek(offset)?
            .and_then(|line| line.text.split('%').next()?.trim().rsplit_once(char::is_whitespace));
        balance +=
            last.map_or(0, |(_, word)| if is_value(word) && !is_two_state(word) { 1 } else { -1 });
    }
    Ok(balance > 0)
}

/// Whether a word is a run of two-state characters. No distance is written with so many digits and
/// no decimal mark.
fn is_two_state(word: &str) -> bool {
    word.len() >= 10 && word.bytes().all(|symbol| b"01?-".contains(&symbol))
}
