mod climb;
mod start;

use phylo_core::{
    Constraint, DistanceMatrix, Float, Progress, Taxa, Topology, Tree, ensure_memory,
};
pub use start::Start;

use self::climb::Climb;
use crate::{
    Error, farthest,
    open::center_sliding_nodes,
    pairs::Pairs,
    rank::NullSpace,
    residual::{Residual, relax},
};

/// λ where the variances are only a guess. From 2 to 8 did about as well on simulated noise.
const RANK_PENALTY: f64 = 4.0;
/// λ with variances, which come from merged genes. There, errors that a whole clade shares hide in
/// the lengths, so the residuals understate σ². From 8 to 16 did best.
const RANK_PENALTY_WITH_VARIANCES: f64 = 12.0;

/// Improves a tree with the default options. See [`Refiner`].
///
/// ```
/// let truth: phylo_fit::phylo_core::Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// let refined = phylo_fit::refine(&"((a,c),b,d);".parse()?, &truth.path_lengths()?)?;
/// assert_eq!(format!("{:.1}", refined.tree), "(a:1.0,b:2.0,(c:1.0,d:3.0):1.0);");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`Refiner::refine`].
pub fn refine<T: Float>(tree: &Tree, distances: &DistanceMatrix<T>) -> Result<Refinement, Error> {
    Refiner::new().refine(tree, distances)
}

/// How well one tree, with its best lengths, fits the known distances.
///
/// ```
/// use phylo_fit::{Refiner, phylo_core::Tree};
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// let refined = Refiner::new().refine(&"((a,c),b,d);".parse()?, &tree.path_lengths()?)?;
/// assert!(refined.score.residual < 1e-9 && refined.score.rank == 5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Score {
    /// RSS: `Σ (d − path)² / variance`.
    pub residual: f64,
    /// The rank of X: how many of the branch lengths the known distances fix independently.
    pub rank: usize,
}

/// A tree improved by least squares.
///
/// ```
/// use phylo_fit::{Refiner, phylo_core::Tree};
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// let refined = Refiner::new().refine(&"((a,c),b,d);".parse()?, &tree.path_lengths()?)?;
/// assert!(refined.moves == 1 && refined.score.residual < refined.starting_score.residual);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Refinement {
    /// The unrooted, binary tree, with no length below zero.
    pub tree: Tree,
    /// Where the search set out.
    pub start: Start,
    /// The score of the starting tree.
    pub starting_score: Score,
    /// The score of the result. Its residual can be the higher one, for its rank or the ceiling.
    pub score: Score,
    /// If the holes seemed to be the farthest pairs, the distance that they were taken to exceed.
    pub ceiling: Option<f64>,
    /// How many rearrangements were accepted.
    pub moves: usize,
}

/// Searches for the tree that fits the known distances best, by weighted least squares.
///
/// Let X have a row for each known pair and a column for each branch, with 1 where the branch is on
/// the pair's path. The search minimises `RSS/σ² + λ rank(X)`. The residual sum of squares is
/// `Σ (d − path)² / variance` with no length below zero, as in Fitch and Margoliash (1967) and
/// [`fit_lengths`](crate::fit_lengths), and σ² is estimated from it.
///
/// # The rank term
///
/// It is this crate's own, and comes from no paper. If two sisters were never compared, a tree that
/// parts them by a branch of no length fits as well as the true one. But the true tree does so with
/// one parameter fewer, since the sisters' node can slide without changing a known path. Charging
/// for each parameter, as in model selection, prefers it. That is a choice by elimination and no
/// proof, and [`determination`](crate::determination) reports such a branch as open. Its length is
/// arbitrary, and is kept above zero so that other programs do not read it as a polytomy.
///
/// The term does nothing on a complete matrix, and helps less as the noise nears the branch
/// lengths.
///
/// # When the holes are the farthest pairs
///
/// Tools such as FastANI give up on distant pairs, so a hole then says "far". If missing pairs
/// nearly always have longer detours through a close neighbor than known pairs do, the search finds
/// a ceiling and charges a tree for each two subtrees with no distance that it puts closer than
/// that. This chooses the shape only: the lengths and scores are of the known pairs alone.
///
/// # The search, and its cost
///
/// It tries interchanges (NNI), short runs of them, and regrafts (SPR) to anywhere in the tree, and
/// fits the lengths around each move again. It ends at a local optimum. It draws no random numbers,
/// and of trees that tie it keeps the present one.
///
/// A round costs O(n² × the tree's depth), and few are needed. Memory is 17n² bytes.
///
/// ```
/// use phylo_fit::{
///     Refiner,
///     phylo_core::{Tree, compare},
/// };
///
/// let truth: Tree = "((a:1,b:2):1,c:1,(d:3,e:1):2);".parse()?;
/// let mut distances = truth.path_lengths()?;
/// distances.set(0, 1, None)?; // The sisters a and b were never compared.
///
/// // This tree fits every known distance too.
/// let parted: Tree = "((a:2,c:1):0,b:3,(d:3,e:1):2);".parse()?;
/// let plain = Refiner::new().rank_penalty(0.0).refine(&parted, &distances)?;
/// assert_eq!(plain.moves, 0);
///
/// let refined = Refiner::new().refine(&parted, &distances)?;
/// assert_eq!(compare::robinson_foulds(&refined.tree, &truth).count(), 0);
/// assert_eq!((refined.starting_score.rank, refined.score.rank), (7, 6));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Refiner<'a, T = f64> {
    variances: Option<&'a DistanceMatrix<T>>,
    rank_penalty: Option<f64>,
    ceiling: bool,
    cutoff: Option<f64>,
    constraint: Option<Constraint>,
    progress: Progress,
}

impl<T: Float> Default for Refiner<'_, T> {
    fn default() -> Self {
        Self {
            variances: None,
            rank_penalty: None,
            ceiling: true,
            cutoff: None,
            constraint: None,
            progress: Progress::default(),
        }
    }
}

impl<'a, T: Float> Refiner<'a, T> {
    /// Takes each variance to be its distance squared, as PHYLIP's FITCH does.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives each known distance's variance, matched by name. Only their ratios matter.
    #[must_use]
    pub fn variances(mut self, variances: &'a DistanceMatrix<T>) -> Self {
        self.variances = Some(variances);
        self
    }

    /// Sets λ, which is otherwise 4, or 12 with variances. Zero leaves the term out.
    #[must_use]
    pub fn rank_penalty(mut self, penalty: f64) -> Self {
        self.rank_penalty = Some(penalty);
        self
    }

    /// With `false`, learns nothing from the holes even if they are the farthest pairs.
    #[must_use]
    pub fn ceiling(mut self, allowed: bool) -> Self {
        self.ceiling = allowed;
        self
    }

    /// Says that the holes are the pairs beyond this distance, at which a tool gave up. The ceiling
    /// is then that, unless the ways through third taxa show many holes to be nearer.
    #[must_use]
    pub fn cutoff(mut self, distance: f64) -> Self {
        self.cutoff = Some(distance).filter(|&distance| distance > 0.0);
        self
    }

    /// Keeps to trees that agree with `constraint`. A start that does not is made to.
    #[must_use]
    pub fn constraint(mut self, constraint: Constraint) -> Self {
        self.constraint = Some(constraint);
        self
    }

    /// Reports each branch visited to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Makes `tree` suit the matrix, without rearranging it. Taxa that the matrix lacks are pruned,
    /// those that the tree lacks are placed one by one where they fit best, polytomies are resolved
    /// arbitrarily, and lengths are fitted.
    ///
    /// ```
    /// let truth: phylo_fit::phylo_core::Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
    /// let start =
    ///     phylo_fit::Refiner::new().start(&"(a,c,(d,x));".parse()?, &truth.path_lengths()?)?;
    /// assert_eq!((start.placed, start.pruned), (vec!["b".into()], vec!["x".into()]));
    /// assert_eq!(phylo_fit::phylo_core::compare::robinson_foulds(&start.tree, &truth).count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the tree has none of the matrix's taxa, the known distances do not connect them, a
    /// variance is missing, or the job is too large.
    pub fn start(&self, tree: &Tree, distances: &DistanceMatrix<T>) -> Result<Start, Error> {
        Ok(self.prepare(tree, distances)?.3)
    }

    /// Improves `tree`, from its [`start`](Self::start).
    ///
    /// ```
    /// use phylo_fit::{
    ///     Refiner,
    ///     phylo_core::{Tree, compare},
    /// };
    ///
    /// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
    /// let refined = Refiner::new().refine(&"((a,c),b,d);".parse()?, &tree.path_lengths()?)?;
    /// assert_eq!(compare::robinson_foulds(&refined.tree, &tree).count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`start`](Self::start), and if λ is negative or the job is cancelled.
    pub fn refine(&self, tree: &Tree, distances: &DistanceMatrix<T>) -> Result<Refinement, Error> {
        let usual =
            if self.variances.is_some() { RANK_PENALTY_WITH_VARIANCES } else { RANK_PENALTY };
        let penalty = self.rank_penalty.unwrap_or(usual);
        if !(0.0..f64::INFINITY).contains(&penalty) {
            return Err(Error::InvalidPenalty(penalty));
        }
        let (taxa, mut pairs, mut topology, start) = self.prepare(tree, distances)?;
        let (starting_score, mut moves) = (score(&topology, &pairs), 0);
        pairs.ceiling = self.ceiling.then(|| farthest::ceiling(&pairs, self.cutoff)).flatten();
        let ceiling = pairs.ceiling.map(|ceiling| ceiling.distance);
        if taxa.len() > 3 {
            let mut climb = Climb::new(topology, &pairs, penalty, &self.progress);
            climb.locks = self.constraint.as_ref().map(|constraint| constraint.locks(&taxa));
            climb.run()?;
            (topology, moves) = (climb.tree, climb.moves);
            pairs.ceiling = None;
            relax(&mut topology, &pairs, start::FIRST_SWEEPS);
            // Sliding draws the two sisters together, which a ceiling forbids.
            if ceiling.is_none() {
                center_sliding_nodes(&mut topology, &pairs);
            }
        }
        let score = score(&topology, &pairs);
        Ok(Refinement {
            tree: topology.to_tree(&taxa)?,
            start,
            starting_score,
            score,
            ceiling,
            moves,
        })
    }

    fn prepare<'p>(
        &'p self,
        tree: &Tree,
        distances: &'p DistanceMatrix<T>,
    ) -> Result<(Taxa, Pairs<'p>, Topology, Start), Error> {
        let taxa = Taxa::union([distances.taxa()]);
        ensure_memory(Pairs::bytes(taxa.len()))?;
        if let Some(group) = distances.connected_groups().get(1) {
            return Err(Error::Unlinked(distances.taxa()[group[0]].into()));
        }
        let pairs = Pairs::new(&taxa, distances, self.variances)?;
        let complete =
            |tree: &Tree| start::complete(tree, &taxa, &pairs, (distances, self.variances));
        let mut topology = complete(tree)?;
        if let Some(constraint) =
            self.constraint.as_ref().filter(|own| !own.locks(&taxa).hold_in(&topology))
        {
            topology = complete(&constraint.conform(&topology.to_tree(&taxa)?))?;
        }
        let given = Taxa::union([tree.taxa()]);
        let only_in = |a: &Taxa, b: &Taxa| {
            a.iter().filter(|name| !b.contains(name)).map(String::from).collect()
        };
        let (placed, pruned) = (only_in(&taxa, &given), only_in(&given, &taxa));
        let start = Start { tree: topology.to_tree(&taxa)?, placed, pruned };
        Ok((taxa, pairs, topology, start))
    }
}

fn score(tree: &Topology, pairs: &Pairs<'_>) -> Score {
    if tree.leaf_count() < 2 {
        return Score { residual: 0.0, rank: 0 };
    }
    let nullity = NullSpace::new(tree, |i, j| pairs.known.contains(i, j)).dimension();
    let residual = Residual::of(tree, pairs).sum * pairs.per_variance();
    Score { residual, rank: tree.edges().len() - nullity }
}
