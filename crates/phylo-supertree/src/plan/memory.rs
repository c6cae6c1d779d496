//! What a plan needs, and whether there is that much.

use phylo_core::Alphabet;

use super::{Choices, Plan, shape::Shape};
use crate::{Error, Options, Refine, Replicating};

/// The program, its threads and its small tables.
const BASE: u64 = 16 << 20;
/// What the supermatrix, its variances, the joining and the checks take for each taxon squared.
const PER_CELL: u64 = 45;

/// In the units that `--memory` takes, rounded up to two digits.
pub(crate) fn size(bytes: u64) -> String {
    let (megabytes, tenths) = (bytes.div_ceil(1 << 20), bytes.div_ceil((1 << 30) / 10 + 1));
    match megabytes {
        ..100 => format!("{megabytes}M"),
        100..=990 => format!("{}M", megabytes.next_multiple_of(10)),
        _ => format!("{}.{}G", tenths / 10, tenths % 10),
    }
}

/// Sets the plan's memory and the search's share of it, or refuses.
pub(super) fn allot(
    shape: &Shape,
    options: &Options,
    choices: &mut Choices,
    plan: &mut Plan,
) -> Result<(), Error> {
    let sizes = shape.sizes();
    let packed = sizes
        .iter()
        .map(|gene| gene.taxa * gene.sites / if gene.alphabet == Alphabet::Dna { 2 } else { 1 });
    let sources = if choices.on_demand { packed.sum::<usize>() as u64 } else { shape.matrix_bytes };
    let distances =
        if choices.has_distances { PER_CELL * (shape.taxa as u64).pow(2) + sources } else { 0 };
    let search = if choices.uses_likelihood {
        choices.refiner(options).memory_for(&sizes, shape.taxa)
    } else {
        0..=0
    };

    // Replicates run side by side, each on its own copy of the data.
    let largest = shape.genes.iter().map(|gene| gene.samples as u64).max().unwrap_or(0);
    let distances = distances + if options.clock { 4 * largest * largest } else { 0 };
    let input = shape.input_bytes();
    let (at_once, held) = match (&options.bootstrap, &options.replicating) {
        (Some(bootstrap), Replicating::All | Replicating::Only { .. }) => {
            let at_once = shape.threads.min(bootstrap.replicates).max(1) as u64;
            (at_once, BASE + (1 + at_once) * input + (1 + at_once) * distances)
        }
        _ => (1, BASE + input + distances),
    };
    plan.least_memory = held + at_once * search.start();
    let free = shape.free_memory.map(|free| free + input + BASE);
    let allowed = options.memory.into_iter().chain(free).min().unwrap_or(u64::MAX);
    if plan.least_memory > allowed {
        let mut advice = Vec::new();
        advice
            .extend((at_once > 1).then_some("fewer --threads would run fewer replicates at once"));
        if distances > *search.start()
            && sizes.len() == shape.genes.len()
            && options.refine != Refine::Auto
        {
            advice.push("--refine auto needs no distances");
        }
        advice.extend(
            (options.ultrafast_bootstrap > 0 || options.test_branches)
                .then_some("it takes less without --support"),
        );
        let is_limit = options.memory == Some(allowed);
        return Err(Error::Memory {
            needed: plan.least_memory,
            allowed,
            is_limit,
            advice: advice.join(", and "),
        });
    }
    choices.search_memory = ((allowed - held) / at_once).min(*search.end());
    plan.memory = held + at_once * choices.search_memory;
    Ok(())
}
