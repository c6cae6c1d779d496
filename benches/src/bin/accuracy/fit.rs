//! The least-squares search, and the check for open branches.

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    fitch::fitch,
    inputs::{Missing, tree_metric},
    sample::{keep_common, replicate},
};
use phylo_core::{Tree, compare};
use phylo_fit::Refiner;

fn wrong(truth: &Tree, tree: &Tree) -> f64 {
    compare::robinson_foulds(truth, tree).normalized()
}

pub(crate) fn against_fitch() -> Result<String> {
    /// FITCH takes a second or more for each.
    const FITCH_SEEDS: u64 = 40;
    let mut text = table(
        "Holes | Noise | Replicates | BIONJ\\* | Least squares alone | No options | Change | \
         FITCH, first 40 seeds | No options, those seeds",
    );
    let random = [0.1, 0.2, 0.3].map(Missing::Random);
    let cases = random.into_iter().flat_map(|missing| [(missing, 0.0), (missing, 0.03)]).chain([
        (Missing::Random(0.1), 0.01),
        (Missing::Random(0.3), 0.1),
        (Missing::Random(0.0), 0.03),
        (Missing::Farthest(0.2), 0.03),
        (Missing::Farthest(0.5), 0.03),
    ]);
    for (missing, noise) in cases {
        let mut samples = replicate(0..500, |seed| {
            let (truth, matrix) = tree_metric(30, missing, noise, seed)?;
            let Ok(joined) = phylo_agglom::build(&matrix) else { return Ok(vec![f64::NAN; 5]) };
            let alone =
                Refiner::new().rank_penalty(0.0).ceiling(false).refine(&joined.tree, &matrix)?;
            let ours = phylo_fit::refine(&joined.tree, &matrix)?;
            let [joined, alone, ours] =
                [joined.tree, alone.tree, ours.tree].map(|tree| wrong(&truth, &tree));
            let theirs =
                if seed < FITCH_SEEDS { wrong(&truth, &fitch(&matrix)?.0) } else { f64::NAN };
            Ok(vec![joined, alone, ours, theirs, ours])
        })?;
        let unlinked = keep_common(&mut samples[..3]);
        keep_common(&mut samples[3..]);
        let [joined, alone, ours, theirs, beside] = [0, 1, 2, 3, 4].map(|at| samples[at].show(3));
        let (count, change) = ((500 - unlinked).to_string(), samples[2].change_from(&samples[0]));
        text += &row([
            missing.to_string(),
            format!("{}%", 100.0 * noise),
            count,
            joined,
            alone,
            ours,
            change,
            theirs,
            beside,
        ]);
    }
    Ok(text)
}

pub(crate) fn open_branches() -> Result<String> {
    let mut text = table(
        "Holes | Noise | Tree | Wrong, of the branches that remain | True branches that remain | \
         Wrong trees with no warning",
    );
    for (holes, noise) in [(0.1, 0.0), (0.3, 0.0), (0.5, 0.0), (0.1, 0.03), (0.0, 0.03)] {
        let samples = replicate(0..1000, |seed| {
            let (truth, matrix) = tree_metric(20, Missing::Random(holes), noise, seed)?;
            let joined = phylo_agglom::build(&matrix)?.tree;
            let mut counts = Vec::new();
            for tree in [&phylo_fit::refine(&joined, &matrix)?.tree, &joined] {
                let found = phylo_fit::determination(tree, &matrix, None)?;
                let difference = compare::robinson_foulds(&truth, &found.collapse(tree));
                let (wrong, right) =
                    (difference.only_second, difference.per_tree - difference.only_first);
                counts.extend([
                    wrong as f64,
                    right as f64,
                    f64::from(wrong > 0 && found.open.is_empty()),
                ]);
            }
            Ok(counts)
        })?;
        for (name, samples) in ["Refined", "BIONJ\\*"].into_iter().zip(samples.chunks(3)) {
            let [wrong, right, silent] = [0, 1, 2].map(|at| samples[at].mean());
            let shares = [wrong / (wrong + right), right / 17.0, silent]
                .map(|share| format!("{:.1}%", 100.0 * share));
            let case = [format!("{}%", 100.0 * holes), format!("{}%", 100.0 * noise), name.into()];
            text += &row(case.into_iter().chain(shares));
        }
    }
    Ok(text)
}
