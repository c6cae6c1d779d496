//! Ages from fossils and from tip dates.

use std::{collections::HashMap, fs::File, path::Path};

use anyhow::{Context, Result};
use phylo_benches::{
    docs::{row, table},
    inputs::{read_tree, unpacked},
};
use phylo_core::{Dates, NodeId, Tree};
use phylo_dating::{Dater, TimeTree};
use phylo_ml::{Model, ModelName, Refiner};
use phylo_sim::Simulator;

const KINDS: [(&str, &str); 5] = [
    ("A strict clock", "strict"),
    ("Independent rates", "independent"),
    ("Drifting rates", "autocorrelated"),
    ("Shifts in some clades", "shifts"),
    ("An outbreak, with tip dates", "outbreak"),
];

struct Problem {
    tree: Tree,
    dates: Dates,
    sites: usize,
    truth: Tree,
}

impl Problem {
    /// The second part of its `name` is the number of sites.
    fn read(folder: &Path, name: &str, truth: &str) -> Result<Self> {
        let path = |end: &str| folder.join(format!("{name}.{end}"));
        let dates =
            File::open(path("calibrations.tsv")).or_else(|_| File::open(path("dates.tsv")))?;
        Ok(Self {
            tree: read_tree(&path("phylogram.nwk"))?,
            dates: phylo_io::read_dates(name, dates)?.dates,
            sites: name.split('-').nth(1).context("no sites in the name")?.parse()?,
            truth: read_tree(&path(truth))?,
        })
    }

    fn date(&self) -> Result<TimeTree> {
        Ok(Dater::new(self.sites).date(&self.tree, &self.dates)?)
    }

    /// Over the clades that both trees have: the mean error of the ages, in percent of the root's
    /// age, and the percentage of true ages that are inside their intervals.
    fn score(&self, dated: &TimeTree) -> Result<[f64; 2]> {
        let clade = |tree: &Tree, node: NodeId| {
            let mut names = Vec::from_iter(tree.leaf_names(node).map(String::from));
            names.sort();
            names
        };
        let depths = self.truth.depths()?;
        let root = depths.iter().copied().fold(0.0, f64::max);
        let inner = self.truth.nodes().filter(|&node| !self.truth.is_leaf(node));
        let ages: HashMap<_, _> =
            inner.map(|node| (clade(&self.truth, node), root - depths[node.index()])).collect();
        let (mut error, mut inside, mut count) = (0.0, 0.0, 0.0);
        for node in dated.tree.nodes() {
            let Some(truth) = ages.get(&clade(&dated.tree, node)) else { continue };
            let own = &dated.ages[node.index()];
            error += (own.age - truth).abs() / root;
            inside += f64::from((own.interval[0] - 1e-6..=own.interval[1] + 1e-6).contains(truth));
            count += 1.0;
        }
        Ok([100.0 * error / count, 100.0 * inside / count])
    }

    /// The same with the tree that we find from sequences that evolved on this one.
    fn through_sequences(&self) -> Result<Self> {
        let model = Model::new(ModelName::K2p, &[4.0])?;
        let rows = Simulator::new(1).evolve(&self.tree, &model, self.sites)?;
        let found = Refiner::new().model(ModelName::K2p).build([&rows])?.tree;
        let side = self.tree.leaf_names(self.tree.children(self.tree.root())[0]);
        let tree = found.rooted_at_outgroup(side).unwrap_or(found);
        Ok(Self { tree, dates: self.dates.clone(), sites: self.sites, truth: self.truth.clone() })
    }
}

/// `PHYLO_DATING` may name a folder of other problems, for which LSD2's errors are not known.
pub(crate) fn simulated() -> Result<String> {
    let unpacked = unpacked("dating.tar.xz")?;
    let folder =
        std::env::var_os("PHYLO_DATING").map_or(unpacked.path().join("simulated"), Into::into);
    let recorded = std::fs::read_to_string(folder.join("errors.tsv")).unwrap_or_default();
    let files = phylo_io::files_in(&folder)?;
    let names = Vec::from_iter(
        files.iter().filter_map(|file| file.file_name()?.to_str()?.strip_suffix(".true.nwk")),
    );
    let mut text = table(
        "Rates | Our error | LSD2's, tuned | True ages inside our intervals | Our error from sequences",
    );
    for (title, kind) in KINDS {
        let mut figures = Vec::new();
        for name in names.iter().filter(|name| name.starts_with(kind)) {
            let problem = Problem::read(&folder, name, "true.nwk")?;
            let [error, inside] = problem.score(&problem.date()?)?;
            let line = recorded.lines().find(|line| line.starts_with(&format!("{name}\t")));
            let peer =
                line.and_then(|line| line.split('\t').nth(4)?.parse().ok()).unwrap_or(f64::NAN);
            let mut through = f64::NAN;
            if problem.sites <= 2000 && !recorded.is_empty() {
                let found = problem.through_sequences()?;
                through = found.score(&found.date()?)?[0];
            }
            figures.push([error, 100.0 * peer, inside, through]);
        }
        let mean = |at: usize| {
            let sample = phylo_benches::sample::Sample(figures.iter().map(|own| own[at]).collect());
            format!("{:.1}%", sample.mean())
        };
        text += &row([title.into()].into_iter().chain((0..4).map(mean)));
    }
    Ok(text)
}

pub(crate) fn published() -> Result<String> {
    let folder = unpacked("dating.tar.xz")?;
    let mut text = table(
        "Study | Our root | The published root | Mean difference of the ages | Published ages inside our intervals",
    );
    for name in ["ferns-12000", "salamanders-460947"] {
        let problem = Problem::read(&folder.path().join("real"), name, "published.nwk")?;
        let dated = problem.date()?;
        let [difference, inside] = problem.score(&dated)?;
        text += &row([
            name.split('-').next().unwrap_or(name).into(),
            format!("{:.0}", dated.ages[dated.tree.root().index()].age),
            format!("{:.0}", problem.truth.depths()?.into_iter().fold(0.0, f64::max)),
            format!("{difference:.1}% of the root's"),
            format!("{inside:.0}%"),
        ]);
    }
    Ok(text)
}
