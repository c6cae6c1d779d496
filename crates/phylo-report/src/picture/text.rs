//! A tree in box-drawing characters, one line for each leaf and one between each two.

use phylo_core::Tree;

use super::{layout::Layout, marks::Marks};
use crate::words::{one_line, short};

const LEFT: u8 = 1;
const RIGHT: u8 = 2;
const UP: u8 = 4;
const DOWN: u8 = 8;
/// By the set of directions in which a line leaves the cell.
const GLYPHS: [char; 16] =
    [' ', '─', '─', '─', '│', '┘', '└', '┴', '│', '┐', '┌', '┬', '│', '┤', '├', '┼'];

pub(super) fn draw(tree: &Tree, marks: &Marks, width: usize) -> String {
    let layout = Layout::new(tree);
    let support =
        |node| one_line(&tree.written_label(node)) + if marks.is_open(node) { "?" } else { "" };
    let mut columns = vec![support(tree.root()).chars().count(); tree.node_count()];
    for node in tree.branches().rev() {
        // Even a branch of no length gets room for itself and its label, while there is any to
        // spare.
        let room = 1 + support(node).chars().count();
        let after_parent =
            tree.parent(node).map_or(0, |parent| (columns[parent.index()] + room).min(4 * width));
        columns[node.index()] =
            after_parent.max((layout.across[node.index()] * width as f64).round() as usize);
    }
    let row = |node: phylo_core::NodeId| (2.0 * layout.down[node.index()]).round() as usize;
    let mut lines = vec![Vec::<u8>::new(); 2 * tree.taxa().len() - 1];
    let mut mark = |row: usize, column: usize, directions: u8| {
        let cells = &mut lines[row];
        cells.resize(cells.len().max(column + 1), 0);
        cells[column] |= directions;
    };
    for node in tree.nodes() {
        let own = columns[node.index()];
        for column in tree.parent(node).map_or(own, |parent| columns[parent.index()])..own {
            mark(row(node), column, RIGHT);
            mark(row(node), column + 1, LEFT);
        }
        for between in tree.children(node).windows(2).flat_map(|pair| row(pair[0])..row(pair[1])) {
            mark(between, own, DOWN);
            mark(between + 1, own, UP);
        }
    }
    let mut lines: Vec<Vec<char>> = lines
        .iter()
        .map(|cells| cells.iter().map(|&cell| GLYPHS[usize::from(cell)]).collect())
        .collect();
    for node in tree.nodes() {
        let line = &mut lines[row(node)];
        if let Some(parent) = tree.parent(node).filter(|_| marks.is_open(node)) {
            let branch =
                line.iter_mut().take(columns[node.index()]).skip(columns[parent.index()] + 1);
            branch.for_each(|cell| *cell = '┄');
        }
        match tree.leaf_position(node) {
            Some(i) => line.extend(format!(" {}", one_line(&tree.taxa()[i])).chars()),
            // An inner label goes on its branch, up to the node.
            None => line
                .iter_mut()
                .take(columns[node.index()])
                .rev()
                .zip(support(node).chars().rev())
                .for_each(|(cell, c)| *cell = c),
        }
    }
    let scale = layout.scale_bar().map(|(length, share)| {
        let bar = "─".repeat(((share * width as f64).round() as usize).saturating_sub(1));
        format!("\n├{bar}┤ {}", short(length))
    });
    let caption = marks.caption().map(|caption| format!("\n{caption}"));
    lines
        .into_iter()
        .map(String::from_iter)
        .chain(scale)
        .chain(caption)
        .map(|line| line + "\n")
        .collect()
}
