//! The memory and the time that a plan takes, and whether there is that much memory.

use phylo_agglom::Method;
use phylo_coalescent::SourceSearch;
use phylo_core::{Alphabet, DistanceMatrix, Float};
use phylo_ml::{Effort, GeneSize};

use super::{DistanceSearch, Plan, Route};
use crate::{Error, Options, Replicating, shape::Shape};

/// The program, its threads and its small tables.
const BASE: u64 = 16 << 20;
/// What the supermatrix, its variances, the joining and the checks take for each taxon squared.
const PER_CELL: u64 = 45;
/// What the paths and votes of gene trees take for each leaf, and the most that their counts do.
const PER_LEAF: u64 = 350;
const HELD_COUNTS: u64 = 24 << 20;

/// The bytes that a run may use, where so many are `held` already and it would like to have `most`.
fn allowed(options: &Options, held: u64, most: u64) -> u64 {
    // Asking the system costs more than a run on a few dozen taxa.
    let free = if most > 2 * BASE { phylo_core::available_memory() } else { None };
    options.memory.into_iter().chain(free.map(|free| free + held)).min().unwrap_or(u64::MAX)
}

fn refuse_above(needed: u64, allowed: u64, options: &Options) -> Result<(), Error> {
    if needed > allowed {
        return Err(Error::Memory { needed, allowed, is_limit: options.memory == Some(allowed) });
    }
    Ok(())
}

/// Sets the plan's memory and time, or refuses. `given` is the shape before any alignment gives way
/// to its tree.
pub(super) fn of_genes(
    plan: &mut Plan,
    [given, shape]: [&Shape<'_>; 2],
    options: &Options,
) -> Result<(), Error> {
    let (sizes, taxa, leaves) = (given.sizes(), shape.taxa as u64, shape.samples() as u64);
    let mut work = 0;
    if let Some(merging) = plan.merging {
        let packed = |gene: &GeneSize| {
            gene.taxa * gene.sites / if gene.alphabet == Alphabet::Dna { 2 } else { 1 }
        };
        work += PER_CELL * taxa * taxa;
        work += if merging.recipe.on_demand {
            sizes.iter().map(packed).sum::<usize>() as u64
        } else {
            shape.matrix_bytes
        };
        if shape.are_trees() {
            work += PER_LEAF * leaves + shape.matrix_bytes.min(HELD_COUNTS);
        }
    }
    let largest =
        shape.genes.iter().map(|gene| gene.data.samples().len() as u64).max().unwrap_or(0);
    work += match plan.route {
        Route::SourceTrees { .. } => {
            SourceSearch::memory_for(shape.samples(), shape.taxa) + PER_LEAF * leaves
        }
        Route::Dated => 4 * largest * largest,
        _ => 0,
    };

    // Replicates and gene trees run side by side, each on its own data.
    let threads = rayon::current_num_threads();
    let resamples = options.bootstrap > 0 && !matches!(options.replicating, Replicating::Merge(_));
    let mut at_once = if resamples { threads.min(options.bootstrap) as u64 } else { 1 };
    let input = given.input_bytes();
    let held = BASE + (input + work) * if resamples { 1 + at_once } else { 1 };
    let refiner = || plan.refiner(given.genes, options);
    let search = match (plan.route, sizes.iter().max_by_key(|gene| gene.taxa * gene.sites)) {
        (Route::Likelihood { effort, .. }, _) => {
            plan.seconds = Some(seconds(&sizes, effort));
            plan.refiner(given.genes, options).memory_for(&sizes, shape.taxa)
        }
        (_, Some(&gene)) if plan.estimates_gene_trees => {
            at_once = threads.min(sizes.len()) as u64;
            let search = refiner().memory_for(&[gene], gene.taxa);
            plan.seconds = Some(seconds(&sizes, Effort::Quick));
            search
        }
        _ => 0..=0,
    };

    plan.least_memory = held + at_once * search.start();
    let allowed = allowed(options, BASE + input, held + at_once * search.end());
    refuse_above(plan.least_memory, allowed, options)?;
    plan.search_memory = ((allowed - held) / at_once).min(*search.end());
    plan.memory = held + at_once * plan.search_memory;
    Ok(())
}

/// The time of a search is about in proportion to the residues. The factors are the medians over the
/// published studies, on one core of 2025.
fn seconds(genes: &[GeneSize], effort: Effort) -> f64 {
    /// A small study gets many more starts for each residue than a large one.
    const SMALL: f64 = 3e5;
    let residues = |gene: &GeneSize| {
        (gene.taxa * gene.sites) as f64
            * if gene.alphabet == Alphabet::Protein { 12.0 } else { 1.0 }
    };
    let all: f64 = genes.iter().map(residues).sum();
    match effort {
        Effort::Thorough => 2.5e-6 * all + 1.5e-5 * all.min(SMALL),
        Effort::Quick => 1.5e-6 * all,
        _ => 0.5e-6 * all,
    }
}

pub(super) fn of_matrix<T: Float>(
    plan: &mut Plan,
    matrix: &DistanceMatrix<T>,
    has_variances: bool,
    options: &Options,
) -> Result<(), Error> {
    /// In bytes for each pair: the sums of the joiner with holes, and the weights of least squares.
    const JOINING: usize = 40;
    const FITTING: usize = 32;

    let work = if options.method == Some(Method::Weighbor) {
        2 * JOINING
    } else if matrix.missing_count() > 0 {
        JOINING
    } else if plan.route == Route::Distances(DistanceSearch::LeastSquares) || options.least_squares
    {
        FITTING
    } else {
        size_of::<T>()
    };
    let input = (matrix.pair_count() * size_of::<T>() * (1 + usize::from(has_variances))) as u64;
    plan.memory = BASE / 2 + input + (matrix.pair_count() * work) as u64;
    plan.least_memory = plan.memory;
    refuse_above(plan.memory, allowed(options, BASE + input, plan.memory), options)
}
