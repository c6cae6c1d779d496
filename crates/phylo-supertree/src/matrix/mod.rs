//! From one matrix to a tree, with what its holes leave open.

mod run;

use std::borrow::Cow;

use phylo_agglom::{Agglomerator, UndeterminedJoin};
use phylo_core::{Constraint, DistanceMatrix, Float, NodeId, Progress, Tree, compare};
use phylo_fit::{Determination, Refinement, Refiner};

pub use self::run::{MatrixGroup, MatrixOptions, MatrixOutcome};
use crate::{Error, Evidence, Method, Plan, Warning, plan::REFIT_UP_TO};

/// The tree of one matrix, and what to know before trusting it.
///
/// ```
/// use phylo_supertree::{MatrixPipeline, Method, phylo_core::Tree};
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// let result = MatrixPipeline::new().build(tree.path_lengths()?)?;
/// assert_eq!((result.joining, result.determination), (Some(Method::Bionj), None));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct MatrixTree {
    /// The unrooted tree.
    pub tree: Tree,
    /// The rule for joining; `None` if the tree came from a given one.
    pub joining: Option<Method>,
    /// The joins that the distances did not decide.
    pub undetermined: Vec<UndeterminedJoin>,
    /// How many branches came out negative.
    pub negative_branches: usize,
    /// The scores before and after, if the tree was refined.
    pub least_squares: Option<Refinement>,
    /// What the holes leave open; `None` if there are none.
    pub determination: Option<Determination>,
    /// Everything else that was doubtful.
    pub warnings: Vec<Warning>,
    /// If it was [asked for](MatrixPipeline::collapse) and a branch is open: the tree with those
    /// as polytomies.
    #[cfg_attr(feature = "serde", serde(default))]
    pub collapsed: Option<Tree>,
    /// The nodes below the branches that a [constraint](MatrixPipeline::constraint) imposed.
    #[cfg_attr(feature = "serde", serde(default))]
    pub constrained: Vec<NodeId>,
}

/// Joins one matrix, refines its tree if asked, and says what the holes leave open.
///
/// The steps are those of [`Agglomerator`], [`Refiner`] and [`phylo_fit::determination`].
///
/// ```
/// use phylo_supertree::{MatrixPipeline, phylo_core::Tree};
///
/// let truth: Tree = "((a:1,b:2):1,(c:1,d:2):1,(e:3,f:1):2);".parse()?;
/// let mut distances = truth.path_lengths()?;
/// distances.set(0, 1, None)?; // two sisters were never compared
///
/// let found = MatrixPipeline::new().refine(true).build(distances)?.determination.unwrap();
/// assert_eq!(found.open[0].missing_pair, ["a", "b"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct MatrixPipeline<'a, T = f64> {
    joiner: Agglomerator<'a, T>,
    method: Option<Method>,
    variances: Option<&'a DistanceMatrix<T>>,
    refine: bool,
    fit_lengths: bool,
    start_tree: Option<Tree>,
    constraint: Option<Constraint>,
    collapse: bool,
    approximate: bool,
    candidates: usize,
    sites: Option<[usize; 2]>,
    cutoff: Option<f64>,
    progress: Progress,
}

impl<T: Float> Default for MatrixPipeline<'_, T> {
    fn default() -> Self {
        Self {
            joiner: Agglomerator::new(),
            method: None,
            variances: None,
            refine: false,
            fit_lengths: false,
            start_tree: None,
            constraint: None,
            collapse: false,
            approximate: false,
            candidates: 15,
            sites: None,
            cutoff: None,
            progress: Progress::default(),
        }
    }
}

impl<'a, T: Float> MatrixPipeline<'a, T> {
    /// BIONJ\*, or MVR\* if there are variances, with no refinement.
    pub fn new() -> Self {
        Self::default()
    }

    /// Tells the search [where the holes begin](Refiner::cutoff).
    #[must_use]
    pub fn cutoff(mut self, distance: f64) -> Self {
        self.cutoff = Some(distance);
        self
    }

    /// Sets the rule for joining.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.method = Some(method);
        self
    }

    /// For Weighbor: the distances are from so many [`sites`](Agglomerator::sites) with so many
    /// [`states`](Agglomerator::states).
    pub fn sites(mut self, sites: usize, states: usize) -> Self {
        (self.joiner, self.sites) =
            (self.joiner.sites(sites).states(states), Some([sites, states]));
        self
    }

    /// Sets the variances, for joining and for least squares.
    #[must_use]
    pub fn variances(mut self, variances: &'a DistanceMatrix<T>) -> Self {
        self.variances = Some(variances);
        self
    }

    /// See [`Agglomerator::candidates`].
    #[must_use]
    pub fn candidates(mut self, candidates: usize) -> Self {
        self.candidates = candidates;
        self
    }

    /// See [`Agglomerator::approximate`].
    #[must_use]
    pub fn approximate(mut self, approximate: bool) -> Self {
        self.approximate = approximate;
        self
    }

    /// See [`Agglomerator::zero_negative_lengths`].
    #[must_use]
    pub fn zero_negative_lengths(mut self, zero_negative_lengths: bool) -> Self {
        self.joiner = self.joiner.zero_negative_lengths(zero_negative_lengths);
        self
    }

    /// Searches by least squares from the joined tree.
    #[must_use]
    pub fn refine(mut self, refine: bool) -> Self {
        self.refine = refine;
        self
    }

    /// Ends by [fitting the lengths](phylo_fit::fit_lengths) exactly.
    #[must_use]
    pub fn fit_lengths(mut self, fit_lengths: bool) -> Self {
        self.fit_lengths = fit_lengths;
        self
    }

    /// Searches from this tree, with no joining. It implies [`refine`](Self::refine).
    #[must_use]
    pub fn start_tree(mut self, start_tree: Tree) -> Self {
        self.start_tree = Some(start_tree);
        self
    }

    /// Keeps to trees that agree with `tree`, as a [`Constraint`]. A joined tree that does not is
    /// [made to](Constraint::conform), and gets its lengths by least squares.
    #[must_use]
    pub fn constraint(mut self, tree: &Tree) -> Self {
        self.constraint = Some(Constraint::new(tree));
        self
    }

    /// Also gives the tree with its open branches as polytomies, and the other lengths fitted
    /// again.
    #[must_use]
    pub fn collapse(mut self, collapse: bool) -> Self {
        self.collapse = collapse;
        self
    }

    fn joining(&self) -> Method {
        self.method.unwrap_or(if self.variances.is_some() { Method::Mvr } else { Method::Bionj })
    }

    fn steps(&self, matrix: &DistanceMatrix<T>, options: &MatrixOptions) -> Plan {
        /// In bytes for each pair: the sums of the joiner with holes, and the weights of least
        /// squares.
        const JOINING: usize = 40;
        const FITTING: usize = 32;
        let (taxa, has_holes, mut plan) =
            (matrix.len(), matrix.missing_count() > 0, Plan::default());
        let is_given = self.start_tree.is_some() || !options.start_trees.is_empty();
        let searches = self.refine || is_given;
        let reason = match (self.method, self.variances) {
            (Some(_), _) => "as asked",
            (None, Some(_)) => "it uses the variances",
            (None, None) => "the most accurate without variances",
        };
        match is_given {
            true => plan.add("start", "the given tree", "as asked"),
            false => plan.add_joining(
                self.joining(),
                reason,
                (taxa, has_holes),
                (self.approximate && has_holes, self.candidates),
            ),
        }
        if let Some(constraint) = &self.constraint {
            plan.add(
                "constraint",
                format!("a tree of {} taxa", constraint.tree().taxa().len()),
                "as asked",
            );
        }
        if let Some(sites) = self.sites.filter(|_| self.method == Some(Method::Weighbor)) {
            plan.add_variances(sites, "as asked");
        }
        if let Some(cutoff) = self.cutoff.filter(|_| searches && has_holes) {
            plan.add(
                "holes",
                format!("beyond {cutoff}"),
                "the cut-off of the tool that made the distances",
            );
        }
        match searches {
            true => plan.add("search", "ls", "least squares is the search for a matrix"),
            false => plan.add("search", "none", "no --refine was given"),
        }
        if self.variances.is_some()
            && matches!(self.joining(), Method::Nj | Method::Unj | Method::Weighbor)
            && !(searches || self.fit_lengths)
        {
            plan.warnings.push(format!("{} does not use --variances", self.joining()));
        }
        if self.fit_lengths {
            plan.add("lengths", "least squares", "as asked");
        }
        match has_holes {
            true => plan.add_verdict(Evidence::Distances, taxa),
            false => plan.add("verdict", "none", "there are no holes to leave a branch open"),
        }
        if options.quartet_support.is_some() {
            plan.add("support", "quartets", "as asked");
        }
        plan.add_finish(&options.rooting, self.collapse.then_some(taxa <= REFIT_UP_TO));
        let extra = if self.method == Some(Method::Weighbor) {
            2 * JOINING
        } else if has_holes {
            JOINING
        } else if searches || self.fit_lengths {
            FITTING
        } else {
            size_of::<T>()
        };
        let own = size_of::<T>() * (1 + usize::from(self.variances.is_some()));
        plan.memory = (matrix.pair_count() * (own + extra)) as u64 + (8 << 20);
        plan.least_memory = plan.memory;
        plan
    }

    /// Reports every stage to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Builds the tree. A complete matrix passed by value is joined in its own memory, if nothing
    /// else needs it.
    ///
    /// # Errors
    /// If there are no taxa, the known distances do not connect them, a variance is missing, or the
    /// job is cancelled or too large.
    pub fn build<'m>(
        &self,
        matrix: impl Into<Cow<'m, DistanceMatrix<T>>>,
    ) -> Result<MatrixTree, Error> {
        let matrix = matrix.into();
        let (has_holes, refines) =
            (matrix.missing_count() > 0, self.refine || self.start_tree.is_some());
        if !(has_holes || refines || self.fit_lengths || self.constraint.is_some()) {
            return self.start(matrix);
        }
        let mut result = self.start(Cow::Borrowed(&matrix))?;
        let mut refiner = Refiner::new().progress(self.progress.clone());
        if let Some(cutoff) = self.cutoff {
            refiner = refiner.cutoff(cutoff);
        }
        if let Some(variances) = self.variances {
            refiner = refiner.variances(variances);
        }
        if let Some(constraint) = &self.constraint {
            result.warnings.extend(Warning::about_constraint(constraint.tree(), matrix.taxa())?);
            refiner = refiner.constraint(constraint.clone());
            if !(refines || constraint.is_met_by(&result.tree)) {
                result.undetermined.clear();
                (result.tree, result.negative_branches) =
                    (refiner.start(&result.tree, &matrix)?.tree, 0);
            }
        }
        if refines {
            let refined = refiner.refine(&result.tree, &matrix)?;
            result.warnings.extend(Warning::about_start(&refined.start));
            result.undetermined.clear();
            (result.tree, result.negative_branches) = (refined.tree.clone(), 0);
            result.least_squares = Some(refined);
        }
        let fitted = |tree: &Tree| {
            let variances = self.variances.map(DistanceMatrix::cast).transpose()?;
            Ok::<_, Error>(phylo_fit::fit_lengths(tree, &matrix.cast()?, variances.as_ref())?)
        };
        if self.fit_lengths {
            let fit = fitted(&result.tree)?;
            result.warnings.extend(
                (fit.undetermined_lengths > 0)
                    .then_some(Warning::UndeterminedLengths(fit.undetermined_lengths)),
            );
            (result.tree, result.negative_branches) = (fit.tree, 0);
        }
        let tree = &result.tree;
        if let Some(constraint) = &self.constraint {
            let is_imposed = constraint.imposed_on(tree);
            result.constrained = tree.branches().filter(|node| is_imposed[node.index()]).collect();
        }
        if has_holes {
            let found = result.determination.insert(phylo_fit::determination(
                tree,
                &matrix,
                self.variances,
            )?);
            found.open.retain(|branch| !result.constrained.contains(&branch.node));
            if self.collapse && !found.open.is_empty() {
                let open = found.open_in(tree);
                let shape = tree.collapse(|node| open[node.index()].is_some());
                let can_fit = matrix.len() <= REFIT_UP_TO;
                result.collapsed = Some(if can_fit {
                    compare::with_lengths_of(&shape, &fitted(&shape)?.tree)
                } else {
                    shape
                });
            }
        }
        Ok(result)
    }

    fn start(&self, matrix: Cow<'_, DistanceMatrix<T>>) -> Result<MatrixTree, Error> {
        let (tree, joining, undetermined, negative_branches) = if let Some(given) = &self.start_tree
        {
            (given.clone(), None, Vec::new(), 0)
        } else {
            let method = self.joining();
            let mut joiner = self
                .joiner
                .clone()
                .method(method)
                .candidates(self.candidates)
                .approximate(self.approximate);
            if let Some(variances) = self.variances {
                joiner = joiner.variances(variances);
            }
            let built = joiner.progress(self.progress.clone()).build(matrix)?;
            (built.tree, Some(method), built.undetermined, built.negative_branches)
        };
        Ok(MatrixTree {
            tree,
            joining,
            undetermined,
            negative_branches,
            least_squares: None,
            determination: None,
            warnings: Vec::new(),
            collapsed: None,
            constrained: Vec::new(),
        })
    }
}
