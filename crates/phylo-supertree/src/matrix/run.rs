//! From one matrix to the finished tree of each group of its taxa.

use phylo_core::{DistanceMatrix, Float, Tree};
use phylo_fit::{Filled, QuartetSupport};

use super::{MatrixPipeline, MatrixTree};
use crate::{DIGITS, Error, Groups, Method, Plan, Rooting, Warning, run::start_for};

/// What [`MatrixPipeline::run`] does around the building of a tree.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MatrixOptions {
    /// What becomes of taxa that no distance links.
    pub groups: Groups,
    /// The tree to search from: one, or with [`Groups::All`] any number.
    pub start_trees: Vec<Tree>,
    /// Labels branches with their [quartets](phylo_fit::quartet_support), sampled from this seed.
    pub quartet_support: Option<u64>,
    /// [Fills the holes](phylo_fit::fill_holes) from the tree.
    pub fill_holes: bool,
    /// Where the tree is rooted.
    pub rooting: Rooting,
}

/// All that [`MatrixPipeline::run`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MatrixOutcome {
    /// What was done.
    pub plan: Plan,
    /// The largest first.
    pub groups: Vec<MatrixGroup>,
    /// What is doubtful in the run as a whole.
    pub warnings: Vec<Warning>,
}

/// The tree of one group of linked taxa. See [`MatrixPipeline::run`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MatrixGroup {
    /// The tree to write: labelled, collapsed, rooted and rounded as was asked.
    pub tree: Tree,
    /// The tree as it was found.
    pub result: MatrixTree,
    /// The quartets of that tree. An open branch has them, but no label.
    pub quartets: Option<QuartetSupport>,
    /// The matrix without holes.
    pub filled: Option<Filled>,
    /// Why the tree could not be rooted as was asked.
    pub unrooted: Option<String>,
}

impl<T: Float> MatrixPipeline<'_, T> {
    /// What [`run`](Self::run) would do, after all the checks that it starts with.
    ///
    /// # Errors
    /// If an outgroup is unknown, or a constraint has none of the taxa.
    pub fn plan(&self, matrix: &DistanceMatrix<T>, options: &MatrixOptions) -> Result<Plan, Error> {
        options.rooting.check(matrix.taxa())?;
        if self.method == Some(Method::Weighbor)
            && self.sites.is_none()
            && options.start_trees.is_empty()
        {
            return Err(phylo_agglom::Error::NoSites.into());
        }
        if let Some(constraint) = &self.constraint {
            Warning::about_constraint(constraint.tree(), matrix.taxa())?;
        }
        Ok(self.steps(matrix, options))
    }

    /// Takes a matrix to finished trees, as `phylo tree` and the Python package do.
    ///
    /// ```
    /// use phylo_supertree::{MatrixOptions, MatrixPipeline, Rooting, phylo_core::Tree};
    ///
    /// let distances = "(a:1,b:2,c:3);".parse::<Tree>()?.path_lengths()?;
    /// let mut options = MatrixOptions::default();
    /// options.rooting = Rooting::Outgroup(vec!["c".into()]);
    /// let outcome = MatrixPipeline::new().run(distances, &options)?;
    /// assert!(outcome.groups[0].tree.is_rooted());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`plan`](Self::plan) and [`build`](Self::build).
    pub fn run(
        &self,
        matrix: DistanceMatrix<T>,
        options: &MatrixOptions,
    ) -> Result<MatrixOutcome, Error> {
        let mut outcome = MatrixOutcome {
            plan: self.plan(&matrix, options)?,
            groups: Vec::new(),
            warnings: Vec::new(),
        };
        let groups = split(matrix, options.groups, &mut outcome.warnings)?;
        let is_somewhere = groups.iter().any(|group| options.rooting.concerns(group.taxa()));
        for matrix in groups {
            let start = match options.groups {
                Groups::All => start_for(&options.start_trees, matrix.taxa()),
                _ => options.start_trees.first().cloned(),
            };
            let pipeline =
                Self { start_tree: start.or_else(|| self.start_tree.clone()), ..self.clone() };
            let is_rooted = options.rooting.concerns(matrix.taxa()) || !is_somewhere;
            outcome.groups.push(pipeline.finish(
                matrix,
                options,
                if is_rooted { &options.rooting } else { &Rooting::None },
            )?);
        }
        Ok(outcome)
    }

    fn finish(
        &self,
        matrix: DistanceMatrix<T>,
        options: &MatrixOptions,
        rooting: &Rooting,
    ) -> Result<MatrixGroup, Error> {
        // Otherwise the matrix is joined in its own memory.
        let kept: Option<DistanceMatrix> = (options.fill_holes
            || options.quartet_support.is_some())
        .then(|| matrix.cast())
        .transpose()?;
        let result = self.build(matrix)?;
        let (mut tree, mut quartets, mut filled) = (result.tree.clone(), None, None);
        if let Some(matrix) = kept.as_ref().filter(|_| options.fill_holes) {
            filled = Some(phylo_fit::fill_holes(matrix, &tree)?);
        }
        let open =
            result.determination.as_ref().map(|found| found.open_in(&tree)).unwrap_or_default();
        let is_open =
            |node: phylo_core::NodeId| open.get(node.index()).is_some_and(Option::is_some);
        if let Some((matrix, seed)) = kept.as_ref().zip(options.quartet_support) {
            tree =
                quartets.insert(phylo_fit::quartet_support(&tree, matrix, seed)?).labelled_tree();
            for node in result.tree.branches().filter(|&node| is_open(node)) {
                tree.set_label(node, None)?;
            }
            for &node in &result.constrained {
                tree.set_label(node, Some("constrained"))?;
            }
        }
        if let Some(fitted) = &result.collapsed {
            tree = phylo_core::compare::with_lengths_of(&tree.collapse(is_open), fitted);
        }
        let rooted = rooting.apply(tree);
        let digits =
            if size_of::<T>() < size_of::<f64>() { f32::DIGITS as usize + 1 } else { DIGITS };
        Ok(MatrixGroup {
            tree: rooted.tree.rounded(digits),
            result,
            quartets,
            filled,
            unrooted: rooted.failure,
        })
    }
}

/// The matrix of each tree to build.
fn split<T: Float>(
    matrix: DistanceMatrix<T>,
    wanted: Groups,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<DistanceMatrix<T>>, Error> {
    let groups = if wanted == Groups::One { Vec::new() } else { matrix.connected_groups() };
    let linked = groups.iter().take_while(|group| group.len() > 1).count();
    // With no two taxa linked there is no tree to give, and joining will say so.
    if groups.len() < 2 || linked == 0 && wanted == Groups::All {
        return Ok(vec![matrix]);
    }
    let (kept, others) = groups.split_at(if wanted == Groups::All { linked } else { 1 });
    let names: Vec<String> = others.iter().flatten().map(|&at| matrix.taxa()[at].into()).collect();
    if !names.is_empty() {
        warnings.push(if wanted == Groups::All {
            Warning::LoneTaxa(names)
        } else {
            Warning::UnconnectedTaxa(names)
        });
    }
    Ok(kept.iter().map(|group| matrix.select(group)).collect::<Result<_, _>>()?)
}
