//! From bytes to numbered lines, and from lines to words.

pub(crate) mod cells;
mod decode;
mod lines;
pub(crate) mod phylip;
mod statements;

use std::borrow::Cow;

pub(crate) use lines::{Line, Lines};
use phylo_core::ensure_memory;
pub(crate) use statements::Statements;

use crate::{Error, error::Result};

/// The data must start within this many lines, which leaves fifty for titles and comments.
pub(crate) const PREAMBLE: usize = 51;

/// Makes room in a buffer that grows with the input, or refuses if memory would run out.
pub(crate) fn reserve<T>(buffer: &mut Vec<T>, more: usize) -> Result<()> {
    if buffer.capacity() - buffer.len() < more {
        let growth = more.max(buffer.len() / 2);
        let bytes = growth as u128 * size_of::<T>() as u128;
        let too_large = |_| {
            Error::whole(phylo_core::Error::OutOfMemory(bytes + size_of_val(&buffer[..]) as u128))
        };
        ensure_memory(bytes).map_err(too_large)?;
        buffer
            .try_reserve_exact(growth)
            .map_err(|_| Error::whole(phylo_core::Error::OutOfMemory(bytes)))?;
    }
    Ok(())
}

/// A running total of bytes held in many small buffers, checked against memory whenever it doubles.
#[derive(Default)]
pub(crate) struct Budget(usize);

impl Budget {
    pub(crate) fn spend(&mut self, bytes: usize) -> Result<()> {
        let before = self.0;
        self.0 = before.saturating_add(bytes);
        if self.0.leading_zeros() < before.leading_zeros() {
            // Enough to double again, and to be copied once into its final form.
            ensure_memory(3 * self.0 as u128).map_err(Error::whole)?;
        }
        Ok(())
    }
}

/// The first word of `text`, and the rest. A word may be in quotes, within which a quote is
/// doubled.
pub(crate) fn split_word(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let text = text.trim_start();
    let first = text.chars().next()?;
    if matches!(first, '\'' | '"')
        && let Some(end) = closing_quote(text, first)
    {
        return Some((
            text[1..end].replace(&text[..1].repeat(2), &text[..1]).into(),
            &text[end + 1..],
        ));
    }
    let (word, rest) = text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()));
    Some((word.into(), rest))
}

pub(crate) fn words(mut text: &str) -> impl Iterator<Item = Cow<'_, str>> {
    std::iter::from_fn(move || {
        let (word, rest) = split_word(text)?;
        text = rest;
        Some(word)
    })
}

/// Where the quote that opens `text` closes.
pub(crate) fn closing_quote(text: &str, quote: char) -> Option<usize> {
    let mut at = 1;
    loop {
        at += text[at..].find(quote)?;
        if !text[at + 1..].starts_with(quote) {
            return Some(at);
        }
        at += 2;
    }
}

/// Splits at each `separator` that is outside quotes and braces.
pub(crate) fn split_outside(text: &str, separator: char) -> Vec<&str> {
    let (mut parts, mut start, mut depth, mut skip_to) = (Vec::new(), 0, 0, 0);
    for (at, c) in text.char_indices() {
        match c {
            _ if at < skip_to => {}
            '\'' | '"' if opens_quote(text, at) => {
                skip_to = closing_quote(&text[at..], c).map_or(0, |end| at + end + 1)
            }
            '{' => depth += 1,
            '}' => depth -= 1,
            _ if c == separator && depth <= 0 => {
                parts.push(&text[std::mem::replace(&mut start, at + 1)..at])
            }
            _ => {}
        }
    }
    parts.push(&text[start..]);
    parts
}

/// An apostrophe inside a word, as in `o'cow` or `5'UTR`, opens nothing.
pub(crate) fn opens_quote(text: &str, at: usize) -> bool {
    text[..at]
        .chars()
        .next_back()
        .is_none_or(|before| before.is_whitespace() || "(),:;=]".contains(before))
}
