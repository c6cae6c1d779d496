//! Finished trees: comparing, drawing and taking them apart.

use anyhow::ensure;
use phylo_core::{Tree, compare as differences};
use phylo_dating::Dater;
use phylo_report::{Methods, Record, StoredError, StoredRun, Summary, words::some_of};
use phylo_supertree::{DIGITS, Rooting};
use pyo3::{exceptions::PyValueError, prelude::*, types::PyDict};

use crate::{
    inputs::{Input, Reading},
    keywords::Keywords,
    options,
    reply::{Part, Reply},
    work::{self, raise},
};

/// Counting quartets is quadratic: above this many taxa it takes more than some seconds.
const QUARTETS_UP_TO: usize = 5_000;

#[pyfunction]
pub(crate) fn compare(
    py: Python<'_>,
    reference: Input,
    other: Input,
    keywords: Bound<'_, PyDict>,
) -> PyResult<Reply> {
    let keywords = Keywords::new(keywords);
    let (reading, least) =
        (Reading::new(options::naming(&keywords)?), options::not_negative(&keywords, "collapse")?);
    let (rooted, all_sizes) = (keywords.flag("rooted")?, keywords.flag("all_sizes")?);
    work::run(py, keywords, move |progress, reply| {
        let (a, b) =
            (reading.tree("reference", reference, reply)?, reading.tree("other", other, reply)?);
        let b = b.collapse(|node| {
            b.length(node).zip(least).is_some_and(|(length, least)| length < least)
        });
        let splits = if rooted {
            differences::rooted_robinson_foulds(&a, &b)
        } else {
            differences::robinson_foulds(&a, &b)
        };
        ensure!(splits.shared_taxa > 0, "the trees have no taxon in common");
        let subsets = (all_sizes || splits.shared_taxa <= QUARTETS_UP_TO)
            .then(|| differences::subset_distance(&a, &b, rooted, progress))
            .transpose()?;

        let mut summary = Summary::default();
        let unshared: Vec<&str> = [(&a, &b), (&b, &a)]
            .into_iter()
            .flat_map(|(a, b)| a.taxa().iter().filter(|name| !b.taxa().contains(name)))
            .collect();
        summary.warnings.extend(
            (!unshared.is_empty())
                .then(|| format!("not in both trees, so not compared: {}", some_of(&unshared))),
        );
        let unit = if rooted { "triplets" } else { "quartets" };
        let record = Record::default()
            .set("taxa", splits.shared_taxa)
            .set("rf", splits.count() as u64)
            .set("rf_normalized", splits.normalized())
            .set(unit, subsets.and_then(|found| u64::try_from(found.count()).ok()))
            .set(&format!("{unit}_normalized"), subsets.map(|found| found.normalized()));
        reply.parts.push(Part::new(record, summary));
        Ok(())
    })
}

#[pyfunction]
pub(crate) fn date(py: Python<'_>, tree: Input, keywords: Bound<'_, PyDict>) -> PyResult<Reply> {
    let keywords = Keywords::new(keywords);
    let file = options::dates(&keywords)?
        .ok_or_else(|| PyValueError::new_err("give calibrations or tip_dates"))?;
    let sites = keywords
        .take("sites")?
        .or(file.sites)
        .ok_or_else(|| PyValueError::new_err("give sites, the length of the alignment"))?;
    let rooting = options::rooting(&keywords)?;
    work::run(py, keywords, move |progress, reply| {
        let tree = Reading::default().tree("tree", tree, reply)?;
        let rooted = rooting.apply_or_fail(tree)?;
        let dater =
            Dater::new(sites).keep_root(rooting != Rooting::None).progress(progress.clone());
        let mut dated = dater.date(&rooted, &file.dates)?;
        dated.tree = dated.tree.rounded(DIGITS);
        let record = Record::of_time_tree(&dated)
            .set("methods_text", Methods::of_time_tree(&dated, &rooting).to_string());
        reply.parts.push(Part::new(record, Summary::of_time_tree(&dated)));
        Ok(())
    })
}

/// The tree of a record, as text of that `width`, or else as SVG.
#[pyfunction]
pub(crate) fn draw(record: &str, width: Option<u16>) -> PyResult<String> {
    let run = StoredRun::parse(record.as_bytes())
        .and_then(|run| run.ok_or(StoredError::Format))
        .map_err(raise)?;
    let drawing = run.drawing(run.tree());
    Ok(width.map_or_else(|| drawing.svg(), |width| drawing.text(width)))
}

/// A node's children, its name or label, and its length.
type Node = (Vec<usize>, Option<String>, Option<f64>);

/// Children come before parents.
#[pyfunction]
pub(crate) fn nodes(newick: &str) -> PyResult<Vec<Node>> {
    let tree: Tree = newick.parse().map_err(raise)?;
    let node = |node| {
        let name = if tree.is_leaf(node) {
            tree.label(node).unwrap_or_default().into()
        } else {
            tree.written_label(node)
        };
        (
            tree.children(node).iter().map(|child| child.index()).collect(),
            Some(name).filter(|name| !name.is_empty()),
            tree.length(node),
        )
    };
    Ok(tree.nodes().map(node).collect())
}
