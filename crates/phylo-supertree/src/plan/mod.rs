//! What a run will do, decided before it starts.
//!
//! Every `auto`, and every switch on size that changes a result, is decided in `choices` and
//! nowhere else. `steps` puts the same choices into words.

mod choices;
mod memory;
mod shape;
mod steps;
#[cfg(test)]
mod tests;

use std::fmt;

pub(crate) use choices::{Choices, Counting, REFIT_UP_TO, Start, WEAK_BRANCH};
pub(crate) use memory::size;
pub(crate) use shape::Shape;

use crate::{Error, Gene, Options};

/// The steps of a run, each with its choice and the reason. It depends on the options and on the
/// study's shape alone. [`Display`](fmt::Display) writes it as a table.
///
/// ```
/// use phylo_supertree::{Gene, Options, Plan, Refine, phylo_core::Alignment};
///
/// let genes = [Gene::alignment("rbcL", Alignment::new([("a", "ACGT"), ("b", "ACGA")])?)];
/// let mut options = Options::default();
/// options.refine = Refine::Auto;
/// assert_eq!(Plan::new(&genes, &options)?.choice("search"), Some("ml-thorough"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Plan {
    /// In the order in which they are taken.
    pub steps: Vec<Step>,
    /// About the least bytes that the run needs, its input included.
    pub least_memory: u64,
    /// About the most that it will use.
    pub memory: u64,
    /// What a user should know before it starts.
    pub warnings: Vec<String>,
}

/// One step of a [`Plan`]. Its words are for people, and may change.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Step {
    /// What it is for, such as `merge` or `search`.
    pub step: String,
    /// How it is done.
    pub choice: String,
    /// Why.
    pub reason: String,
}

impl Plan {
    /// The plan of a [`run`](crate::run), after all the checks that the run starts with.
    ///
    /// # Errors
    /// If options conflict or do not suit the genes, a name is unknown, a file of replicates or a
    /// checkpoint is of another run, or the run would not fit in memory.
    pub fn new(genes: &[Gene], options: &Options) -> Result<Self, Error> {
        crate::run::check(genes, options)
    }

    /// The choice at the step of this name, if there is one.
    pub fn choice(&self, step: &str) -> Option<&str> {
        self.steps.iter().find(|own| own.step == step).map(|own| own.choice.as_str())
    }

    pub(crate) fn add(&mut self, step: &str, choice: impl Into<String>, reason: impl Into<String>) {
        self.steps.push(Step { step: step.into(), choice: choice.into(), reason: reason.into() });
    }
}

/// The one function that decides.
pub(crate) fn plan(shape: &Shape, options: &Options) -> Result<(Choices, Plan), Error> {
    let of_trees = options.via_gene_trees.then(|| shape.of_gene_trees());
    let (given, shape) = (shape, of_trees.as_ref().unwrap_or(shape));
    let mut choices = Choices::new(shape, options)?;
    let mut plan = steps::describe([given, shape], options, &choices);
    memory::allot(shape, options, &mut choices, &mut plan)?;
    Ok((choices, plan))
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Step { step, choice, reason } in &self.steps {
            writeln!(f, "{step:<11} {choice}\n{:<11}   {reason}", "")?;
        }
        let [least, most] = [self.least_memory, self.memory].map(size);
        match least == most {
            true => writeln!(f, "{:<11} about {most}", "memory"),
            false => writeln!(f, "{:<11} up to about {most}, and at least {least}", "memory"),
        }
    }
}
