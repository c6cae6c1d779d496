use std::ops::Range;

use phylo_core::{Progress, Tree};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::{
    Error, Gene, Resample, SupportKind, Tally,
    gene::{Data, name_order},
};

/// Replicates held at once for each thread. It bounds memory, and is enough to even out their
/// times.
const BATCH: usize = 16;

/// The bootstrap (Felsenstein 1985), for any method that turns genes into a tree.
///
/// Replicate i depends only on the seed and i, so ranges of replicates can be run anywhere and
/// added to one [`Tally`] in any order. They run on the current rayon pool, in memory that does
/// not grow with their number.
///
/// Each replicate costs one run of the method. [`Tally`] gives the rules for ties, lost taxa and
/// branches that no gene can test.
///
/// ```
/// use phylo_supertree::{Bootstrap, Error, Gene, phylo_agglom, phylo_core::Alignment, phylo_ml};
///
/// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
/// let genes = [Gene::alignment("gene", Alignment::new(rows)?)];
///
/// // A method of your own. `Error::other` carries any failure that `?` does not.
/// let bionj = |genes: &[Gene]| {
///     let sequences = genes[0].as_alignment().ok_or(Error::other("no sequences"))?;
///     Ok(phylo_agglom::build(phylo_ml::distances(sequences)?.distances)?.tree)
/// };
/// let tree = bionj(&genes)?;
/// let support = Bootstrap::new(50).support(&genes, &tree, bionj)?;
/// assert!(tree.nodes().any(|node| support.percent(node) > Some(70.0)));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Bootstrap {
    replicates: usize,
    resample: Resample,
    kind: SupportKind,
    seed: u64,
    progress: Progress,
}

impl Bootstrap {
    /// That many replicates, with the seed 1.
    pub fn new(replicates: usize) -> Self {
        Self {
            replicates,
            resample: Resample::Auto,
            kind: SupportKind::Split,
            seed: 1,
            progress: Progress::default(),
        }
    }

    /// Sets what is resampled.
    #[must_use]
    pub fn resample(mut self, resample: Resample) -> Self {
        self.resample = resample;
        self
    }

    /// Sets how replicates support a branch.
    #[must_use]
    pub fn kind(mut self, kind: SupportKind) -> Self {
        self.kind = kind;
        self
    }

    /// Sets the seed.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Reports finished replicates to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Runs every replicate through `build`, and counts their support for the branches of `tree`.
    ///
    /// ```
    /// use phylo_supertree::{Bootstrap, Gene, Pipeline, phylo_core::Tree};
    ///
    /// let genes = ["((a,b),c,d);", "((a,b),c,d);", "((a,b),c,d);", "((a,c),b,d);"];
    /// let genes = genes.map(|text| Gene::tree(text, text.parse().unwrap()));
    /// let tree: Tree = "((a,b),c,d);".parse()?;
    /// let build = |genes: &[Gene]| Ok(Pipeline::new().build(genes)?.tree);
    /// let support = Bootstrap::new(20).support(&genes, &tree, build)?;
    /// assert!(support.percent(tree.children(tree.root())[0]) > Some(50.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the genes have none of the tree's taxa or cannot be resampled as asked, or the work is
    /// cancelled. A replicate that fails is no error: it is counted in the result.
    pub fn support(
        &self,
        genes: &[Gene],
        tree: &Tree,
        build: impl Fn(&[Gene]) -> Result<Tree, Error> + Sync,
    ) -> Result<Tally, Error> {
        if !genes.iter().any(|gene| gene.taxa().iter().any(|name| tree.taxa().contains(name))) {
            return Err(phylo_core::Error::UnknownTaxon(tree.taxa()[0].into()).into());
        }
        let mut support = self.empty_tally(genes, tree)?;
        let blank = support.clone();
        let score = |genes: &[Gene]| build(genes).map(|replicate| blank.score(&replicate));
        self.run(genes, 0..self.replicates, score, |_, scores| match scores {
            Ok(scores) => support.add_scores(&scores),
            Err(error) => support.add_failure(&error.to_string()),
        })?;
        Ok(support)
    }

    pub(super) fn empty_tally(&self, genes: &[Gene], tree: &Tree) -> Result<Tally, Error> {
        Ok(Tally::new(tree, genes, self.kind, self.resample_for(genes)?))
    }

    /// Runs the replicates numbered `range`, from 0, and hands each one's outcome to `take`, in
    /// order.
    ///
    /// ```
    /// use phylo_supertree::{Bootstrap, Gene};
    ///
    /// let genes = [
    ///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
    ///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
    /// ];
    /// let mut sizes = Vec::new();
    /// Bootstrap::new(100).run(
    ///     &genes,
    ///     10..12,
    ///     |drawn| Ok(drawn.len()),
    ///     |index, size| sizes.push((index, size)),
    /// )?;
    /// assert_eq!(sizes, [(10, Ok(2)), (11, Ok(2))]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`support`](Self::support).
    pub fn run<R: Send>(
        &self,
        genes: &[Gene],
        range: Range<usize>,
        build: impl Fn(&[Gene]) -> Result<R, Error> + Sync,
        mut take: impl FnMut(usize, Result<R, Error>),
    ) -> Result<(), Error> {
        let resample = self.resample_for(genes)?;
        let batch = BATCH * rayon::current_num_threads();
        let started = std::sync::atomic::AtomicUsize::new(0);
        let replicate = |index: usize| {
            self.progress.report(
                "bootstrap",
                started.fetch_add(1, std::sync::atomic::Ordering::Relaxed),
                range.len(),
            )?;
            build(&self.draw(genes, resample, index)?)
        };
        for start in range.clone().step_by(batch) {
            let indices = start..range.end.min(start.saturating_add(batch));
            let outcomes: Vec<_> =
                indices.clone().into_par_iter().with_max_len(1).map(replicate).collect();
            for (index, outcome) in indices.zip(outcomes) {
                match outcome {
                    Err(error) if error.is_cancelled() => return Err(error),
                    outcome => take(index, outcome),
                }
            }
        }
        Ok(())
    }

    /// What would be resampled in these genes, with [`Resample::Auto`] decided.
    ///
    /// # Errors
    /// If sites are asked of a gene that has none, or genes of a single gene.
    pub fn resample_for(&self, genes: &[Gene]) -> Result<Resample, Error> {
        let with_sites =
            genes.iter().try_for_each(|gene| gene.require_sequences("resampling sites").map(drop));
        match self.resample {
            Resample::Auto if with_sites.is_ok() => Ok(Resample::Sites),
            Resample::Auto | Resample::Genes if genes.len() < 2 => Err(Error::NothingToResample),
            Resample::Auto | Resample::Genes => Ok(Resample::Genes),
            chosen => with_sites.map(|()| chosen),
        }
    }

    fn draw(&self, genes: &[Gene], resample: Resample, index: usize) -> Result<Vec<Gene>, Error> {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        rng.set_stream(index as u64);
        let mut chosen = name_order(genes);
        if resample != Resample::Sites {
            chosen = (0..genes.len()).map(|_| chosen[rng.random_range(0..genes.len())]).collect();
        }
        let one = |at: usize| {
            let mut gene = genes[at].clone();
            if let Some(alignment) = gene.as_alignment().filter(|_| resample != Resample::Genes) {
                // The columns that hold one site's alleles are drawn together.
                let (width, count) = (gene.ploidy, alignment.site_count() / gene.ploidy);
                let starts = (0..count).map(|_| width * rng.random_range(0..count));
                let sites: Vec<usize> = starts.flat_map(|start| start..start + width).collect();
                gene.data = Data::Alignment(alignment.select_sites(&sites)?).into();
            }
            Ok(gene)
        };
        chosen.into_iter().map(one).collect()
    }
}
