//! Results in words, for the terminal and the page.

mod clock;
mod data;
mod dates;
mod doubts;
mod screening;
mod tree;

pub(crate) use doubts::with_advice;
pub(crate) use tree::{merged_by, model_counts};

/// What a user should be told of a result, one sentence each, the most important first. Some name
/// options of the `phylo` command.
///
/// There is one constructor for each kind of result.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// What the data were, and what was done.
    pub facts: Vec<String>,
    /// What is doubtful.
    pub warnings: Vec<String>,
}

impl Summary {
    /// Adds what `other` says.
    pub fn append(&mut self, other: Self) {
        self.facts.extend(other.facts);
        self.warnings.extend(other.warnings);
    }

    fn say(&mut self, fact: impl Into<String>) {
        self.facts.push(fact.into());
    }

    fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }
}

/// The first few `items`, each on an indented line, and how many more there are.
fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    /// More would push the rest of a summary off the screen.
    const SHOWN: usize = 3;
    let more = items.len().saturating_sub(SHOWN);
    let lines: String = items.take(SHOWN).map(|item| format!("\n  {item}")).collect();
    if more > 0 { format!("{lines}\n  and {more} more, which --json lists") } else { lines }
}
