//! One row of a matrix: where its name ends, and over how many lines its values run.

use super::layout::Layout;
use crate::text::phylip::{NAME_WIDTH, next_line, split_at_name_column};
use crate::{
    Error,
    error::{Result, excerpt},
    matrix::numbers::{Numbers, Value, is_number, is_value},
    text::{Lines, split_word},
};

/// One row, with its values and their lines.
#[derive(Default)]
pub(super) struct Row {
    pub(super) name: String,
    pub(super) line: usize,
    pub(super) values: Vec<(Value, usize)>,
    /// The offset of the line after it.
    pub(super) end: usize,
    /// How unusual its reading was: wrapped, or with a name that is not simply the first word.
    pub(super) oddity: usize,
    /// Whether some row so far had values within the first ten columns, so that names cannot fill
    /// them.
    is_relaxed: bool,
}

/// The ways to tell a row's name from its first values, likeliest first.
fn name_splits(
    text: &str,
    fields: usize,
    is_relaxed: bool,
) -> impl Iterator<Item = (String, &str)> {
    let first_word = split_word(text).map(|(name, rest)| (name.into_owned(), rest));
    let is_plausible = |name: &str| {
        !name.is_empty()
            && !name.contains("  ")
            && !name
                .split_whitespace()
                .skip(1)
                .any(|word| is_value(word) && word.parse::<u32>().is_err())
    };
    let at_column = move || {
        let (name, rest) = split_at_name_column(text);
        let cuts_a_number = !rest.starts_with(char::is_whitespace)
            && !rest.is_empty()
            && name.split(' ').next_back().is_some_and(is_number);
        (!is_relaxed && !name.contains('\t') && !cuts_a_number && !rest.starts_with(['.', ',']))
            .then(|| (name.trim(), rest))
    };
    let at_tab = move || text.trim_start().split_once('\t').map(|(name, rest)| (name.trim(), rest));
    let by_count = move || {
        let mut name = text.trim();
        for _ in 0..fields {
            name = name.rsplit_once(char::is_whitespace)?.0.trim_end();
        }
        let rest = text.trim().strip_prefix(name)?;
        // A last word that starts like a number is more likely a mistyped value than part of a
        // name.
        name.split_whitespace()
            .next_back()
            .filter(|word| !word.starts_with(|c: char| c.is_ascii_digit()))
            .map(|_| (name, rest))
    };
    let others = std::iter::once_with(at_tab)
        .chain(std::iter::once_with(at_column))
        .chain(std::iter::once_with(by_count));
    first_word.into_iter().chain(
        others
            .flatten()
            .filter(move |(name, _)| is_plausible(name))
            .map(|(name, rest)| (name.into(), rest)),
    )
}

impl Row {
    /// Reads the row that starts at `offset` and has `fields` values, without consuming it.
    fn read(
        &mut self,
        lines: &mut Lines<'_>,
        offset: usize,
        fields: usize,
        numbers: &mut Numbers,
    ) -> Result<()> {
        let ran_out = |lines: &Lines<'_>| {
            Error::syntax(
                lines.last_number(),
                "the data run out here, before the last row is complete",
            )
        };
        let Some((offset, _)) = next_line(lines, offset)? else { return Err(ran_out(lines)) };
        let first = lines.peek(offset)?.cloned().ok_or_else(|| ran_out(lines))?;
        let mut first_error = None;
        for (attempt, (name, rest)) in name_splits(&first.text, fields, self.is_relaxed).enumerate()
        {
            (self.name, self.line, self.end, self.oddity) =
                (name, first.number, offset + 1, attempt.min(1));
            self.values.clear();
            let mut trial = numbers.clone();
            let mut outcome = self.take(rest, first.number, fields, &mut trial);
            while outcome.is_ok() && self.values.len() < fields {
                let Some((at, _)) = next_line(lines, self.end)? else {
                    outcome = Err(ran_out(lines));
                    break;
                };
                (self.end, self.oddity) = (at + 1, self.oddity | 2);
                outcome = match lines.peek(at)? {
                    Some(line) if line.text.split_whitespace().next().is_some_and(is_value) => {
                        self.take(&line.text, line.number, fields, &mut trial)
                    }
                    _ => Err(Error::syntax(
                        self.line,
                        format!(
                            "the row of '{}' has {} values, and should have {fields}",
                            excerpt(&self.name),
                            self.values.len()
                        ),
                    )),
                };
            }
            match outcome {
                Ok(()) => {
                    self.is_relaxed |= !rest.trim().is_empty()
                        && first.text.len() - rest.trim_start().len() < NAME_WIDTH;
                    *numbers = trial;
                    return Ok(());
                }
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.unwrap_or_else(|| ran_out(lines)))
    }

    fn take(
        &mut self,
        text: &str,
        line: usize,
        fields: usize,
        numbers: &mut Numbers,
    ) -> Result<()> {
        let mut at = 0;
        while self.values.len() < fields {
            let rest = text.as_bytes()[at..].trim_ascii_start();
            let Some((number, length)) = numbers.parse_plain(rest) else { break };
            self.values.push((Value::Number(number), line));
            at = text.len() - rest.len() + length;
        }
        let text = &text[at..];
        let spaced = (!text.is_ascii()).then(|| text.replace(char::is_whitespace, " "));
        for word in spaced
            .as_deref()
            .unwrap_or(text)
            .split_ascii_whitespace()
            .take_while(|word| !word.starts_with('%'))
        {
            self.values.push((numbers.parse(word, line)?, line));
            if self.values.len() > fields {
                return Err(Error::syntax(
                    line,
                    format!(
                        "the row of '{}' should have {fields} values, and has more",
                        excerpt(&self.name)
                    ),
                ));
            }
        }
        Ok(())
    }

    pub(super) fn read_as(
        &mut self,
        lines: &mut Lines<'_>,
        offset: usize,
        layout: Layout,
        columns: usize,
        numbers: &mut Numbers,
    ) -> Result<()> {
        self.read(lines, offset, columns << usize::from(layout.counted), numbers)?;
        let is_count =
            |value: &Value| matches!(value, Value::Number(n) if *n >= 0.0 && n.fract() == 0.0);
        match self
            .values
            .iter()
            .skip(1)
            .step_by(2)
            .take_while(|_| layout.counted)
            .find(|(value, _)| !is_count(value))
        {
            Some(&(_, line)) => {
                Err(Error::syntax(line, "a count of subreplicates is not a whole number"))
            }
            None => Ok(()),
        }
    }
}
