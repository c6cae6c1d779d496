//! Genes by taxa, with the suspects marked.

use std::collections::HashMap;

use phylo_core::Taxa;
use phylo_supertree::{Gene, Suspect};

use super::{
    frame::width_of,
    heatmap::{Heatmap, shortened},
};

/// Of the cells. With the longest names beside them, the picture is under 800 wide.
const WIDTH: f64 = 650.0;

/// An SVG of which genes have which taxa, with a dot on each suspect. It stays within 800 × 500.
///
/// The genes and taxa with the most suspects come first. Where there are too many to name, cells
/// are blocks, and a block has a dot if any of its sequences is suspect.
///
/// ```
/// use phylo_report::{phylo_supertree::Gene, picture_of_suspects};
///
/// let genes = [Gene::tree("rbcL", "(a,b,c);".parse()?)];
/// assert!(picture_of_suspects(&genes, &[]).contains("rbcL"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn picture_of_suspects(genes: &[Gene], suspects: &[Suspect]) -> String {
    let cells = suspects.iter().map(|own| [own.gene.as_deref(), own.taxon.as_deref()]);
    marked(genes, &Vec::from_iter(cells)).to_string()
}

/// Each of `cells` is a gene and a taxon, where `None` is all. `genes` need not have them still.
pub(crate) fn marked(genes: &[Gene], cells: &[[Option<&str>; 2]]) -> Heatmap {
    let by_name: HashMap<&str, &Gene> = genes.iter().map(|gene| (gene.name(), gene)).collect();
    let taxa = Taxa::union(genes.iter().map(Gene::taxa));
    let all: [Vec<&str>; 2] = [by_name.keys().copied().collect(), taxa.iter().collect()];
    let [columns, rows] = [0, 1].map(|axis| {
        let mut counts: HashMap<&str, usize> = all[axis].iter().map(|&name| (name, 0)).collect();
        for name in cells.iter().filter_map(|cell| cell[axis]) {
            *counts.entry(name).or_default() += 1;
        }
        let mut names = Vec::from_iter(counts.keys().copied());
        names.sort_by_key(|name| (std::cmp::Reverse(counts[name]), *name));
        names
    });
    let places = [&columns, &rows]
        .map(|names| names.iter().copied().zip(0..).collect::<HashMap<_, usize>>());
    let mut marks = Vec::new();
    for cell in cells {
        let span = |axis: usize| match cell[axis] {
            Some(name) => places[axis][name]..places[axis][name] + 1,
            None => 0..places[axis].len(),
        };
        marks.extend(span(0).flat_map(|column| span(1).map(move |row| [column, row])));
    }
    let has = |row: usize, column: usize| {
        let gene = by_name.get(columns[column]);
        Some(0.3 * f64::from(gene.is_some_and(|gene| gene.taxa().contains(rows[row]))))
    };
    let title = "Genes by taxa, with the suspects marked";
    let mut picture = Heatmap::within([WIDTH, 310.0], title, &rows, &columns, has)
        .marks(marks, [columns.len(), rows.len()]);
    picture.caption.push("dots: suspects; blue: a sequence; pale: none".into());
    for (axis, (noun, names)) in [("genes", columns), ("taxa", rows)].into_iter().enumerate() {
        let mut line = format!("{noun} with the most:");
        let is_suspect = |name: &&str| cells.iter().any(|cell| cell[axis] == Some(name));
        for name in names.into_iter().take_while(is_suspect).map(shortened) {
            if width_of(&line) + width_of(&name) > WIDTH {
                break;
            }
            line = format!("{line}{} {name}", if line.ends_with(':') { "" } else { "," });
        }
        picture.caption.extend((!line.ends_with(':')).then_some(line));
    }
    picture
}
