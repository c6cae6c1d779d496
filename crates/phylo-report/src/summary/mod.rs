//! Results in words, for the terminal and the page.

mod clock;
mod data;
mod holes;
mod run;
mod screening;
mod support;
mod trees;

pub(crate) use trees::{merged_by, model_counts};

/// What a user should be told of a result, one sentence each. Some name options of the `phylo`
/// command.
///
/// There is a constructor for each kind of result, and they add up.
///
/// ```
/// use phylo_report::{
///     Summary,
///     phylo_supertree::{MatrixPipeline, phylo_core::Tree},
/// };
///
/// let distances = "(a:1,b:2,c:3);".parse::<Tree>()?.path_lengths()?;
/// let mut summary = Summary::of_matrix(&distances);
/// summary.append(Summary::of_matrix_tree(&MatrixPipeline::new().build(distances)?));
/// assert_eq!(summary.facts[1], "tree: 3 taxa, by BIONJ*");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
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

    fn written_by(write: impl FnOnce(&mut Self)) -> Self {
        let mut summary = Self::default();
        write(&mut summary);
        summary
    }
}
