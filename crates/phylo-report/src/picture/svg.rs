//! A tree as SVG.

use std::{collections::HashMap, f64::consts::TAU, fmt::Write};

use askama::Template;
use phylo_core::{NodeId, Tree};

use super::{
    Drawing, Shape,
    frame::{FONT, Frame, Label, MARGIN, ROW, width_of},
    layout::Layout,
    support::{Strength, Thresholds},
    time::{PERIODS, is_geological, written_interval},
};
use crate::words::{one_line, short};

/// For groups, in turn. Neighbors differ in lightness as well as hue.
const COLOURS: [&str; 8] =
    ["#0072b2", "#d55e00", "#00805c", "#a8467d", "#8a6d00", "#5b4bb7", "#b3261e", "#007c91"];
/// The colour of group `number`. Past the eight, hues step by the golden angle, so no two are alike.
fn colour(number: usize) -> String {
    let Some(beyond) = number.checked_sub(COLOURS.len()) else { return COLOURS[number].into() };
    format!(
        "hsl({:.0}, 70%, {}%)",
        (20.0 + 137.5 * beyond as f64) % 360.0,
        [28, 42, 35][beyond % 3]
    )
}

/// A name of the form `Genus_epithet` with its spaces, and whether it is one.
fn as_binomial(name: &str) -> (String, bool) {
    let mut words = name.split(['_', ' ']);
    let is_lower =
        |word: &str| word.len() > 1 && word.chars().all(|c| c.is_lowercase() || c == '-');
    let has_genus =
        words.next().and_then(|word| word.strip_prefix(char::is_uppercase)).is_some_and(is_lower);
    let is_binomial = has_genus && words.next().is_some_and(is_lower);
    (one_line(&if is_binomial { name.replace('_', " ") } else { name.into() }), is_binomial)
}

const GAP: f64 = 7.0;
const COVERAGE_BAR: f64 = 30.0;
const PIE: f64 = 5.0;

/// A symbol, which is drawn once and used by its `name`.
struct Symbol {
    name: &'static str,
    at: [f64; 2],
    tip: String,
}

#[derive(Default, Template)]
#[template(path = "tree.svg")]
pub(super) struct TreePicture {
    /// The left, top, width and height.
    view: [f64; 4],
    /// The width of a branch.
    stroke: f64,
    branches: String,
    open_branches: String,
    guides: String,
    /// Paths to fill or to stroke, by colour.
    wedges: Vec<(String, String)>,
    bands: Vec<(String, String)>,
    /// The intervals of the nodes' ages.
    intervals: String,
    /// The whole bars, and the parts that are covered.
    coverage: [String; 2],
    pies: [String; 3],
    symbols: Vec<Symbol>,
    pub(super) labels: Vec<Label>,
}

/// What has a row at the tree's edge: a leaf, or a collapsed clade.
struct Tip<'a> {
    node: NodeId,
    text: String,
    is_italic: bool,
    group: Option<&'a str>,
}

struct Painter<'a> {
    drawing: &'a Drawing<'a>,
    tree: &'a Tree,
    layout: Layout,
    thresholds: Thresholds,
    frame: Frame,
    tips: Vec<Tip<'a>>,
    /// By node; `None` inside a collapsed clade.
    rows: Vec<Option<f64>>,
    picture: TreePicture,
}

impl TreePicture {
    pub(super) fn new(drawing: &Drawing<'_>) -> Self {
        let mut painter = Painter::new(drawing);
        painter.branches();
        let edge = painter.tips();
        let [left, top, right, bottom] = painter.frame.bounds(edge);
        let left = left.min(painter.intervals());
        let mut y = bottom + 1.5 * ROW;
        painter.scale(left, &mut y);
        let right = right.max(painter.key(left, &mut y));
        let view = [left - MARGIN, top - MARGIN, right - left + 2.0 * MARGIN, y - top + MARGIN];
        // Lines as wide as their rows would merge.
        let stroke = (10.0 * painter.frame.pitch).round().clamp(3.0, 10.0) / 10.0;
        Self { view: view.map(f64::ceil), stroke, ..painter.picture }
    }
}

impl<'a> Painter<'a> {
    fn new(drawing: &'a Drawing<'a>) -> Self {
        let tree = drawing.tree;
        let thresholds = Thresholds::new(tree).or_given(&drawing.thresholds);
        let mut painter = Self {
            layout: if drawing.shape == Shape::Cladogram {
                Layout::level(tree)
            } else {
                Layout::new(tree)
            },
            frame: Frame::new(false, 0, true),
            tips: tips(drawing),
            rows: vec![None; tree.node_count()],
            picture: TreePicture::default(),
            drawing,
            tree,
            thresholds,
        };
        // A fork with text gets the empty row between its first two subtrees, in which nothing lies
        // beyond it.
        let (mut next, mut open) = (0, vec![(tree.root(), false)]);
        let mut tips = painter.tips.iter().map(|tip| tip.node).peekable();
        while let Some((node, is_between)) = open.pop() {
            if is_between || tips.next_if_eq(&node).is_some() {
                painter.rows[node.index()] = Some(next as f64);
                next += 1;
            } else if let Some((&first, others)) = tree.children(node).split_first() {
                open.extend(others.iter().rev().map(|&child| (child, false)));
                open.extend(painter.text_of(node).map(|_| (node, true)));
                open.push((first, false));
            }
        }
        for node in tree.nodes() {
            let row = |child: Option<&NodeId>| painter.rows[child?.index()];
            let ends = row(tree.children(node).first()).zip(row(tree.children(node).last()));
            painter.rows[node.index()] =
                painter.rows[node.index()].or(ends.map(|(a, b)| (a + b) / 2.0));
        }
        painter.frame = Frame::new(drawing.shape == Shape::Fan, next, drawing.names);
        painter
    }

    /// A clade's name, or its support if numbers were asked for.
    fn text_of(&self, node: NodeId) -> Option<String> {
        let is_support = self.thresholds.judge(self.tree, node).is_some();
        if !self.drawing.names || is_support && !self.drawing.numbers {
            return None;
        }
        let label = Some(self.tree.written_label(node))
            .filter(|own| !(own.is_empty() || is_support && own.starts_with('[')));
        label.map(|own| one_line(&own)).or_else(|| self.tree.support(node).map(short))
    }

    /// A bar for each node's interval of ages. Returns how far left they reach.
    fn intervals(&mut self) -> f64 {
        let (marks, reach, mut left) = (&self.drawing.marks, self.frame.reach, 0.0_f64);
        let Some(span) = self.layout.span.filter(|_| marks.is_dated) else { return left };
        for node in self.tree.nodes() {
            let interval = marks
                .intervals
                .get(node.index())
                .copied()
                .flatten()
                .or(written_interval(self.tree, node));
            let Some((row, ends)) =
                self.rows[node.index()].zip(interval).filter(|(_, ends)| ends[0] < ends[1])
            else {
                continue;
            };
            // A fan has no room before its root, and a page only so much.
            let least = if self.frame.is_fan { 0.0 } else { -reach };
            let ends = ends.map(|age| (reach * (1.0 - age / span)).clamp(least, reach));
            self.picture.intervals += &self.frame.along(ends, row);
            left = left.min(ends[1]);
        }
        left.floor()
    }

    /// A strip of the geological periods from `left` on, at the height `y`, which it moves on.
    fn periods(&mut self, span: f64, left: f64, y: &mut f64) {
        let (reach, mut end) = (self.frame.reach, self.frame.reach);
        for (name, symbol, age, colour) in PERIODS {
            let start = (reach * (1.0 - age / span)).max(left);
            if start < end {
                let path = format!("M{start:.1} {}H{end:.1}v{ROW}H{start:.1}z", *y - ROW / 2.0);
                self.picture.wedges.push((colour.into(), path));
            }
            if let Some(text) = [name, symbol].into_iter().find(|text| width_of(text) < end - start)
            {
                let x = start.midpoint(end) - 0.45 * width_of(text);
                self.picture.labels.push(Label::level([x.round(), *y], text.into()));
            }
            end = start;
        }
        *y += 1.5 * ROW;
    }

    fn out(&self, node: NodeId) -> f64 {
        self.frame.reach * self.layout.across[node.index()]
    }

    fn branches(&mut self) {
        let (tree, marks) = (self.tree, &self.drawing.marks);
        for node in tree.nodes() {
            let Some(row) = self.rows[node.index()] else { continue };
            let (out, at) = (self.out(node), self.frame.point(self.out(node), row));
            let rows = tree.children(node).iter().filter_map(|child| self.rows[child.index()]);
            if let Some(last) = rows.clone().next_back() {
                self.picture.branches +=
                    &self.frame.across(out, [rows.fold(row, f64::min), last.max(row)]);
                if let Some(text) = self.text_of(node) {
                    let label = self.label_beyond(out, row, text);
                    self.picture.labels.push(Label { colour: Some("#52606d".into()), ..label });
                }
            }
            let Some(parent) = tree.parent(node) else { continue };
            let line = self.frame.along([self.out(parent), out], row);
            *if marks.is_open(node) {
                &mut self.picture.open_branches
            } else {
                &mut self.picture.branches
            } += &line;

            if self.frame.pitch * (tree.leaves(node).len() as f64) < ROW && !self.drawing.names {
                continue;
            }
            let strength = self.thresholds.judge(tree, node);
            let name = match strength {
                _ if marks.is_open(node) => "open",
                Some(Strength::Untested) => "open",
                Some(Strength::Constrained) => "constrained",
                _ if marks.shares(tree, node).is_some_and(|shares| self.pie(at, shares)) => {
                    if strength != Some(Strength::Weak) {
                        continue;
                    }
                    "ringed"
                }
                Some(Strength::Strong) => "strong",
                Some(Strength::Weak) => "weak",
                None => continue,
            };
            self.picture.symbols.push(Symbol {
                name,
                at,
                tip: one_line(&tree.written_label(node)),
            });
        }
    }

    /// Text just beyond a place, or in a fan at the rim, with a guide to it.
    fn label_beyond(&mut self, out: f64, row: f64, text: String) -> Label {
        let start = if self.frame.is_fan { self.frame.reach } else { out };
        if start > out + GAP {
            self.picture.guides += &self.frame.along([out, start], row);
        }
        self.frame.label(start + GAP, row, text)
    }

    /// Says whether there was anything to draw.
    fn pie(&mut self, [x, y]: [f64; 2], shares: [f64; 3]) -> bool {
        let (total, mut turned) = (shares.iter().sum::<f64>(), 0.0_f64);
        let rim =
            |turned: f64| format!("{:.2} {:.2}", x + PIE * turned.sin(), y - PIE * turned.cos());
        for (path, share) in self.picture.pies.iter_mut().zip(shares).filter(|own| own.1 > 0.0) {
            // In two arcs, as one cannot close a circle.
            let [from, middle, to] =
                [0.0, 0.5, 1.0].map(|part| rim(turned + part * TAU * share / total));
            let _ =
                write!(path, "M{x} {y}L{from}A{PIE} {PIE} 0 0 1 {middle}A{PIE} {PIE} 0 0 1 {to}z");
            turned += TAU * share / total;
        }
        total > 0.0
    }

    /// The names, and the columns beside them. Returns how far they reach.
    fn tips(&mut self) -> f64 {
        let (tree, tips) = (self.tree, std::mem::take(&mut self.tips));
        let mut colours = HashMap::new();
        for group in tips.iter().filter_map(|tip| tip.group) {
            let next = colour(colours.len());
            colours.entry(group).or_insert(next);
        }
        let rows: Vec<f64> =
            tips.iter().map(|tip| self.rows[tip.node.index()].unwrap_or(0.0)).collect();
        // Where each name ends.
        let mut ends = Vec::new();
        for (tip, &row) in tips.iter().zip(&rows) {
            let colour = tip.group.map(|group| colours[group].clone());
            let end = tree.postorder(tip.node).map(|node| self.out(node)).fold(0.0, f64::max);
            if let Some(colour) = colour.clone().filter(|_| !tree.is_leaf(tip.node)) {
                let corners = [(self.out(tip.node), 0.0), (end, -0.42), (end, 0.42)]
                    .map(|(out, off)| self.frame.point(out, row + off))
                    .map(|[x, y]| format!("{x} {y}"));
                self.picture.wedges.push((colour, format!("M{}z", corners.join("L"))));
            }
            if self.drawing.names {
                let label = self.label_beyond(end, row, tip.text.clone());
                self.picture.labels.push(Label {
                    colour,
                    is_italic: tip.is_italic,
                    id: tree.name_rank(tip.node),
                    ..label
                });
                ends.push(
                    if self.frame.is_fan { self.frame.reach } else { end }
                        + GAP
                        + width_of(&tip.text),
                );
            }
        }
        let end_of = |label: &Label| {
            width_of(&label.text) + if self.frame.is_fan { self.frame.reach + GAP } else { label.x }
        };
        let mut edge =
            self.picture.labels.iter().map(end_of).fold(self.frame.reach, f64::max) + GAP;

        if self.has_coverage() {
            for ((tip, &row), end) in tips.iter().zip(&rows).zip(ends) {
                if edge > end + 2.0 * GAP {
                    self.picture.guides += &self.frame.along([end, edge - GAP / 2.0], row);
                }
                let shares = &self.drawing.marks.coverage[tree.leaves(tip.node)];
                let covered = COVERAGE_BAR * shares.iter().sum::<f64>() / shares.len() as f64;
                self.picture.coverage[0] += &self.frame.along([edge, edge + COVERAGE_BAR], row);
                self.picture.coverage[1] += &self.frame.along([edge, edge + covered], row);
            }
            edge += COVERAGE_BAR + GAP;
        }
        // A collapsed group is named by its own rows.
        if self.drawing.collapses && self.drawing.names {
            return edge;
        }
        let (mut first, mut runs) = (0, Vec::new());
        for run in tips.chunk_by(|a, b| a.group == b.group) {
            let ends = [rows[first] - 0.4, rows[first + run.len() - 1] + 0.4];
            runs.extend(run[0].group.map(|group| (group, colours[group].clone(), ends)));
            first += run.len();
        }
        edge + self.bands(edge, runs)
    }

    fn has_coverage(&self) -> bool {
        self.drawing.names && !self.drawing.marks.coverage.is_empty()
    }

    /// A band along each of the `runs` of rows, with its group's name. Where rows are too thin for
    /// all names, the longer runs have theirs. Returns how far beyond the `edge` they reach.
    fn bands(&mut self, edge: f64, mut runs: Vec<(&str, String, [f64; 2])>) -> f64 {
        runs.sort_by(|a, b| (b.2[1] - b.2[0]).total_cmp(&(a.2[1] - a.2[0])));
        let (mut named, mut widest) = (Vec::<f64>::new(), 0.0_f64);
        for (group, colour, ends) in runs {
            self.picture.bands.push((colour.clone(), self.frame.across(edge + 2.0, ends)));
            let middle = (ends[0] + ends[1]) / 2.0;
            let is_clear = |other: &f64| (middle - other).abs() * self.frame.pitch >= ROW;
            if self.drawing.names || named.iter().all(is_clear) {
                let label = self.frame.label(edge + 2.0 + GAP, middle, one_line(group));
                widest = widest.max(2.0 + GAP + width_of(&label.text));
                self.picture.labels.push(Label { colour: Some(colour), ..label });
                named.push(middle);
            }
        }
        widest
    }

    /// A scale bar or a time axis, at the height `y`, which it moves on.
    fn scale(&mut self, left: f64, y: &mut f64) {
        let Some((length, share)) = self.layout.scale_bar() else { return };
        let (reach, step) = (self.frame.reach, self.frame.reach * share);
        // The intervals of ages reach beyond the root, and so does the axis. A fan's has one side.
        let oldest = if self.frame.is_fan { 0.0 } else { left };
        let ticks =
            if self.drawing.marks.is_dated { ((reach - oldest) / step) as u32 + 1 } else { 0 };
        for back in (0..ticks).map(f64::from) {
            self.picture.guides +=
                &self.frame.across(reach - back * step, [-0.5, self.frame.rows - 0.5]);
        }
        if ticks == 0 {
            let _ = write!(self.picture.branches, "M{left} {}v6m0-3h{step:.1}m0-3v6", *y - 3.0);
            self.picture
                .labels
                .push(Label::level([(left + step + GAP).round(), *y], short(length)));
        } else {
            let _ = write!(self.picture.branches, "M{oldest} {}H{reach}", *y - ROW);
            let widest = (0..ticks)
                .map(|back| width_of(&short(f64::from(back) * length)))
                .fold(0.0, f64::max);
            for back in (0..ticks).step_by((widest / step) as usize + 1).map(f64::from) {
                let (x, text) = (reach - back * step, short(back * length));
                let _ = write!(self.picture.branches, "M{x:.1} {}v5", *y - ROW);
                self.picture
                    .labels
                    .push(Label::level([(x - 0.45 * width_of(&text)).round(), *y], text));
            }
        }
        *y += 1.5 * ROW;
        let is_in_periods = ticks > 0
            && !self.frame.is_fan
            && self.drawing.marks.unit.as_deref().is_some_and(is_geological);
        if let Some(span) = self.layout.span.filter(|_| is_in_periods) {
            self.periods(span, oldest, y);
        }
    }

    /// What each symbol means, a line each. Returns how far right it reaches.
    fn key(&mut self, left: f64, y: &mut f64) -> f64 {
        let (marks, least) = (&self.drawing.marks, self.thresholds.words());
        let symbols = [
            ("strong", format!("support of {least} or more")),
            ("weak", format!("support under {least}")),
            ("ringed", format!("support under {least}")),
            ("open", "open: the data do not determine it".into()),
            ("constrained", "imposed by the constraint".into()),
        ];
        let is_used =
            |own: &(&str, String)| self.picture.symbols.iter().any(|symbol| symbol.name == own.0);
        let mut lines: Vec<_> =
            symbols.into_iter().filter(is_used).map(|(name, text)| (Some(name), text)).collect();
        let axis = match &marks.unit {
            Some(unit) => format!("axis: time before the youngest tip, in {}", one_line(unit)),
            None => "axis: time before the youngest tip".into(),
        };
        let notes = [
            (!self.picture.intervals.is_empty(), "bars on the nodes: the 95% interval of each age"),
            (
                !self.picture.pies[0].is_empty(),
                "pies: the quartets for the branch (blue), and for its two rivals",
            ),
            (
                self.has_coverage(),
                "bars after the names: the share of the genes that have the taxon",
            ),
            (
                !marks.is_dated && !self.tree.is_rooted(),
                "the tree is unrooted: the point that it is drawn from is arbitrary",
            ),
            (marks.is_dated && self.layout.span.is_some(), &axis),
        ];
        lines.extend(notes.into_iter().filter(|note| note.0).map(|note| (None, note.1.into())));
        lines.extend(marks.verdict().map(|text| (None, text)));

        let mut right = left;
        for (name, text) in lines {
            self.picture.symbols.extend(name.map(|name| Symbol {
                name,
                at: [left + 4.0, *y],
                tip: String::new(),
            }));
            right = right.max(left + 2.0 * GAP + width_of(&text));
            self.picture.labels.push(Label::level([left + 2.0 * GAP, *y], text));
            *y += FONT + 4.0;
        }
        right
    }
}

/// In the tree's order.
fn tips<'a>(drawing: &'a Drawing<'_>) -> Vec<Tip<'a>> {
    let (tree, mut groups) = (drawing.tree, Vec::<Option<&str>>::new());
    for node in tree.nodes() {
        let mut below = tree.children(node).iter().map(|child| groups[child.index()]);
        groups.push(match below.next() {
            Some(first) => first.filter(|_| below.all(|other| other == first)),
            None => drawing.groups.get(tree.leaves(node).start).and_then(Option::as_deref),
        });
    }
    let (mut tips, mut open) = (Vec::new(), vec![tree.root()]);
    while let Some(node) = open.pop() {
        let group = groups[node.index()];
        let (name, is_binomial) = as_binomial(tree.label(node).unwrap_or_default());
        let text = match group.filter(|_| drawing.collapses) {
            Some(group) if tree.is_leaf(node) => format!("{} ({name})", one_line(group)),
            None if tree.is_leaf(node) => name,
            Some(group) => {
                let support =
                    tree.support(node).map(|_| format!(", support {}", tree.written_label(node)));
                one_line(&format!(
                    "{group} ({}){}",
                    tree.leaves(node).len(),
                    support.unwrap_or_default()
                ))
            }
            None => {
                open.extend(tree.children(node).iter().rev());
                continue;
            }
        };
        let is_italic = is_binomial && group.is_none_or(|_| !drawing.collapses);
        tips.push(Tip { node, text, is_italic, group });
    }
    tips
}
