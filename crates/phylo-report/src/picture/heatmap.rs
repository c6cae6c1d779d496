//! A table of numbers as coloured cells. A large one is averaged in blocks, to keep the page small.

use std::fmt::Write;

use askama::Template;

use super::frame::{FONT, width_of};
use crate::words::one_line;

/// The most cells drawn along each side.
const MOST_CELLS: usize = 240;
const PLOT_WIDTH: f64 = 720.0;
/// Names are drawn only where a cell is at least this large.
const LEGIBLE: f64 = 6.0;
const LONGEST_NAME: usize = 20;

pub(crate) const SHADES: [&str; 9] = [
    "#f1f5f9", "#d6e4f0", "#b4d0e7", "#8bb8db", "#619dcb", "#3f80b8", "#27649f", "#174a82",
    "#0c325f",
];
pub(crate) const HOLE: &str = "#e8590c";

struct Name {
    at: f64,
    text: String,
}

#[derive(Template)]
#[template(path = "heatmap.svg")]
pub(crate) struct Heatmap {
    title: &'static str,
    margin: [f64; 2],
    plot: [f64; 2],
    cell: [f64; 2],
    font_size: f64,
    /// Each colour with the path of its cells.
    layers: Vec<(&'static str, String)>,
    rows: Vec<Name>,
    columns: Vec<Name>,
    /// The path of the dots.
    dots: String,
    /// Lines below the cells.
    pub(crate) caption: Vec<String>,
    pub(crate) is_averaged: bool,
}

pub(super) fn shortened(name: &str) -> String {
    let cut = name.char_indices().nth(LONGEST_NAME).map(|(at, _)| format!("{}…", &name[..at]));
    one_line(cut.as_deref().unwrap_or(name))
}

impl Heatmap {
    fn width(&self) -> f64 {
        let lines = self.caption.iter().map(|line| width_of(line).ceil());
        lines.fold(self.margin[0] + self.plot[0] + 2.0, f64::max)
    }

    /// The height of so many lines of the caption.
    fn below(&self, lines: impl std::borrow::Borrow<usize>) -> f64 {
        (FONT + 3.0) * *lines.borrow() as f64
    }

    /// `value(row, column)` is from 0 to 1, or `None` for a hole. A block is a hole if half of it
    /// is.
    pub(crate) fn new(
        title: &'static str,
        rows: &[&str],
        columns: &[&str],
        value: impl Fn(usize, usize) -> Option<f64>,
    ) -> Self {
        Self::within([PLOT_WIDTH; 2], title, rows, columns, value)
    }

    /// Puts a dot on each of `marks`: a column and a row, out of these `counts`. It has the same
    /// size however small the cells are.
    pub(crate) fn marks(mut self, marks: Vec<[usize; 2]>, counts: [usize; 2]) -> Self {
        // An axis with no room for names says what it is.
        let titles = [(&mut self.columns, 1, "genes"), (&mut self.rows, 0, "taxa")];
        for (axis, (names, side, noun)) in
            titles.into_iter().enumerate().filter(|(_, own)| own.0.is_empty())
        {
            names.push(Name {
                at: (self.plot[axis] / 2.0).round(),
                text: format!("{} {noun}", counts[axis]),
            });
            self.margin[side] = 70.0;
        }
        let middle = |mark: [usize; 2]| {
            [0, 1].map(|axis| {
                ((mark[axis] as f64 + 0.5) * self.plot[axis] / counts[axis] as f64) as u32
            })
        };
        for [x, y] in marks.into_iter().map(middle).collect::<std::collections::BTreeSet<_>>() {
            let _ = write!(self.dots, "M{x} {y}h0");
        }
        self
    }

    /// The same with cells that take at most this width and height in all.
    pub(crate) fn within(
        size: [f64; 2],
        title: &'static str,
        rows: &[&str],
        columns: &[&str],
        value: impl Fn(usize, usize) -> Option<f64>,
    ) -> Self {
        let counts = [columns.len(), rows.len()];
        let cells = counts.map(|count| count.clamp(1, MOST_CELLS));
        let block = |axis: usize, at: usize| {
            at * counts[axis] / cells[axis]..(at + 1) * counts[axis] / cells[axis]
        };
        let mut layers: Vec<_> =
            SHADES.into_iter().chain([HOLE]).map(|colour| (colour, String::new())).collect();
        for y in 0..cells[1] {
            let shade = |x: usize| {
                let values = block(1, y)
                    .flat_map(|row| block(0, x).map(move |column| (row, column)))
                    .filter_map(|(row, column)| value(row, column));
                let (sum, known) =
                    values.fold((0.0, 0), |(sum, known), value| (sum + value, known + 1));
                if 2 * known > block(1, y).len() * block(0, x).len() {
                    (sum / known as f64 * 8.0).round().clamp(0.0, 8.0) as usize
                } else {
                    SHADES.len()
                }
            };
            let mut x = 0;
            for run in (0..cells[0]).map(shade).collect::<Vec<_>>().chunk_by(usize::eq) {
                let _ = write!(layers[run[0]].1, "M{x} {y}h{0}v1h-{0}z", run.len());
                x += run.len();
            }
        }
        let tall = (size[1] / cells[1] as f64).min(14.0);
        let cell =
            [if rows == columns { tall } else { (size[0] / cells[0] as f64).min(40.0) }, tall];
        let font_size = cell.into_iter().filter(|&size| size >= LEGIBLE).fold(11.0, f64::min);
        let names = |names: &[&str], size: f64| -> Vec<Name> {
            let legible = names.iter().enumerate().filter(|_| size >= LEGIBLE);
            legible
                .map(|(i, name)| Name {
                    at: (10.0 * ((i as f64 + 0.5) * size + 0.35 * font_size)).round() / 10.0,
                    text: shortened(name),
                })
                .collect()
        };
        let (rows, columns) = (names(rows, cell[1]), names(columns, cell[0]));
        let margin = [&rows, &columns].map(|names| {
            (names.iter().map(|name| name.text.chars().count()).max().unwrap_or(0) as f64
                * 0.6
                * font_size)
                .ceil()
                + 6.0
        });
        layers.retain(|(_, path)| !path.is_empty());
        Self {
            title,
            margin,
            plot: [0, 1].map(|axis| (cell[axis] * cells[axis] as f64).round()),
            cell,
            font_size,
            layers,
            rows,
            columns,
            dots: String::new(),
            caption: Vec::new(),
            is_averaged: cells != counts,
        }
    }
}
