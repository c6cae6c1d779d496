//! From one alignment to a finished tree by TripleML.

use phylo_core::Tree;
use phylo_ml::{TripleMl, TripleMlTree};

use crate::{
    DIGITS, Error, Gene, Method, Options, Support, Warning,
    support::{Identity, Resampled},
};

/// A [`TripleMl`] tree with its bootstrap and its root, as `phylo triplet` and the Python package
/// make it.
///
/// ```
/// use phylo_supertree::{Bootstrap, Gene, Options, TripletRun, phylo_core::Alignment};
///
/// let rows = [("a", "ACGTACGTAC"), ("b", "ACGTACGTAT"), ("c", "GTGTACGTAC"), ("d", "GTGTACATAC")];
/// let mut options = Options::default();
/// options.bootstrap = Some(Bootstrap::new(10));
/// let run = TripletRun::new(&Gene::alignment("gene", Alignment::new(rows)?), &options)?;
/// assert_eq!(run.bootstrap.unwrap().replicates(), 10);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TripletRun {
    /// The tree to write: labelled, rooted and rounded as was asked.
    pub tree: Tree,
    /// The tree as it was found.
    pub result: TripleMlTree,
    /// The bootstrap of the sites.
    pub bootstrap: Option<Support>,
    /// The file of a [range of replicates](crate::Replicating::Only), if that was asked for.
    pub replicates: Option<String>,
    /// Why the tree could not be rooted as was asked.
    pub unrooted: Option<String>,
    /// What else is doubtful.
    pub warnings: Vec<Warning>,
}

impl TripletRun {
    /// Of the `options` it takes the model, the overlap, whether the method is Weighbor, negative
    /// lengths, the bootstrap, the rooting, the seed and the progress.
    ///
    /// # Errors
    /// If the gene is no alignment, an outgroup is unknown, files of replicates are of another run,
    /// or [`TripleMl::build`] fails.
    pub fn new(gene: &Gene, options: &Options) -> Result<Self, Error> {
        let (alignment, genes) = (gene.require_sequences("TripleML")?, std::slice::from_ref(gene));
        let identity = Identity { genes, more: "" };
        let bootstrap = options
            .bootstrap
            .clone()
            .map(|asked| asked.seed(options.seed).progress(options.progress.clone()));
        options.rooting.check(alignment.taxa())?;
        if let Some(bootstrap) = &bootstrap {
            options.replicating.check(bootstrap, &identity)?;
        }
        let builder = TripleMl::new()
            .weighbor(options.method == Some(Method::Weighbor))
            .min_overlap(options.min_overlap.unwrap_or(0));
        let main = builder
            .clone()
            .model(options.distance_model())
            .zero_negative_lengths(options.zero_negative_lengths);
        let result = main.progress(options.progress.clone()).build(alignment)?;

        let absent: Vec<String> = gene
            .mentioned
            .iter()
            .filter(|name| !alignment.taxa().contains(name))
            .map(Into::into)
            .collect();
        let mut warnings =
            Vec::from_iter((!absent.is_empty()).then_some(Warning::TaxaWithoutData(absent)));
        // Replicates keep the parameters that were estimated from the whole alignment.
        let again = builder.model(&result.model);
        let rebuild =
            |genes: &[Gene]| Ok(again.build(genes[0].require_sequences("TripleML")?)?.tree);
        let resampled = bootstrap
            .map(|bootstrap| options.replicating.run(&bootstrap, &identity, &result.tree, rebuild));
        let (bootstrap, replicates) = match resampled.transpose()? {
            Some(Resampled::Support(support, doubts)) => {
                warnings.extend(doubts);
                (Some(*support), None)
            }
            Some(Resampled::File(file)) => (None, Some(file)),
            None => (None, None),
        };
        let rooted = options
            .rooting
            .apply(bootstrap.as_ref().map_or_else(|| result.tree.clone(), Support::labelled_tree));
        Ok(Self {
            tree: rooted.tree.rounded(DIGITS),
            result,
            bootstrap,
            replicates,
            unrooted: rooted.failure,
            warnings,
        })
    }
}
