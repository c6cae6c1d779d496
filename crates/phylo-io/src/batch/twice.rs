//! Inputs that repeat the data of others.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    path::Path,
};

use phylo_core::{Alignment, Taxa};

use super::{Batch, stem};
use crate::{Error, ErrorKind, document::Document, note::Note};

/// A run of this many symbols is not in two genes by chance.
const PROBE: usize = 32;

/// Probes from each alignment. Trimming may cut one, so two are enough to find.
const PROBES: usize = 3;

/// What IQ-TREE, RAxML and MrBayes write for one gene, the most useful first. The last are samples.
const RESULTS: [&str; 17] = [
    "treefile",
    "support",
    "bipartitions",
    "besttree",
    "result",
    "contree",
    "bipartitionsbranchlabels",
    "besttreecollapsed",
    "bionj",
    "parsimonytree",
    "starttree",
    "mltrees",
    "mldist",
    "ufboot",
    "boottrees",
    "bootstraps",
    "bootstrap",
];
const SAMPLES: usize = 4;

impl Batch {
    /// Leaves out the inputs whose data would count twice if each input were a gene, with a note
    /// for each: a concatenation beside its genes, a second copy, or a tree or matrix beside the
    /// alignment that it was made from.
    ///
    /// # Errors
    ///
    /// If it is not plain which of two alignments to use, or if one gene's bootstrap or posterior
    /// sample is among other genes.
    pub fn leave_out_repeats(&mut self) -> Result<(), Error> {
        let documents = Vec::from_iter(
            self.documents.iter().map(|(_, document)| (stem(Path::new(&document.name)), document)),
        );
        let name = |at: usize| documents[at].1.name.clone();
        let sites = |at: usize| documents[at].1.alignments[0].site_count();
        let taxa = |at: usize| documents[at].1.alignments[0].taxa();
        let mut repeats = BTreeMap::<usize, Vec<usize>>::new();
        for (at, mut parts) in shared_sequences(&documents) {
            parts.retain(|part, _| repeats.get(part).is_none_or(|own| own.len() != 1));
            let others = Vec::from_iter(parts.keys().copied());
            // The genes of a concatenation may have been trimmed a little, and a copy is not.
            let covered: usize = others.iter().map(|&part| sites(part)).sum();
            let is_whole =
                covered == sites(at) || others.len() > 1 && 10 * covered >= 9 * sites(at);
            // Loci from different studies can overlap too, but each then has taxa of its own.
            let theirs = Taxa::union(others.iter().map(|&part| taxa(part)));
            let has_own_taxa = !taxa(at).not_in(&theirs).is_empty();
            let is_most = others.len() > 1 && 2 * others.len() >= documents.len();
            if is_whole && (!has_own_taxa || is_most) {
                repeats.insert(at, others);
            } else if parts.values().any(|&probes| probes == PROBES)
                && (is_most || !has_own_taxa && theirs.len() == taxa(at).len())
            {
                let problem = format!(
                    "it has the sequences of {} and more, so they would count twice; give only \
                     one or the other",
                    Vec::from_iter(others.into_iter().take(3).map(name)).join(", ")
                );
                return Err(Error::whole(ErrorKind::Syntax(problem)).within(&name(at)));
            } else if !others.is_empty() {
                let others = others.into_iter().map(name).collect();
                self.notes.push(Note::CountedTwice { input: name(at), others });
            }
        }
        for (derived, source) in derived(&documents) {
            repeats.insert(derived, vec![source]);
        }
        for (&at, others) in &repeats {
            let others = others.iter().copied().map(name).collect();
            self.notes.push(Note::LeftOut { input: name(at), others });
        }
        let mut places = 0..;
        self.documents.retain(|_| places.next().is_some_and(|at| !repeats.contains_key(&at)));
        self.refuse_samples()
    }

    fn refuse_samples(&self) -> Result<(), Error> {
        let documents = || self.documents.iter().map(|(_, document)| document);
        let single = documents().filter(|document| document.trees.len() <= 1).count();
        let is_sample = |document: &&Document| {
            let trees = &document.trees;
            let is_named_so =
                result_rank(document).is_some_and(|rank| rank + SAMPLES >= RESULTS.len());
            // Replicates come in round numbers, and all have the same taxa.
            let looks_so = single > 2
                && trees.len() % 100 < 2
                && trees.len() >= 100
                && trees.iter().all(|tree| {
                    tree.taxa().not_in(trees[0].taxa()).is_empty()
                        && tree.taxa().len() == trees[0].taxa().len()
                });
            trees.len() > 1 && (document.is_sample || is_named_so || looks_so)
        };
        let Some(sample) = documents().find(is_sample).filter(|_| self.documents.len() > 1) else {
            return Ok(());
        };
        let problem = format!(
            "its {} trees seem to be a bootstrap or posterior sample of one gene, and would outvote \
             the other genes; give that gene's best tree or consensus instead, or, if each is a \
             gene, put all the trees in one file",
            sample.trees.len()
        );
        Err(Error::whole(ErrorKind::Syntax(problem)).within(&sample.name))
    }
}

/// The place in [`RESULTS`] of the kind of file that a document is.
fn result_rank(document: &Document) -> Option<usize> {
    let name = Path::new(&document.name).file_name()?.to_str()?.to_ascii_lowercase();
    let kind = match name.strip_prefix("raxml_") {
        Some(rest) => rest.split('.').next()?,
        None => name.trim_end_matches(".gz").rsplit('.').next()?,
    };
    RESULTS.iter().position(|&own| own == kind)
}

/// A hash of each run of [`PROBE`] symbols, without gaps. Older symbols are shifted out of it.
fn runs(alignment: &Alignment, row: usize) -> impl Iterator<Item = u64> {
    let symbols = alignment.sequence(row).iter().filter(|symbol| !b"-?NX".contains(symbol));
    let hashes = symbols.scan(0_u64, |hash, &symbol| {
        *hash = (*hash << (64 / PROBE))
            .wrapping_add(u64::from(symbol).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        Some(*hash)
    });
    hashes.skip(PROBE - 1)
}

/// For each document, those no longer than it whose sequences it has, and how many probes show it.
fn shared_sequences(documents: &[(String, &Document)]) -> BTreeMap<usize, BTreeMap<usize, usize>> {
    let alignments: Vec<(usize, &Alignment)> = (0..documents.len())
        .filter(|&at| documents[at].1.genotype_columns.is_none())
        .filter_map(|at| Some((at, documents[at].1.alignments.first()?)))
        .collect();
    // By taxon and hash. Most genes have the same first taxon, so few rows need be searched.
    let mut probes = HashMap::<&str, Vec<(u64, usize)>>::new();
    for (gene, (_, alignment)) in alignments.iter().enumerate().filter(|_| alignments.len() > 1) {
        let mut rows = alignment
            .taxa()
            .name_order()
            .iter()
            .map(|&row| (row, runs(alignment, row).collect::<Vec<_>>()));
        if let Some((row, hashes)) = rows.find(|(_, hashes)| hashes.len() >= 2 * PROBE) {
            let spread = (1..=PROBES).map(|k| (hashes[k * hashes.len() / (PROBES + 1)], gene));
            probes.entry(&alignment.taxa()[row]).or_default().extend(spread);
        }
    }
    // Nearly every run is turned away by one look at this table.
    let slot = |hash: u64| (hash >> 44) as usize;
    let mut is_wanted = vec![false; if probes.is_empty() { 0 } else { slot(u64::MAX) + 1 }];
    for wanted in probes.values_mut() {
        wanted.sort_unstable();
        wanted.iter().for_each(|&(hash, _)| is_wanted[slot(hash)] = true);
    }
    let mut repeats = BTreeMap::<usize, BTreeMap<usize, usize>>::new();
    for &(at, alignment) in &alignments {
        let mut found = BTreeMap::<usize, BTreeSet<u64>>::new();
        for (row, wanted) in alignment
            .taxa()
            .iter()
            .enumerate()
            .filter_map(|(row, name)| Some((row, probes.get(name)?)))
        {
            for hash in runs(alignment, row).filter(|&hash| is_wanted[slot(hash)]) {
                let equal = wanted[wanted.partition_point(|probe| probe.0 < hash)..]
                    .iter()
                    .take_while(|probe| probe.0 == hash);
                equal.for_each(|&(_, gene)| _ = found.entry(gene).or_default().insert(hash));
            }
        }
        for (&gene, hashes) in found.iter().filter(|(_, hashes)| hashes.len() > 1) {
            let (other, part) = alignments[gene];
            if (part.site_count(), other) < (alignment.site_count(), at) {
                repeats.entry(at).or_default().insert(other, hashes.len());
            }
        }
    }
    repeats
}

/// Each document of trees or distances, with one that it seems to be made from.
fn derived(documents: &[(String, &Document)]) -> Vec<(usize, usize)> {
    let sorted = |taxa: &Taxa| Taxa::union([taxa]);
    let is_aligned = |at: usize| !documents[at].1.alignments.is_empty();
    let (aligned, others): (Vec<usize>, Vec<usize>) =
        (0..documents.len()).partition(|&at| is_aligned(at));
    if others.is_empty() || documents.len() < 2 {
        return Vec::new();
    }
    let own_taxa: Vec<Option<Taxa>> =
        documents.iter().map(|(_, document)| document.name_lists().next().map(sorted)).collect();
    let folder = |at: usize| Path::new(&documents[at].1.name).parent();
    let mut by_stem = HashMap::<&str, Vec<usize>>::new();
    for (at, (stem, _)) in documents.iter().enumerate() {
        by_stem.entry(stem).or_default().push(at);
    }
    let mut pairs = Vec::new();
    for &at in &others {
        // IQ-TREE adds to the name of the alignment.
        let stem = &documents[at].0;
        let starts = stem.match_indices(['.', '_']).map(|(end, _)| &stem[..end]);
        let mut related =
            starts.chain([stem.as_str()]).filter_map(|stem| by_stem.get(stem)).flatten();
        let is_better = |other: usize| match [other, at].map(|own| result_rank(documents[own].1)) {
            [Some(theirs), Some(ours)] => {
                theirs < ours && folder(other) == folder(at) && documents[other].0 == *stem
            }
            _ => false,
        };
        let is_source = |&&other: &&usize| {
            own_taxa[other] == own_taxa[at] && (is_aligned(other) || is_better(other))
        };
        pairs.extend(related.find(is_source).map(|&other| (at, other)));
    }

    // Whatever they are called, a few trees in the alignments' folder and on their taxa were made
    // from them.
    let trees =
        || others.iter().flat_map(|&at| documents[at].1.trees.iter().map(move |tree| (at, tree)));
    if aligned.len() > 1 && trees().count() <= pairs.len() + aligned.len() + 1 {
        let by_taxa: HashMap<&Taxa, usize> =
            aligned.iter().filter_map(|&at| Some((own_taxa[at].as_ref()?, at))).collect();
        let all = Taxa::union(by_taxa.keys().copied());
        // A few taxa may have been added since.
        let is_of_all =
            |taxa: &Taxa| taxa.not_in(&all).is_empty() && 4 * taxa.len() >= 3 * all.len();
        let source =
            |taxa: Taxa| by_taxa.get(&taxa).copied().or(is_of_all(&taxa).then_some(aligned[0]));
        for &at in others.iter().filter(|&&at| {
            folder(at) == folder(aligned[0]) && Path::new(&documents[at].1.name).is_file()
        }) {
            let sources: Option<Vec<usize>> =
                documents[at].1.trees.iter().map(|tree| source(sorted(tree.taxa()))).collect();
            pairs.extend(sources.and_then(|sources| Some((at, *sources.first()?))));
        }
    }
    pairs
}
