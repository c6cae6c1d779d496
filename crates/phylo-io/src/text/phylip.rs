//! What PHYLIP's matrices and alignments share: the line that starts each, and the column of names.

use crate::{
    error::Result,
    text::{Lines, PREAMBLE},
};

pub(crate) const NAME_WIDTH: usize = 10;

/// Cuts a line after the ten characters that strict PHYLIP gives to a name.
pub(crate) fn split_at_name_column(text: &str) -> (&str, &str) {
    text.split_at(text.char_indices().nth(NAME_WIDTH).map_or(text.len(), |(at, _)| at))
}

/// A line `n` or `n length`.
#[derive(Clone, Copy)]
pub(crate) struct Header {
    pub(crate) taxa: usize,
    pub(crate) length: Option<usize>,
}

impl Header {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let mut fields = text.split('%').next()?.split_whitespace();
        let count = |field: &str| {
            field
                .bytes()
                .all(|byte| byte.is_ascii_digit())
                .then(|| field.parse().unwrap_or(usize::MAX))
        };
        let taxa = count(fields.next()?)?;
        let length = match fields.next() {
            Some(field) => Some(count(field)?),
            None => None,
        };
        // Alignments may add a letter for interleaved or sequential, and PAML's for genes and codons.
        fields
            .all(|flags| flags.chars().all(|flag| "ISisGC".contains(flag)))
            .then_some(Self { taxa, length })
    }
}

/// The offset of the first line from `offset` on that is not a comment, and whether it is a header.
pub(crate) fn next_line(
    lines: &mut Lines<'_>,
    mut offset: usize,
) -> Result<Option<(usize, Option<Header>)>> {
    while let Some(line) = lines.peek(offset)? {
        if !line.text.trim_start().starts_with('%') {
            return Ok(Some((offset, Header::parse(&line.text))));
        }
        offset += 1;
    }
    Ok(None)
}

/// Whether a header comes next, after at most some lines of comment or title with no numbers.
pub(crate) fn follows_comments(lines: &mut Lines<'_>) -> Result<bool> {
    for offset in 0..PREAMBLE {
        let Some(text) = lines.peek(offset)?.map(|line| line.text.trim()) else { break };
        if Header::parse(text).is_some() {
            return Ok(true);
        }
        if !text.starts_with(['#', '%']) && (offset > 0 || text.contains([',', ';', '\t'])) {
            break;
        }
    }
    Ok(false)
}
