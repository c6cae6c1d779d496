//! Numbers and names as the summaries write them.
//!
//! ```
//! use phylo_report::words::{count, percent, printable, short, some_of};
//!
//! assert_eq!(count(2, "taxon", "taxa"), "2 taxa");
//! assert_eq!((percent(0.125), short(0.012345)), ("12.5%".into(), "0.0123".into()));
//! assert_eq!(some_of(&["a"; 10]), "a, a, a, a, a, a, a, a and 2 more");
//! assert_eq!(printable("a\tb"), "a\\tb");
//! ```

/// Names listed before the rest are only counted.
pub(crate) const LISTED: usize = 8;

/// A number with its noun, in the singular or the plural.
pub fn count(number: usize, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}

/// A share as a percentage, which is zero only if the share is.
pub fn percent(share: f64) -> String {
    if share > 0.0 && share < 5e-4 { "under 0.1%".into() } else { format!("{:.1}%", 100.0 * share) }
}

/// A number to three significant digits, without an exponent where that is readable.
pub fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// The first few names, and how many more there are.
pub fn some_of(names: &[impl AsRef<str>]) -> String {
    let listed = names.iter().take(LISTED).map(AsRef::as_ref).collect::<Vec<_>>().join(", ");
    if names.len() > LISTED {
        format!("{listed} and {} more", names.len() - LISTED)
    } else {
        listed
    }
}

/// `text` with control characters spelled out, so that a name cannot steer the terminal.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|c| {
            if c.is_control() && c != '\n' { c.escape_default().to_string() } else { c.to_string() }
        })
        .collect()
}

/// A name on one line, with nothing that a terminal or XML would refuse.
pub(crate) fn one_line(name: &str) -> String {
    printable(name).replace('\n', "\\n").replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

/// Whether a tree is certified, in one line.
pub(crate) fn verdict(is_certified: bool, has_triplet_cover: bool, open: usize) -> String {
    if is_certified {
        "certified: the known distances are enough to determine every branch".into()
    } else if open > 0 {
        format!("not certified: the holes leave {} open", count(open, "branch", "branches"))
    } else if has_triplet_cover {
        "not certified, as some inner branches have no length; no hole was found to blame".into()
    } else {
        "not certified: no branch was found to be open, but too few distances are known to prove it"
            .into()
    }
}
