//! The scaled mean of the genes' counts of edges, in one pass.
//!
//! Every edge is counted alike, so counts need none of the weights and offsets that suit lengths.
//! With many taxa, NJ on their plain mean makes fewer errors than the weighted merge, in a tenth of
//! the time.

use phylo_core::{DistanceMatrix, Error, Progress, Taxa, Tree, triangle::row_start};
use rayon::prelude::*;

use crate::paths::Paths;

/// One gene's counts, and where they go.
struct Counted {
    paths: Paths,
    /// The guide's row for each of its taxa, ascending.
    rows: Vec<usize>,
    /// What makes up for the edges that its missing taxa took with them.
    scale: f64,
}

impl Counted {
    fn new(tree: &Tree, guide: &Paths, taxa: &Taxa) -> Option<Self> {
        let mut rows =
            tree.taxa().iter().map(|name| taxa.index_of(name)).collect::<Option<Vec<_>>>()?;
        rows.sort_unstable();
        let (paths, n) = (Paths::counting(tree), rows.len());
        // One pair for each taxon, far apart by name, is enough for one number.
        let pairs = (0..n).map(|i| (i, (i + n / 2) % n));
        let [whole, own] = pairs.fold([0.0; 2], |[whole, own], (i, j)| {
            [whole + guide.between(rows[i], rows[j]), own + paths.between(i, j)]
        });
        (own > 0.0).then(|| Self { paths, rows, scale: whole / own })
    }
}

/// The mean of the genes' counts of edges between the taxa of `guide`, which is a rough species
/// tree. Each gene is scaled to make up for the edges that its missing taxa took with them, and one
/// with a leaf that the guide lacks is not counted.
///
/// ```
/// use phylo_coalescent::{
///     mean_counts,
///     phylo_core::{Progress, Tree},
/// };
///
/// let tree: Tree = "((a,b),c,d);".parse()?;
/// assert_eq!(mean_counts(&[&tree], &tree, &Progress::default())?.between("a", "c"), Some(3.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the job is cancelled.
pub fn mean_counts(
    genes: &[&Tree],
    guide: &Tree,
    progress: &Progress,
) -> Result<DistanceMatrix, Error> {
    let (taxa, guide) = (Taxa::union([guide.taxa()]), Paths::counting(guide));
    let counted: Vec<Counted> =
        genes.par_iter().filter_map(|tree| Counted::new(tree, &guide, &taxa)).collect();
    let mut values = vec![0.0; row_start(taxa.len())];
    let mut rest = &mut values[..];
    let rows: Vec<&mut [f64]> =
        (0..taxa.len()).map(|i| rest.split_off_mut(..i).unwrap_or_default()).collect();
    rows.into_par_iter().enumerate().try_for_each(|(i, row)| {
        let (mut sums, mut meetings) = (vec![[0.0; 2]; i], Vec::new());
        for gene in &counted {
            let Ok(own) = gene.rows.binary_search(&i) else { continue };
            for (count, &j) in gene.paths.row(own, &mut meetings).zip(&gene.rows) {
                sums[j] = [sums[j][0] + gene.scale * count, sums[j][1] + 1.0];
            }
        }
        row.iter_mut().zip(sums).for_each(|(mean, [sum, genes])| *mean = sum / genes);
        progress.report("counting edges", i, taxa.len())
    })?;
    DistanceMatrix::from_lower_triangle(taxa, values)
}
