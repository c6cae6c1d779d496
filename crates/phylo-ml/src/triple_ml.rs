//! NJ+TripleML (Ranwez and Gascuel 2002).

use phylo_agglom::{Agglomeration, Agglomerator, UndeterminedJoin, Weighbor};
use phylo_core::{Alignment, Progress, Tree};

use crate::{Error, Estimator, Model, ModelChoice, kernel::Patterns, triplet::Forest};

/// Builds a tree by NJ+TripleML with the default model. See [`TripleMl`].
///
/// ```
/// use phylo_ml::{
///     phylo_core::{Alignment, compare},
///     triple_ml,
/// };
///
/// let rows = [
///     ("a", "ACGTACGTACGA"),
///     ("b", "ACGTACGTACGT"),
///     ("c", "GTGTACGTACGT"),
///     ("d", "GTGTACGCACGT"),
/// ];
/// let gene = Alignment::new(rows)?;
/// assert_eq!(
///     compare::robinson_foulds(&triple_ml(&gene)?.tree, &"((a,b),c,d);".parse()?).count(),
///     0
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`TripleMl::build`].
pub fn triple_ml(alignment: &Alignment) -> Result<TripleMlTree, Error> {
    TripleMl::new().build(alignment)
}

/// The result of NJ+TripleML.
///
/// ```
/// use phylo_ml::{ModelName, TripleMl, phylo_core::Alignment};
///
/// let rows = [
///     ("a", "ACGTACGTACGA"),
///     ("b", "ACGTACGTACGT"),
///     ("c", "GTGTACGTACGT"),
///     ("d", "GTGTACGCACGT"),
/// ];
/// let gene = Alignment::new(rows)?;
/// let result = TripleMl::new().model(ModelName::Hky).build(&gene)?;
/// assert_eq!((result.model.name(), result.no_common_site), (ModelName::Hky, 0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct TripleMlTree {
    /// The unrooted tree.
    pub tree: Tree,
    /// The joins that the distances did not decide.
    pub undetermined: Vec<UndeterminedJoin>,
    /// How many branches came out with a negative length.
    pub negative_branches: usize,
    /// The model, with the parameters that were used.
    pub model: Model,
    /// How many pairs of sequences share no site.
    pub no_common_site: usize,
    /// How many pairs of sequences are too different to give a distance.
    pub saturated: usize,
    /// How many pairs share some sites, but fewer than [`min_overlap`](TripleMl::min_overlap).
    pub short_overlap: usize,
    /// Whether the joins were [Weighbor's](TripleMl::weighbor).
    #[cfg_attr(feature = "serde", serde(default))]
    pub weighbor: bool,
}

/// Neighbor joining in which every distance is estimated by likelihood on three subtrees
/// (Ranwez and Gascuel 2002, *Molecular Biology and Evolution* 19:1952).
///
/// It starts from the [3Dist](Estimator::triplets) matrix. Each subtree carries the likelihood
/// vector of its root. After a join, the new subtree's distances are estimated from the vectors, as
/// 3Dist does from sequences, rather than by averaging: `d[i,j] = tᵢ + tⱼ`, for the three lengths
/// that maximise `Σ_sites ln Σ_x π[x] Π_k (P(t_k) L_k)[x]` over i, j and a third subtree.
///
/// The joins are chosen by [`Agglomerator`], with its rules for holes, ties and dead ends, so
/// sequences need not overlap. The tree is unrooted. Time is O(n²ℓ + n³) and memory O(nℓ + n²).
///
/// ```
/// use phylo_ml::{
///     ModelName, TripleMl,
///     phylo_core::{Alignment, compare},
/// };
///
/// let gene = Alignment::new([
///     ("ant", "AAAACCGTAC"),
///     ("bee", "AAAACCGAAC"),
///     ("cow", "GGAACTGTAC"),
///     ("doe", "GGAACTCTAC"),
/// ])?;
/// let tree = TripleMl::new().model(ModelName::Jc69).build(&gene)?.tree;
/// assert_eq!(compare::robinson_foulds(&tree, &"((ant,bee),cow,doe);".parse()?).count(), 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct TripleMl {
    model: ModelChoice,
    zero_negative_lengths: bool,
    min_overlap: usize,
    weighbor: bool,
    progress: Progress,
}

impl TripleMl {
    /// HKY for DNA and LG for proteins, keeping negative lengths.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the model. Its open parameters are estimated first, and then stay fixed.
    ///
    /// ```
    /// use phylo_ml::{ModelName, TripleMl, phylo_core::Alignment};
    ///
    /// let rows = [("a", "ACGTACGTAC"), ("b", "ACGTACGTAT"), ("c", "GTGTACGTAC"), ("d", "GTGTACATAC")];
    /// let gene = Alignment::new(rows)?;
    /// assert_eq!(TripleMl::new().model(ModelName::Jc69).build(&gene)?.model.name(), ModelName::Jc69);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn model(mut self, model: impl Into<ModelChoice>) -> Self {
        self.model = model.into();
        self
    }

    /// Has [`Weighbor`] choose the joins and their lengths, which is the paper's best method. Every
    /// two sequences must then have a distance.
    ///
    /// ```
    /// use phylo_ml::{TripleMl, phylo_core::Alignment};
    ///
    /// let rows = [("a", "ACGTACGTAC"), ("b", "ACGTACGTAT"), ("c", "GTGTACGTAC"), ("d", "GTGTACATAC")];
    /// let built = TripleMl::new().weighbor(true).build(&Alignment::new(rows)?)?;
    /// assert!(built.tree.intruders(["a", "b"])?.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn weighbor(mut self, weighbor: bool) -> Self {
        self.weighbor = weighbor;
        self
    }

    /// Writes negative branch lengths as zero. They are still counted.
    #[must_use]
    pub fn zero_negative_lengths(mut self, zero: bool) -> Self {
        self.zero_negative_lengths = zero;
        self
    }

    /// See [`Estimator::min_overlap`].
    #[must_use]
    pub fn min_overlap(mut self, sites: usize) -> Self {
        self.min_overlap = sites;
        self
    }

    /// Reports distances and joins to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Builds the tree.
    ///
    /// ```
    /// use phylo_ml::{TripleMl, phylo_core::Alignment};
    ///
    /// let rows = [("a", "ACGTACGTAC"), ("b", "ACGTACGTAT"), ("c", "GTGTACGTAC"), ("d", "GTGTACATAC")];
    /// let gene = Alignment::new(rows)?;
    /// assert!(TripleMl::new().build(&gene)?.tree.intruders(["a", "b"])?.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the model does not suit the sequences, overlapping sequences do not connect all taxa, or
    /// the job is cancelled or too large.
    pub fn build(&self, alignment: &Alignment) -> Result<TripleMlTree, Error> {
        let model = self.model.fit(alignment)?;
        match model.kernel_states() {
            4 => self.build_under::<4>(alignment, model),
            _ => self.build_under::<20>(alignment, model),
        }
    }

    fn build_under<const S: usize>(
        &self,
        alignment: &Alignment,
        model: Model,
    ) -> Result<TripleMlTree, Error> {
        let pairs = Estimator::new()
            .min_overlap(self.min_overlap)
            .progress(self.progress.clone())
            .by_likelihood(alignment, &model)?;
        let patterns = Patterns::new(alignment);
        let mut forest = Forest::<S>::new(&patterns, &model, &pairs.distances)?;
        let matrix = forest.between_leaves(&self.progress)?;
        let builder = Agglomerator::new()
            .zero_negative_lengths(self.zero_negative_lengths)
            .progress(self.progress.clone());
        let Agglomeration { tree, undetermined, negative_branches, .. } = if self.weighbor {
            let weighbor = Weighbor::new(alignment.site_count(), model.frequencies().len())?;
            builder.build_with(matrix, &mut weighbor.reduced_by(&mut forest))?
        } else {
            builder.build_with(matrix, &mut forest)?
        };
        Ok(TripleMlTree {
            tree,
            undetermined,
            negative_branches,
            model,
            no_common_site: pairs.no_common_site,
            saturated: pairs.saturated,
            short_overlap: pairs.short_overlap,
            weighbor: self.weighbor,
        })
    }
}
