//! The least-squares search, and the check for open branches.

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    fitch::fitch,
    inputs::{Missing, tree_metric},
};
use phylo_io::{MatrixFormat, MatrixWriter};

use crate::harness::{phylo, run, seconds, time, times};

pub(crate) fn against_fitch() -> Result<String> {
    const SEEDS: u32 = 10;
    let mut text = table("Holes | FITCH | `tree --refine ls` | Ratio");
    let folder = tempfile::tempdir()?;
    for missing in [Missing::Random(0.1), Missing::Random(0.3), Missing::Farthest(0.2)] {
        let (mut theirs, mut ours) = (0.0, 0.0);
        for seed in 0..SEEDS {
            let (_, matrix) = tree_metric(30, missing, 0.03, seed.into())?;
            let matrix = matrix.select(&matrix.connected_groups()[0])?;
            MatrixWriter::new(MatrixFormat::Csv)
                .write(std::fs::File::create(folder.path().join("m"))?, &matrix)?;
            theirs += fitch(&matrix)?.1 / f64::from(SEEDS);
            // One run is too short to time alone.
            let thrice = || {
                (0..3).try_for_each(|_| {
                    run(phylo()?, &["tree", "m", "--refine", "ls"], folder.path()).map(drop)
                })
            };
            ours += time(thrice)?.0 / f64::from(3 * SEEDS);
        }
        text += &row([missing.to_string(), seconds(theirs), seconds(ours), times(theirs / ours)]);
    }
    Ok(text)
}
