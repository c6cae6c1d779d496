//! Files of Newick trees. The grammar is phylo-core's.

use phylo_core::{Tree, ensure_memory};

use crate::{
    Error,
    error::Result,
    text::{Lines, reserve},
};

/// Whether a line under a count is the start of a tree, rather than a row whose name has a bracket.
pub(crate) fn opens_tree(text: &str) -> bool {
    let text = text.trim();
    text.starts_with(['(', '[']) && text.contains(',') && text.ends_with([';', ',', ':', ')'])
}

/// Whether `text` starts a tree that goes on below, where numeric labels could pass for a table.
pub(crate) fn leaves_tree_open(text: &str) -> bool {
    // A leading tab is a table's empty corner.
    let text = text.trim_start_matches(' ');
    let after_comment = text.strip_prefix('[').and_then(|rest| rest.split_once(']'));
    let text = after_comment.map_or(text, |(_, rest)| rest.trim_start());
    text.starts_with('(') && text.matches('(').count() > text.matches(')').count()
}

/// The Newick of a single taxon, like `ant;`.
pub(crate) fn is_lone_leaf(text: &str) -> bool {
    text.strip_suffix(';').is_some_and(|name| {
        !name.is_empty() && (name.starts_with('\'') || !name.contains([';', ',', ' ', '\t']))
    })
}

pub(crate) fn read(lines: &mut Lines<'_>) -> Result<Vec<Tree>> {
    let (mut text, mut number) = (Vec::new(), 1);
    while let Some(line) = lines.next()? {
        if line.text.starts_with('#') && text.trim_ascii_end().ends_with(b";") {
            continue;
        }
        reserve(&mut text, line.number - number + line.text.len())?;
        text.resize(text.len() + line.number - number, b'\n');
        text.extend_from_slice(line.text.as_bytes());
        number = line.number;
    }
    parse(&String::from_utf8_lossy(&text), 1)
}

/// Reads the trees under a line that gives their number, as PHYLIP and PAML write.
pub(crate) fn read_counted(lines: &mut Lines<'_>, count: usize) -> Result<Vec<Tree>> {
    lines.skip(1);
    let trees = read(lines)?;
    if trees.len() != count {
        let problem = format!("the input announces {count} trees, and has {}", trees.len());
        return Err(Error::syntax(lines.last_number(), problem));
    }
    Ok(trees)
}

/// The trees of `text`, which starts on `first_line`.
pub(crate) fn parse(text: &str, first_line: usize) -> Result<Vec<Tree>> {
    let nodes = text.bytes().filter(|byte| b",)".contains(byte)).count();
    ensure_memory(300 * nodes as u128).map_err(Error::whole)?;
    Tree::parse_all(text).map_err(|error| match error {
        phylo_core::Error::Newick { line, column, problem, .. } => {
            Error::syntax(first_line + line - 1, format!("column {column}: {problem}"))
        }
        other => Error::whole(other),
    })
}
