//! From a place in the tree to a place on the page.
//!
//! Each text has a row of its own, as high as its letters, so that none can overlap another. In a
//! fan the rows are wedges, and text starts only at the rim, where they are that wide.

use std::f64::consts::TAU;

pub(super) const MARGIN: f64 = 16.0;
pub(super) const FONT: f64 = 11.0;
pub(super) const ROW: f64 = 13.0;
const WIDTH: f64 = 620.0;
/// A fan's least radius, and the share of the circle that it fills.
const RADIUS: f64 = 220.0;
const SWEEP: f64 = 0.97;
/// Without names, the most that the rows take: a page's height, or a fan's radius on it.
const PAGE: f64 = 900.0;
const PAGE_RADIUS: f64 = 380.0;

#[derive(Clone, Debug)]
pub(super) struct Label {
    pub(super) x: f64,
    pub(super) y: f64,
    /// In degrees, clockwise about its start.
    pub(super) turn: f64,
    /// Whether it ends at its point rather than starting there.
    pub(super) is_flipped: bool,
    pub(super) text: String,
    pub(super) colour: Option<String>,
    pub(super) is_italic: bool,
    /// For a link to it.
    pub(super) id: Option<usize>,
}

impl Label {
    pub(super) fn level([x, y]: [f64; 2], text: String) -> Self {
        Self { x, y, turn: 0.0, is_flipped: false, text, colour: None, is_italic: false, id: None }
    }
}

/// At least the width of `text` in Helvetica or a font like it.
pub(super) fn width_of(text: &str) -> f64 {
    let width = |c: char| match c {
        'i' | 'j' | 'l' | 'f' | 't' | '.' | ',' | ' ' | '/' => 0.36,
        'm' | 'w' | 'M' | 'W' | '@' | '%' => 1.02,
        _ if c.is_ascii_uppercase() => 0.8,
        _ if c.is_ascii() => 0.65,
        _ => 1.1,
    };
    FONT * text.chars().map(width).sum::<f64>()
}

fn tenths(value: f64) -> f64 {
    (10.0 * value).round() / 10.0 + 0.0
}

/// A place is a distance from the root, in pixels, and a row. The root is at the origin.
pub(super) struct Frame {
    pub(super) is_fan: bool,
    pub(super) rows: f64,
    /// The distance of the farthest leaf.
    pub(super) reach: f64,
    /// The height of a row, at the rim of a fan.
    pub(super) pitch: f64,
}

impl Frame {
    pub(super) fn new(is_fan: bool, rows: usize, has_names: bool) -> Self {
        let rows = rows as f64;
        if is_fan {
            let needed = RADIUS.max(rows * ROW / (SWEEP * TAU)).ceil();
            let reach = if has_names { needed } else { needed.min(PAGE_RADIUS) };
            Self { is_fan, rows, reach, pitch: ROW.min(SWEEP * TAU * reach / rows) }
        } else {
            let pitch = if has_names { ROW } else { ROW.min(PAGE / rows) };
            Self { is_fan, rows, reach: WIDTH, pitch }
        }
    }

    fn angle(&self, row: f64) -> f64 {
        SWEEP * TAU * (row + 0.5) / self.rows
    }

    pub(super) fn point(&self, out: f64, row: f64) -> [f64; 2] {
        let (sin, cos) = self.angle(row).sin_cos();
        if self.is_fan { [out * cos, out * sin] } else { [out, self.pitch * (row + 0.5)] }
            .map(tenths)
    }

    /// A path along a row.
    pub(super) fn along(&self, [from, to]: [f64; 2], row: f64) -> String {
        let ([x, y], [end_x, end_y]) = (self.point(from, row), self.point(to, row));
        if self.is_fan { format!("M{x} {y}L{end_x} {end_y}") } else { format!("M{x} {y}H{end_x}") }
    }

    /// A path from row to row.
    pub(super) fn across(&self, out: f64, [from, to]: [f64; 2]) -> String {
        let ([x, y], [end_x, end_y]) = (self.point(out, from), self.point(out, to));
        if !self.is_fan {
            return format!("M{x} {y}V{end_y}");
        }
        let is_long = (self.angle(to) - self.angle(from)).abs() > TAU / 2.0;
        let (radius, [long, clockwise]) = (tenths(out), [is_long, to > from].map(u8::from));
        format!("M{x} {y}A{radius} {radius} 0 {long} {clockwise} {end_x} {end_y}")
    }

    /// Text that runs outwards along a row, and is never upside down.
    pub(super) fn label(&self, out: f64, row: f64, text: String) -> Label {
        let label = Label::level(self.point(out, row), text);
        let (degrees, is_flipped) = (self.angle(row).to_degrees(), self.angle(row).cos() < 0.0);
        let turn = (1e3 * (degrees - if is_flipped { 180.0 } else { 0.0 })).round() / 1e3;
        if self.is_fan { Label { turn, is_flipped, ..label } } else { label }
    }

    /// The left, top, right and bottom of all rows, out to this distance.
    pub(super) fn bounds(&self, out: f64) -> [f64; 4] {
        if self.is_fan { [-out, -out, out, out] } else { [0.0, 0.0, out, self.pitch * self.rows] }
    }
}
