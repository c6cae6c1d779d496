//! What is done to the genes before a run: leaving out, turning round, and collapsing.

mod strands;
mod weak;

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;
pub use weak::WeakBranches;

use crate::{
    Error, Exclusion, Gene, LeftOut, Options, Reason, Warning,
    gene::{all_taxa, nearest_name},
    screen::screen,
};

/// The genes that a run is made on. See [`Pipeline::select`](crate::Pipeline::select).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// In the order given.
    pub genes: Vec<Gene>,
    /// In the order in which they went.
    pub left_out: Vec<LeftOut>,
    /// The sequences that were turned round: each a gene and a name.
    pub turned: Vec<(String, String)>,
    /// The weak branches that were collapsed.
    pub weak_branches: Option<WeakBranches>,
    /// Of names that match nothing, and of taxa that lost their last sequence.
    pub warnings: Vec<Warning>,
}

/// Without `repairs`, reversed sequences stay as they are, for a screening to list.
pub(crate) fn select(genes: &[Gene], options: &Options, repairs: bool) -> Result<Selection, Error> {
    let mut kept = Selection { genes: genes.into(), ..Selection::default() };
    let listed = kept.matching(&options.exclude);
    kept.remove(listed)?;
    kept.remove(short_sequences(&kept.genes, options.min_sites))?;
    if repairs {
        kept.turn_round()?;
    }
    if let Some(percent) = options.min_support {
        kept.weak_branches =
            Some(weak::collapse_weak(&mut kept.genes, percent, options.support_part)?);
    }
    if options.screen && !kept.genes.is_empty() {
        let suspects = screen(&kept.genes, options)?.into_iter();
        let going =
            suspects.map(|own| LeftOut { gene: own.gene, taxon: own.taxon, reason: own.reason });
        kept.remove(going.collect())?;
    }
    // Each of the two filters can give the other more to do.
    while kept.remove(rare_taxa(&kept.genes, options.min_genes))?
        | kept.remove(small_genes(&kept.genes, options.min_taxa))?
    {}

    let Some(last) = kept.left_out.last() else { return Ok(kept) };
    if kept.genes.is_empty() {
        let name = last.taxon.as_ref().or(last.gene.as_ref()).map_or("", String::as_str);
        return Err(Error::other(format_args!(
            "all the data were left out; '{name}' last: {}",
            last.reason
        )));
    }
    let (before, after) = (all_taxa(genes), all_taxa(&kept.genes));
    if options.rooting.check(&before).is_ok() && options.rooting.check(&after).is_err() {
        let name = options.rooting.outgroup(&before).into_iter().find(|name| !after.contains(name));
        let last = kept.left_out.iter().rfind(|own| own.taxon.as_deref() == name);
        let why = last.map(|own| format!(": {}", own.reason)).unwrap_or_default();
        return Err(Error::other(format_args!(
            "the outgroup '{}' was left out{why}",
            name.unwrap_or_default()
        )));
    }
    Warning::add(&mut kept.warnings, before.not_in(&after), Warning::LostTaxa);
    Ok(kept)
}

impl Selection {
    fn turn_round(&mut self) -> Result<(), Error> {
        /// Fewer residues than this are checked on the calling thread.
        const PARALLEL_FROM: usize = 2_000_000;

        let size = |rows: &phylo_core::Alignment| rows.taxa().len() * rows.site_count();
        let found: Vec<_> = match self.genes.iter().filter_map(Gene::as_alignment).map(size).sum() {
            ..PARALLEL_FROM => self.genes.iter_mut().map(strands::turn_round).collect(),
            _ => self.genes.par_iter_mut().map(strands::turn_round).collect(),
        };
        let mut going = Vec::new();
        for (gene, strands) in self.genes.iter().zip(found) {
            self.turned.extend(strands.turned.into_iter().map(|name| (gene.name.clone(), name)));
            for name in strands.misaligned {
                let (gene, taxon) = (Some(gene.name.clone()), Some(name));
                going.push(LeftOut { gene, taxon, reason: Reason::Reversed });
            }
        }
        self.remove(going).map(drop)
    }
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
                    let nearest = nearest_name(name, self.genes.iter().map(Gene::name));
                    unmatched.push((format!("gene '{name}'"), nearest.into()));
                }
                (_, Some(name)) if !genes().any(|own| has(own, name)) => {
                    let place = gene.as_ref().map(|gene| format!(" in {gene}")).unwrap_or_default();
                    let is_gene = gene.is_none() && genes().any(|own| own.name == *name);
                    let place = if is_gene {
                        " as a taxon; a gene needs the header 'gene'".into()
                    } else {
                        place
                    };
                    unmatched
                        .push((format!("'{name}'{place}"), nearest_name(name, names()).into()));
                }
                _ => found.push(LeftOut {
                    gene: gene.clone(),
                    taxon: taxon.clone(),
                    reason: Reason::Excluded,
                }),
            }
        }
        Warning::add(&mut self.warnings, unmatched, Warning::NotExcluded);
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
    for name in genes.iter().filter(|_| least > 1).flat_map(|gene| gene.taxa().iter()) {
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
