//! What the text of one cell means.

use crate::{
    DecimalMark, Error, ErrorKind,
    error::{Result, excerpt},
};

const MISSING: [&str; 19] = [
    "", "?", "*", "-", "–", "—", "infinity", "+inf", "na", "n/a", "#n/a", "<na>", "nan", "-nan",
    "n/c", "inf", "-inf", "null", "none",
];

/// Real distances of −1 and −99 are written this way, as the plain spellings mean "missing".
pub(crate) const NOT_MARKERS: [(f64, &str); 2] = [(-1.0, "-01"), (-99.0, "-099")];

/// What a cell says.
#[derive(Clone, Copy)]
pub(crate) enum Value {
    Number(f64),
    /// Exactly −1 or −99.
    Marker(f64),
    Missing,
}

fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// Whether `text` is a number, however its marks are meant.
pub(crate) fn is_number(text: &str) -> bool {
    let digits = text.trim_start_matches(['-', '+', '\u{2212}']);
    digits.starts_with(|c: char| c.is_ascii_digit() || c == '.' || c == ',')
        && digits.replace(['.', ','], "").parse::<f64>().is_ok()
}

pub(crate) fn is_value(text: &str) -> bool {
    is_number(text) || is_missing(text) || mark_after_number(text).is_some()
}

/// The sign that a printed table puts after a number: a unit, a footnote or an error.
pub(crate) fn mark_after_number(text: &str) -> Option<char> {
    let at = text.find(['%', '*', '±'])?;
    text[at..].chars().next().filter(|_| is_number(text[..at].trim_end()))
}

/// Whether one mark in `text` could be grouping thousands, as in `12,345`.
fn could_be_grouped(text: &str, mark: char) -> bool {
    let mut groups = text.trim_start_matches('-').split(mark);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|first| {
        (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0')
    }) && groups.all(|group| group.len() == 3 && digits(group))
}

/// Reads the numbers of one matrix, which must agree on the decimal mark.
#[derive(Clone)]
pub(crate) struct Numbers {
    /// The mark, once it is given or some number has shown it.
    mark: Option<char>,
    given: bool,
    /// Where points may group thousands: in tables separated by semicolons.
    doubt_points: bool,
    /// The first number that was read as a decimal though its mark could be grouping thousands.
    doubtful: Option<(char, String, usize)>,
}

impl Numbers {
    pub(crate) fn new(mark: Option<DecimalMark>, doubt_points: bool) -> Self {
        let mark = mark.map(|mark| if mark == DecimalMark::Point { '.' } else { ',' });
        Self { given: mark.is_some(), mark, doubt_points, doubtful: None }
    }

    #[inline]
    pub(crate) fn parse(&mut self, text: &str, line: usize) -> Result<Value> {
        let number = match fast_float2::parse::<f64, _>(text) {
            Ok(number) if number.is_finite() && (self.mark == Some('.') || !text.contains('.')) => {
                number
            }
            _ if is_missing(text) => return Ok(Value::Missing),
            _ => self.parse_marked(text, line)?,
        };
        let is_marker =
            NOT_MARKERS.iter().any(|&(marker, spelling)| number == marker && text != spelling);
        Ok(if is_marker { Value::Marker(number) } else { Value::Number(number) })
    }

    /// The ordinary number that `text` starts with, and its length, if that needs no further
    /// thought.
    #[inline]
    pub(crate) fn parse_plain(&self, text: &[u8]) -> Option<(f64, usize)> {
        let parsed =
            fast_float2::parse_partial::<f64, _>(text).ok().filter(|_| self.mark == Some('.'));
        parsed.filter(|&(number, length)| {
            (0.0..f64::INFINITY).contains(&number)
                && text.get(length).is_none_or(u8::is_ascii_whitespace)
        })
    }

    /// Whether a point is known to be the decimal mark.
    pub(crate) fn has_points(&self) -> bool {
        self.mark == Some('.')
    }

    fn parse_marked(&mut self, text: &str, line: usize) -> Result<f64> {
        let not_a_number = || Error::syntax(line, format!("'{}' is not a number", excerpt(text)));
        let unclear = |text: &str, line| Error::at(line, ErrorKind::AmbiguousNumber(excerpt(text)));
        if let Some(mark) = mark_after_number(text) {
            let problem = format!(
                "'{}' has a {mark} after its number; leave only the distance in each cell",
                excerpt(text)
            );
            return Err(Error::syntax(line, problem));
        } else if !is_number(text) {
            return Err(not_a_number());
        }
        let mut plain = text.replace('\u{2212}', "-");
        if let Some(mark) = self.mark.filter(|_| self.given) {
            let grouping = if mark == '.' { ',' } else { '.' };
            let whole = plain.split(mark).next().unwrap_or_default();
            if plain.contains(grouping)
                && !(whole.contains(grouping) && could_be_grouped(whole, grouping))
            {
                return Err(not_a_number());
            }
            plain = plain.replace(grouping, "");
        } else if let Some(mark) = plain.chars().find(|c| ['.', ','].contains(c)) {
            if let Some((_, earlier, line)) =
                self.doubtful.as_ref().filter(|doubtful| doubtful.0 != mark)
            {
                return Err(unclear(earlier, *line));
            }
            if plain.matches(['.', ',']).count() > 1 || self.mark.is_some_and(|known| known != mark)
            {
                return Err(unclear(text, line));
            }
            if (mark == ',' || self.doubt_points) && could_be_grouped(&plain, mark) {
                self.doubtful.get_or_insert_with(|| (mark, text.into(), line));
            } else {
                self.mark = Some(mark);
            }
        }
        fast_float2::parse::<f64, _>(plain.replace(',', "."))
            .ok()
            .filter(|number| number.is_finite())
            .ok_or_else(not_a_number)
    }

    /// Fails if no number ever showed what its mark meant.
    pub(crate) fn finish(self) -> Result<()> {
        match self.doubtful.filter(|_| self.mark.is_none()) {
            Some((_, text, line)) => Err(Error::at(line, ErrorKind::AmbiguousNumber(text))),
            None => Ok(()),
        }
    }
}
