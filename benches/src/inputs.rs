//! The inputs that are measured.

use std::path::PathBuf;

use anyhow::{Context, Result};
use phylo_core::{Alignment, DistanceMatrix, Float, Taxa, Tree, compare};
use phylo_ml::{Effort, Estimator, Gamma, ModelChoice, ModelName, Refiner};
use phylo_sim::Simulator;
use phylo_supertree::Gene;
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

/// Where a matrix's holes are.
#[derive(Clone, Copy, Debug)]
pub enum Holes {
    /// There are none.
    None,
    /// A tenth of the pairs, at random.
    Scattered,
    /// Where two taxa share none of 6 genes, of which each has one for sure and the others with
    /// chance 0.3: about a quarter of the pairs.
    Blocks,
    /// Where two taxa have only one of two genes each, and not the same: a tenth of the pairs.
    FewBlocks,
}

/// The path lengths of a random tree off the clock, with about 5% noise and the rows in random
/// order. It is made a row at a time, so that the largest fit in memory.
pub fn matrix<T: Float>(taxa: usize, holes: Holes, seed: u64) -> Result<DistanceMatrix<T>> {
    let tree = Simulator::new(seed).uneven_tree(taxa, 0.8, taxa as f64 / 48.0)?;
    let (depths, mut rng) = (tree.depths()?, ChaCha8Rng::seed_from_u64(seed));
    let mut leaves: Vec<_> =
        tree.nodes().filter_map(|node| Some((node, tree.leaf_position(node)?))).collect();
    leaves.shuffle(&mut rng);
    let own_depths: Vec<f64> = leaves.iter().map(|leaf| depths[leaf.0.index()]).collect();
    let genes: Vec<u8> = (0..taxa)
        .map(|_| {
            (0..6).fold(1 << rng.random_range(0..6), |set, gene| {
                set | u8::from(rng.random_bool(0.3)) << gene
            })
        })
        .collect();
    // 2 × 0.224² is a tenth.
    let one_gene = |i: usize| {
        [1, 2]
            .into_iter()
            .zip([0.224, 0.448])
            .find(|&(_, share)| (i * 7919 % 1000) as f64 / 1000.0 < share)
            .map_or(3, |(gene, _)| gene)
    };
    let mut meeting = vec![0.0; taxa];
    let distance = |i: usize, j: usize| {
        let mut node = leaves[i].0;
        while let Some(parent) = tree.parent(node).filter(|_| j == 0) {
            let (all, own) = (tree.leaves(parent), tree.leaves(node));
            meeting[all.start..own.start].fill(depths[parent.index()]);
            meeting[own.end..all.end].fill(depths[parent.index()]);
            node = parent;
        }
        let [chance, a, b, c] =
            rng.random::<u32>().to_le_bytes().map(|byte| (f64::from(byte) + jitter(i, j)) / 256.0);
        let is_known = match holes {
            Holes::None => true,
            Holes::Scattered => chance >= 0.1,
            Holes::FewBlocks => one_gene(i) & one_gene(j) != 0,
            Holes::Blocks => genes[i] & genes[j] != 0,
        };
        is_known.then(|| {
            T::narrow(
                (own_depths[i] + own_depths[j] - 2.0 * meeting[leaves[j].1])
                    * (1.0 + 0.1 * (a + b + c - 1.5)),
            )
        })
    };
    Ok(DistanceMatrix::from_fn(
        Taxa::new(leaves.iter().map(|leaf| &tree.taxa()[leaf.1]))?,
        distance,
    )?)
}

/// Spreads a random byte over its interval, so that no two distances tie.
fn jitter(i: usize, j: usize) -> f64 {
    ((i * 40_503 + j * 9_973) % 65_521) as f64 / 65_521.0
}

/// Which pairs protocol B loses, and what share of them.
#[derive(Clone, Copy, Debug)]
pub enum Missing {
    /// Any, so long as the taxa stay linked.
    Random(f64),
    /// The farthest, even if the taxa then fall apart.
    Farthest(f64),
}

impl std::fmt::Display for Missing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Random(share) => write!(f, "{}%", 100.0 * share),
            Self::Farthest(share) => write!(f, "The farthest {}%", 100.0 * share),
        }
    }
}

/// Protocol B: a tree off the clock, and its path lengths with lognormal noise and holes.
pub fn tree_metric(
    taxa: usize,
    missing: Missing,
    noise: f64,
    seed: u64,
) -> Result<(Tree, DistanceMatrix)> {
    let mut simulator = Simulator::new(seed);
    let tree = simulator.uneven_tree(taxa, 0.8, taxa as f64 / 48.0)?;
    let all = simulator.add_noise(&tree.path_lengths()?, noise)?;
    let matrix = match missing {
        Missing::Random(share) => simulator.delete_distances(&all, share)?,
        Missing::Farthest(share) => {
            let mut sorted = all.lower_triangle().to_vec();
            sorted.sort_by(f64::total_cmp);
            let ceiling = sorted[((1.0 - share) * sorted.len() as f64) as usize];
            DistanceMatrix::from_fn(all.taxa().clone(), |i, j| {
                all.get(i, j).filter(|&d| d < ceiling)
            })?
        }
    };
    Ok((tree, matrix))
}

/// Simulated alignments as genes.
pub fn genes(alignments: &[Alignment]) -> Vec<Gene> {
    alignments
        .iter()
        .enumerate()
        .map(|(at, alignment)| Gene::alignment(format!("g{at:03}"), alignment.clone()))
        .collect()
}

/// The genes end to end, with gaps for absent taxa.
pub fn concatenate(genes: &[Alignment]) -> Result<Alignment> {
    let row = |name: &str| -> Vec<u8> {
        genes
            .iter()
            .flat_map(|gene| {
                gene.taxa()
                    .index_of(name)
                    .map_or(vec![b'-'; gene.site_count()], |i| gene.sequence(i).into())
            })
            .collect()
    };
    Ok(Alignment::new(
        Taxa::union(genes.iter().map(Alignment::taxa)).iter().map(|name| (name, row(name))),
    )?)
}

/// The d_q of Criscuolo et al. (2006): inferred inner branches under 10⁻⁴ count as absent.
pub fn quartet_error(truth: &Tree, inferred: &Tree) -> f64 {
    compare::quartet_distance(truth, &inferred.collapse(|node| inferred.length(node) < Some(1e-4)))
        .normalized()
}

/// A published data set, in the folder that `PHYLO_DATA` names.
pub fn published(file: &str) -> Result<PathBuf> {
    Ok(PathBuf::from(
        std::env::var_os("PHYLO_DATA")
            .context("set PHYLO_DATA to the folder of published data sets")?,
    )
    .join(file))
}

/// A temporary folder with the files of a published archive.
pub fn unpacked(archive: &str) -> Result<tempfile::TempDir> {
    let folder = tempfile::tempdir()?;
    let status = std::process::Command::new("tar")
        .arg("-xf")
        .arg(published(archive)?)
        .current_dir(&folder)
        .status()?;
    anyhow::ensure!(status.success(), "tar could not unpack {archive}");
    Ok(folder)
}

/// The first tree of a file.
pub fn read_tree(path: &std::path::Path) -> Result<Tree> {
    Ok(phylo_io::read_path(path)?.into_trees()?.remove(0))
}

/// The same of a published file.
pub fn published_tree(file: &str) -> Result<Tree> {
    read_tree(&published(file)?)
}

/// The genes of a published NEXUS alignment or file of gene trees.
pub fn published_genes(file: &str) -> Result<Vec<Gene>> {
    let document = phylo_io::read_path(published(file)?)?;
    Ok(match &document.partition {
        Some(partition) => Gene::split(&document.alignments[0], partition)?,
        None => document
            .trees
            .into_iter()
            .enumerate()
            .map(|(at, tree)| Gene::tree(format!("g{at:04}"), tree))
            .collect(),
    })
}

/// One gene's maximum-likelihood tree, as the papers took from PhyML.
pub fn estimated_tree(alignment: &Alignment) -> Result<Tree> {
    let start =
        phylo_agglom::build(Estimator::new().model(ModelName::P).estimate(alignment)?.distances)?
            .tree;
    let model = ModelChoice::new(ModelName::K2p).gamma(Gamma::None);
    Ok(Refiner::new().model(model).effort(Effort::Quick).refine([alignment], &start)?.tree)
}
