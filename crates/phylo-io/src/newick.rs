//! Files of Newick trees. The grammar is phylo-core's.

use std::{borrow::Cow, ops::Range};

use phylo_core::{Newick, Tree, ensure_memory};
use rayon::prelude::*;

use crate::{
    document::Document,
    error::{Error, ErrorKind, Result},
    names::list::copy_name,
    note::Note,
    reader::Reader,
    text::{Lines, closing_quote, opens_quote, reserve},
};

/// Less text than this is parsed on the calling thread.
const PARALLEL_FROM: usize = 1 << 20;

/// What follows the comments that `text` starts with; `None` if it starts with none.
pub(crate) fn after_comments(text: &str) -> Option<&str> {
    let after =
        |text| str::strip_prefix(text, '[')?.split_once(']').map(|(_, rest)| rest.trim_start());
    std::iter::successors(after(text.trim_start()), |&rest| after(rest)).last()
}

/// Where a line has a whole tree among other text: after a name or a comment, or in a table's cell.
pub(crate) fn find_tree(text: &str) -> Option<Range<usize>> {
    let start = text.len() - after_comments(text).unwrap_or(text).len();
    let span = start + text[start..].find('(')?..text.rfind(';')? + 1;
    let (before, tree, after) = (&text[..span.start], text.get(span.clone())?, &text[span.end..]);
    let stands_apart =
        before.chars().next_back().is_none_or(|c| c.is_whitespace() || "\",=:]".contains(c))
            && after.chars().next().is_none_or(|c| c.is_whitespace() || "\",".contains(c));
    // A name in a table may have one pair of brackets, and the table may end its cells with `;`.
    let is_telling =
        tree.matches('(').nth(1).is_some() || tree.contains(':') || before.ends_with('\t');
    let parses = || {
        Newick::new()
            .repeats(copy_name)
            .parse(&without_marks(tree, &mut 0))
            .is_ok_and(|tree| tree.taxa().len() > 2)
    };
    (stands_apart && is_telling && parses()).then_some(span)
}

/// Whether a line under a count is the start of a tree, rather than a row whose name has a bracket.
pub(crate) fn opens_tree(text: &str) -> bool {
    let text = text.trim();
    let ends_so = text.ends_with([';', ',', ':', ')']) || text.contains(");");
    text.starts_with(['(', '[']) && text.contains(',') && ends_so
}

/// Whether `text` starts a tree that goes on below, where numeric labels could pass for a table.
pub(crate) fn leaves_tree_open(text: &str) -> bool {
    // A leading tab is a table's empty corner.
    let text = text.trim_start_matches(' ');
    let text = after_comments(text).filter(|_| text.starts_with('[')).unwrap_or(text);
    text.starts_with('(') && text.matches('(').count() > text.matches(')').count()
}

/// The Newick of a single taxon, like `ant;`.
pub(crate) fn is_lone_leaf(text: &str) -> bool {
    text.strip_suffix(';').is_some_and(|name| {
        !name.is_empty() && (name.starts_with('\'') || !name.contains([';', ',', ' ', '\t']))
    })
}

/// Whether a line is what a pipeline writes where it got no tree, alone or as a table's last cell.
pub(crate) fn is_failure(line: &str) -> bool {
    let last = line.trim_end().rsplit('\t').next().unwrap_or_default().trim().trim_matches('"');
    !line.contains('(')
        && ["NA", "N/A", "NaN", "None", "NULL"].iter().any(|word| last.eq_ignore_ascii_case(word))
}

pub(crate) fn read<T>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    document: &mut Document<T>,
) -> Result<()> {
    let (mut text, mut number, mut marks, mut trailing) = (Vec::new(), 1, 0, None);
    let (mut failures, mut ended) = (0, 0);
    while let Some(mut line) = lines.next()? {
        let is_between = matches!(text.trim_ascii_end().last(), None | Some(b';'));
        if is_between && line.text.starts_with('#') {
            continue;
        }
        if is_between && is_failure(&line.text) {
            failures += 1;
            continue;
        }
        let bare = after_comments(&line.text).unwrap_or(&line.text).trim();
        let comments = &line.text[..line.text.trim_end().len().saturating_sub(bare.len())];
        if let Some((_, rest)) = comments.split_once("[&W ").filter(|_| is_between) {
            document.weigh_tree(ended, rest.split(']').next().unwrap_or(rest), line.number)?;
        }
        ended += line.text.matches(';').count();
        let is_plain = bare.starts_with('(') && bare.ends_with([';', ']']);
        if let Some(span) = (is_between && !is_plain).then(|| find_tree(&line.text)).flatten() {
            let is_filler = |c: char| c.is_whitespace() || "\"',=:".contains(c);
            let before = &line.text[..span.start];
            let name = after_comments(before)
                .unwrap_or(before)
                .split(['\t', '['])
                .next()
                .unwrap_or_default()
                .trim_matches(is_filler);
            document.tree_names.extend((!name.is_empty()).then(|| name.into()));
            let after = line.text[span.end..].trim_matches(is_filler);
            // The next tree may start on the same line.
            let end = if after.starts_with(['(', '[']) { line.text.len() } else { span.end };
            trailing = trailing.or((end == span.end && !after.is_empty()).then_some(line.number));
            // Spaces keep the columns of messages right.
            line.text = " ".repeat(before.chars().count()) + &line.text[span.start..end];
        }
        reserve(&mut text, line.number - number + line.text.len())?;
        text.resize(text.len() + line.number - number, b'\n');
        text.extend_from_slice(line.text.as_bytes());
        number = line.number;
    }
    let text = String::from_utf8_lossy(&text);
    document.trees = parse(reader, &without_marks(&text, &mut marks), 1)?;
    if !document.tree_weights.is_empty() {
        document.tree_weights.resize(document.trees.len(), 1.0);
    }
    if document.tree_names.len() != document.trees.len() {
        document.tree_names.clear();
    }
    document.notes.extend((marks > 0).then_some(Note::DroppedMarks(marks)));
    document.notes.extend((failures > 0).then_some(Note::FailedTrees(failures)));
    document.notes.extend(trailing.map(Note::AfterTree));
    Ok(())
}

/// Reads the trees under a line that gives their number, as PHYLIP and PAML write.
pub(crate) fn read_counted<T>(
    reader: &Reader,
    lines: &mut Lines<'_>,
    count: usize,
    document: &mut Document<T>,
) -> Result<()> {
    lines.skip(1);
    read(reader, lines, document)?;
    if document.trees.len() != count {
        let problem =
            format!("the input announces {count} trees, and has {}", document.trees.len());
        return Err(Error::syntax(lines.last_number(), problem));
    }
    Ok(())
}

/// Blanks PAML's ` #1` and ` $1`, and the `{group}` of MEGA and HyPhy, outside quotes and comments.
/// A `#1` that touches a name stays, since sequencing lanes are named so.
fn without_marks<'a>(text: &'a str, count: &mut usize) -> Cow<'a, str> {
    let (mut cleaned, mut at) = (Cow::Borrowed(text), 0);
    if memchr::memchr3(b'#', b'$', b'{', text.as_bytes()).is_none() {
        return cleaned;
    }
    while let Some(found) = text[at..].find(['#', '$', '{', '[', '\'', '"']) {
        let (before, rest) = text.split_at(at + found);
        let (mark, start) = (char::from(rest.as_bytes()[0]), before.len());
        let length = match mark {
            '[' => rest.find(']').unwrap_or(rest.len() - 1) + 1,
            '\'' | '"' => {
                opens_quote(text, start).then(|| closing_quote(rest, mark)).flatten().unwrap_or(0)
                    + 1
            }
            '{' => rest[1..]
                .find(['{', '}', ',', ')'])
                .filter(|&end| rest[end + 1..].starts_with('}'))
                .map_or(1, |end| end + 2),
            _ => {
                rest.len()
                    - rest[1..]
                        .trim_start_matches(' ')
                        .trim_start_matches(|c: char| c.is_ascii_digit() || c == '.')
                        .len()
            }
        };
        let (written, after) = rest.split_at(length);
        let ends_label = after.trim_start().starts_with([',', ')', ':', ';']);
        let follows_name = !before.trim_end().ends_with(['(', ',']);
        let is_mark = match mark {
            '{' => length > 1,
            '#' | '$' => {
                let is_after_length = before
                    .trim_end_matches(|c: char| c.is_ascii_digit() || c == '.')
                    .ends_with(':');
                written.ends_with(|c: char| c.is_ascii_digit())
                    && (before.ends_with(char::is_whitespace) || is_after_length)
            }
            _ => false,
        };
        if is_mark && ends_label && follows_name {
            let from =
                if mark == '{' { before.strip_suffix('_').unwrap_or(before).len() } else { start };
            cleaned
                .to_mut()
                .replace_range(from..start + length, &" ".repeat(start + length - from));
            *count += 1;
        }
        at = start + length;
    }
    cleaned
}

/// The trees of `text`, which starts on `first_line`.
pub(crate) fn parse(reader: &Reader, text: &str, first_line: usize) -> Result<Vec<Tree>> {
    crate::foreign::refuse_network(text)?;
    let nodes = text.bytes().filter(|byte| b",)".contains(byte)).count();
    ensure_memory(300 * nodes as u128).map_err(Error::whole)?;
    let plain = Newick::new().comments(reader.tree_comments);
    let with_copies = plain.clone().repeats(copy_name);
    let newick = if reader.naming.allow_copies { with_copies.clone() } else { plain };
    if text.len() >= PARALLEL_FROM
        && text.lines().all(|line| line.is_empty() || line.ends_with(';'))
    {
        // If a line fails, the whole text is parsed again: a quote may run on, or a place be
        // wanted.
        let by_line: Result<Vec<_>, _> =
            text.par_lines().map(|line| newick.parse_all(line)).collect();
        if let Ok(trees) = by_line {
            return Ok(trees.into_iter().flatten().collect());
        }
    }
    newick.parse_all(text).map_err(|error| {
        let is_repeat = with_copies.parse_all(text).err().as_ref() != Some(&error);
        let phylo_core::Error::Newick { line, column, problem, .. } = error else {
            return Error::whole(error);
        };
        let kind = if is_repeat { ErrorKind::RepeatedLeaf } else { ErrorKind::Syntax };
        Error::at(first_line + line - 1, kind(format!("column {column}: {problem}")))
    })
}
