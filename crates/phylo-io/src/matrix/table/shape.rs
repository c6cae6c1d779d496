//! Finding a table's separator, where it starts, and its shape.

use super::{
    grid::Grid,
    pairs::Columns,
    records::{Record, Splitter, filled, is_remark},
    rows,
};
use crate::{error::Result, recognize::PREAMBLE, text::Lines};

const SEPARATORS: [char; 5] = ['\t', ';', ',', '|', ' '];
/// Lines looked at to tell the shape; fewer, once they hold this many bytes.
const WINDOW: usize = PREAMBLE + 20;
const WINDOW_BYTES: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(super) enum Shape {
    /// A header of names above the values.
    Grid(Grid),
    /// Rows of a name and values, with no header or one that only numbers the columns.
    Rows { header: bool },
    /// Two names and a value on each line.
    Pairs(Columns),
}

impl Shape {
    /// The first shape that `records` fit, trying those with the most telling header first.
    fn of(records: &[&Record<'_>], by_spaces: bool) -> Option<Self> {
        Columns::titled(records)
            .map(Self::Pairs)
            .or_else(|| rows::fit_under_numbers(records).then_some(Self::Rows { header: true }))
            .or_else(|| Grid::of(records, by_spaces).map(Self::Grid))
            .or_else(|| rows::fit(records).then_some(Self::Rows { header: false }))
            .or_else(|| Columns::of(records).map(Self::Pairs))
    }
}

/// The separator, the shape, and the number of lines above the table.
pub(super) fn detect(lines: &mut Lines<'_>) -> Result<Option<(Splitter, Shape, usize)>> {
    let (mut window, mut bytes) = (Vec::new(), 0);
    while window.len() < WINDOW && (bytes < WINDOW_BYTES || window.len() < 4) {
        let Some(line) = lines.peek(window.len())? else { break };
        // Sequences and trees are no tables, and their lines can be very long.
        if line.text.starts_with('>') && !line.text.contains(['\t', ','])
            || line.text.starts_with('(') && line.text.trim_end().ends_with(';')
        {
            return Ok(None);
        }
        bytes += line.text.len();
        window.push(line.text.clone());
    }
    // An empty corner cell shows the separator at once.
    let leading = window
        .first()
        .and_then(|text| text.chars().next())
        .filter(|first| SEPARATORS[..3].contains(first));
    for separator in leading.into_iter().chain(SEPARATORS) {
        let mut splitter = Splitter::new(separator);
        let records: Vec<Record<'_>> = window.iter().map(|text| splitter.split(text)).collect();
        let wide = records
            .iter()
            .filter(|record| filled(record).iter().filter(|cell| !cell.is_empty()).count() > 1);
        splitter.margin = wide
            .filter_map(|record| record.iter().position(|cell| !cell.is_empty()))
            .min()
            .unwrap_or(0);
        let records: Vec<Record<'_>> = window.iter().map(|text| splitter.split(text)).collect();
        let (places, records): (Vec<usize>, Vec<&Record<'_>>) =
            records.iter().enumerate().filter(|(_, record)| !filled(record).is_empty()).unzip();
        for start in 0..records.len().min(PREAMBLE) {
            if let Some(shape) = Shape::of(&records[start..], separator == ' ') {
                return Ok(Some((splitter, shape, places[start])));
            }
            if !is_remark(records[start]) {
                break;
            }
        }
    }
    Ok(None)
}
