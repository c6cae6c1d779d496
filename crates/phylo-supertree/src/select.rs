//! Leaving out sequences, genes and taxa before a run.

use std::collections::{HashMap, HashSet};

use crate::{Error, Exclusion, Gene, Options, Reason, Rooting, Warning, gene::lost_taxa, screen};

/// A sequence, gene or taxon that was left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct LeftOut {
    /// `None` for all genes.
    pub gene: Option<String>,
    /// `None` for all taxa.
    pub taxon: Option<String>,
    /// Why.
    pub reason: Reason,
}

/// The genes that [`select`] keeps.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Selection {
    /// In the order given.
    pub genes: Vec<Gene>,
    /// In the order in which they went.
    pub left_out: Vec<LeftOut>,
    /// Of names that match nothing, and of taxa that lost their last sequence.
    pub warnings: Vec<Warning>,
}

/// Leaves out what [`Options::exclude`] lists, then short sequences, then the suspects if asked to
/// [`screen`](Options::screen), and then rare taxa and small genes, until none is left.
/// [`run`](crate::run) and [`combine`](crate::combine) start with this.
///
/// ```
/// use phylo_supertree::{Gene, Options, select};
///
/// let genes = ["(a,b,c,x);", "(a,b,c);"].map(|text| Gene::tree(text, text.parse().unwrap()));
/// let mut options = Options::default();
/// options.min_genes = 2;
/// assert_eq!(select(&genes, &options)?.left_out[0].taxon.as_deref(), Some("x"));
/// # Ok::<(), phylo_supertree::Error>(())
/// ```
///
/// # Errors
/// If nothing is left, or an outgroup is not, or as [`screen`].
pub fn select(genes: &[Gene], options: &Options) -> Result<Selection, Error> {
    let mut kept = Selection { genes: genes.into(), left_out: Vec::new(), warnings: Vec::new() };
    if !options.selects() {
        return Ok(kept);
    }
    let listed = kept.matching(&options.exclude);
    kept.remove(listed)?;
    kept.remove(short_sequences(&kept.genes, options.min_sites))?;
    if options.screen && !kept.genes.is_empty() {
        let suspects = screen(&kept.genes, options)?.into_iter();
        let going =
            suspects.map(|own| LeftOut { gene: own.gene, taxon: own.taxon, reason: own.reason });
        kept.remove(going.collect())?;
    }
    while kept.remove(rare_taxa(&kept.genes, options.min_genes))?
        | kept.remove(small_genes(&kept.genes, options.min_taxa))?
    {}

    if let Some(last) = kept.left_out.last().filter(|_| kept.genes.is_empty()) {
        let name = last.taxon.as_ref().or(last.gene.as_ref()).map_or("", String::as_str);
        return Err(Error::other(format_args!(
            "all the data were left out; '{name}' last: {}",
            last.reason
        )));
    }
    let lost = lost_taxa(genes, &kept.genes);
    if let Rooting::Outgroup(names) = &options.rooting
        && let Some(name) = names.iter().find(|name| lost.contains(name))
    {
        let last = kept.left_out.iter().rfind(|own| own.taxon.as_ref() == Some(name));
        let why = last.map(|own| format!(": {}", own.reason)).unwrap_or_default();
        return Err(Error::other(format_args!("the outgroup '{name}' was left out{why}")));
    }
    kept.warnings.extend((!lost.is_empty()).then_some(Warning::LostTaxa(lost)));
    Ok(kept)
}

impl Selection {
    /// The exclusions that name something. The others draw a warning.
    fn matching(&mut self, exclusions: &[Exclusion]) -> Vec<LeftOut> {
        let (mut found, mut unmatched, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        for Exclusion { gene, taxon } in exclusions.iter().filter(|&own| seen.insert(own)) {
            let is_meant = |own: &&Gene| gene.as_ref().is_none_or(|name| *name == own.name);
            let genes = || self.genes.iter().filter(is_meant);
            let names =
                || genes().flat_map(|own| own.taxa().iter().chain(own.data.samples().iter()));
            let has =
                |own: &Gene, name| own.taxa().contains(name) || own.data.samples().contains(name);
            match (gene, taxon) {
                (None, None) => {}
                (Some(name), _) if genes().next().is_none() => {
                    let nearest = nearest(name, self.genes.iter().map(Gene::name));
                    unmatched.push((format!("gene '{name}'"), nearest));
                }
                (_, Some(name)) if !genes().any(|own| has(own, name)) => {
                    let place = gene.as_ref().map(|gene| format!(" in {gene}")).unwrap_or_default();
                    let is_gene = gene.is_none() && genes().any(|own| own.name == *name);
                    let place = if is_gene {
                        " as a taxon; a gene needs the header 'gene'".into()
                    } else {
                        place
                    };
                    unmatched.push((format!("'{name}'{place}"), nearest(name, names())));
                }
                _ => found.push(LeftOut {
                    gene: gene.clone(),
                    taxon: taxon.clone(),
                    reason: Reason::Excluded,
                }),
            }
        }
        self.warnings.extend((!unmatched.is_empty()).then_some(Warning::NotExcluded(unmatched)));
        found
    }

    /// Says whether there was anything to remove.
    fn remove(&mut self, going: Vec<LeftOut>) -> Result<bool, Error> {
        if going.is_empty() {
            return Ok(false);
        }
        let listed: HashSet<_> =
            going.iter().map(|own| (own.gene.as_deref(), own.taxon.as_deref())).collect();
        let mut genes = Vec::new();
        for gene in self.genes.iter().filter(|gene| !listed.contains(&(Some(gene.name()), None))) {
            let is_listed = |name: &str| {
                listed.contains(&(None, Some(name)))
                    || listed.contains(&(Some(gene.name()), Some(name)))
            };
            genes.extend(
                gene.keeping(|name| !is_listed(name) && !is_listed(gene.species.of(name)))?,
            );
        }
        self.genes = genes;
        self.left_out.extend(going);
        Ok(true)
    }
}

fn nearest<'a>(name: &str, names: impl Iterator<Item = &'a str>) -> String {
    names.min_by_key(|own| (strsim::levenshtein(name, own), *own)).unwrap_or_default().into()
}

fn short_sequences(genes: &[Gene], least: usize) -> Vec<LeftOut> {
    let mut short = Vec::new();
    for gene in genes.iter().filter(|_| least > 0) {
        for name in gene.data.samples().iter() {
            if let Some(sites) = gene.known_sites(name).filter(|&sites| sites < least) {
                let (gene, taxon) = (Some(gene.name.clone()), Some(name.into()));
                short.push(LeftOut { gene, taxon, reason: Reason::FewSites(sites) });
            }
        }
    }
    short
}

fn rare_taxa(genes: &[Gene], least: usize) -> Vec<LeftOut> {
    let mut counts = HashMap::<&str, usize>::new();
    for name in genes.iter().flat_map(|gene| gene.taxa().iter()) {
        *counts.entry(name).or_default() += 1;
    }
    let mut rare: Vec<_> = counts.into_iter().filter(|&(_, genes)| genes < least).collect();
    rare.sort_unstable();
    let going = |(name, genes): (&str, _)| LeftOut {
        gene: None,
        taxon: Some(name.into()),
        reason: Reason::FewGenes(genes),
    };
    rare.into_iter().map(going).collect()
}

fn small_genes(genes: &[Gene], least: usize) -> Vec<LeftOut> {
    let going = |gene: &Gene| LeftOut {
        gene: Some(gene.name.clone()),
        taxon: None,
        reason: Reason::FewTaxa(gene.taxa().len()),
    };
    genes.iter().filter(|gene| gene.taxa().len() < least).map(going).collect()
}
