use phylo_core::Progress;

use crate::{
    error::Error,
    layout::Layout,
    options::{Method, Options, Solver, Weighting},
    published,
    source::Source,
    supermatrix::Supermatrix,
    weighted,
};

/// Merges `sources` by the most accurate method, which later versions may improve.
///
/// ```
/// use phylo_sdm::{Source, combine, phylo_core::Tree};
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// let sources = [
///     Source::new("slow", tree.path_lengths()?),
///     Source::new("fast", tree.scaled(3.0)?.path_lengths()?),
/// ];
/// let fits = combine(&sources)?.sources;
/// assert!((fits[1].rate() / fits[0].rate() - 3.0).abs() < 1e-6);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`Combiner::combine`].
pub fn combine(sources: &[Source]) -> Result<Supermatrix, Error> {
    Combiner::new().combine(sources)
}

/// Merges sources into a [`Supermatrix`], by SDM (Criscuolo, Berry, Douzery and Gascuel 2006,
/// *Systematic Biology* 55:740) or a method of its family. [`Method`] gives the formulas.
///
/// Sources may cover different taxa and have holes of their own. Nothing is imputed.
///
/// Time is proportional to the number of distances in all sources, for each of some tens of
/// passes. Memory beyond the sources is O(n²) for n taxa, and sources need
/// [hold no matrix](crate::OnDemand). The result does not depend on the thread
/// count, the order of rows, or the order of sources with distinct names.
///
/// ```
/// use phylo_sdm::{Combiner, Method, Source, phylo_core::Tree};
///
/// let tree: Tree = "((a:1,b:2):1,c:1,d:3);".parse()?;
/// let sources = [
///     Source::new("slow", tree.path_lengths()?),
///     Source::new("fast", tree.scaled(3.0)?.path_lengths()?),
/// ];
/// let merged = Combiner::new().method(Method::Sdm).combine(&sources)?;
/// assert!((merged.sources[0].scale - 1.5).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Combiner(Options);

impl Combiner {
    /// The default method, with its default weights and solver.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the method.
    ///
    /// ```
    /// use phylo_sdm::{Combiner, Method, Source, phylo_core::Tree};
    ///
    /// let paths = |text: &str| text.parse::<Tree>()?.path_lengths();
    /// let sources = [
    ///     Source::new("slow", paths("(a:1,b:2,c:3);")?),
    ///     Source::new("fast", paths("(a:2,b:4,c:6,d:2);")?),
    /// ];
    /// let merged = Combiner::new().method(Method::SdmScale).combine(&sources)?;
    /// assert!((merged.sources[1].rate() / merged.sources[0].rate() - 2.0).abs() < 1e-9);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.0.method = method;
        self
    }

    /// Sets the weights of the published methods, for sources without [weights](Source::weights) of
    /// their own.
    ///
    /// ```
    /// use phylo_sdm::{Combiner, Method, Source, Weighting, phylo_core::Tree};
    ///
    /// let paths = |text: &str| text.parse::<Tree>()?.path_lengths();
    /// let sources = [
    ///     Source::new("slow", paths("(a:1,b:2,c:3);")?),
    ///     Source::new("fast", paths("(a:2,b:4,c:6,d:2);")?),
    /// ];
    /// let combiner = Combiner::new().method(Method::Acs).weighting(Weighting::Equal);
    /// assert_eq!(combiner.combine(&sources)?.distances.len(), 4);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn weighting(mut self, weighting: Weighting) -> Self {
        self.0.weighting = Some(weighting);
        self
    }

    /// Sets the solver.
    ///
    /// ```
    /// use phylo_sdm::{Combiner, Method, Solver, Source, phylo_core::Tree};
    ///
    /// let paths = |text: &str| text.parse::<Tree>()?.path_lengths();
    /// let sources = [
    ///     Source::new("slow", paths("(a:1,b:2,c:3);")?),
    ///     Source::new("fast", paths("(a:2,b:4,c:6,d:2);")?),
    /// ];
    /// let combiner = Combiner::new().method(Method::Sdm);
    /// let rate =
    ///     |solver| combiner.clone().solver(solver).combine(&sources).unwrap().sources[0].rate();
    /// assert!((rate(Solver::Dense) - rate(Solver::Iterative)).abs() < 1e-6);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn solver(mut self, solver: Solver) -> Self {
        self.0.solver = solver;
        self
    }

    /// Reports each iteration to `progress`.
    ///
    /// ```
    /// use phylo_sdm::{
    ///     Combiner, Source,
    ///     phylo_core::{Progress, Tree},
    /// };
    ///
    /// let paths = |text: &str| text.parse::<Tree>()?.path_lengths();
    /// let sources = [
    ///     Source::new("slow", paths("(a:1,b:2,c:3);")?),
    ///     Source::new("fast", paths("(a:2,b:4,c:6,d:2);")?),
    /// ];
    /// let stop = Progress::new(|_| std::ops::ControlFlow::Break(()));
    /// assert!(Combiner::new().progress(stop).combine(&sources).unwrap_err().is_cancelled());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.0.progress = progress;
        self
    }

    /// Merges `sources`. A pair that none of them has stays missing.
    ///
    /// ```
    /// use phylo_sdm::{Combiner, Source, phylo_core::Tree};
    ///
    /// let paths = |text: &str| text.parse::<Tree>()?.path_lengths();
    /// let sources = [
    ///     Source::new("slow", paths("(a:1,b:2,c:3);")?),
    ///     Source::new("fast", paths("(a:2,b:4,c:6,d:2);")?),
    /// ];
    /// let merged = Combiner::new().combine(&sources)?;
    /// assert!(merged.distances.between("a", "d").is_some());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there are no sources or one is invalid. SDM and SDM\* also fail, naming the source, when
    /// they collapse, have no unique answer or no common scale. Any solver may fail to converge.
    pub fn combine(&self, sources: &[Source]) -> Result<Supermatrix, Error> {
        let layout = Layout::new(sources, self.0.method == Method::Auto, &self.0.progress)?;
        match self.0.method {
            Method::Auto | Method::Weighted => weighted::combine(&self.0, &layout),
            Method::Sdm | Method::SdmScale | Method::Acs => published::combine(&self.0, &layout),
        }
    }
}
