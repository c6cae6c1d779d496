//! The routes from source trees: the search that keeps their branches, and the dated supertree.

use phylo_coalescent::SourceSearch;
use phylo_core::{Constraint, Taxa, Tree};
use phylo_dating::{DatedSupertree, date_from_sources, dated_supertree};

use super::{
    draft::Draft,
    job::{Job, Measured},
};
use crate::{
    Error, Gene, Warning,
    gene::{all_taxa, gene_trees, name_order},
};

/// A source whose tips' depths differ by over this share of its height is no dated tree of living
/// taxa. Summaries of a posterior, and grafted trees, stay well under it.
const FAR_FROM_LEVEL: f64 = 0.25;

fn is_nearly_level(tree: &Tree) -> Result<bool, Error> {
    let depths = tree.depths()?;
    let tips = || tree.nodes().filter(|&node| tree.is_leaf(node)).map(|node| depths[node.index()]);
    Ok(tips().fold(f64::INFINITY, f64::min) >= (1.0 - FAR_FROM_LEVEL) * tips().fold(0.0, f64::max))
}

impl<'a> Job<'a> {
    pub(super) fn by_sources(&self, is_guided: bool) -> Result<(Draft, Measured<'a>), Error> {
        let (options, mut warnings) = (self.options, Vec::new());
        let taxa = self.linked_by_genes(&mut warnings)?;
        let guided_at = if is_guided { 0.4 } else { 0.0 };
        let mut search =
            SourceSearch::new().seed(options.seed).progress(options.progress.part(guided_at..1.0));
        let (mut draft, mut measured) = (None, None);
        if is_guided {
            let guide;
            (guide, measured) = self.by_distances(guided_at)?;
            search = search.guide(draft.insert(guide).tree.clone());
        } else if let Some(given) = options.start_trees.first() {
            warnings.extend(Warning::about_start(given, &taxa));
            search = search.start(given.clone());
        }
        if let Some(constraint) = &options.constraint {
            search = search.constraint(Constraint::new(constraint));
        }

        // The sources of other groups are left out, and count as having no branches.
        let is_linked = |&at: &usize| self.genes[at].taxa().iter().any(|name| taxa.contains(name));
        let linked = Vec::from_iter(name_order(self.genes).into_iter().filter(is_linked));
        let genes = Vec::from_iter(linked.iter().map(|&at| self.genes[at].clone()));
        let found = search.build(&gene_trees(&genes))?;
        let mut fits = vec![Default::default(); self.genes.len()];
        for (at, fit) in linked.into_iter().zip(found.sources) {
            fits[at] = fit;
        }

        let mut draft = draft.unwrap_or_else(|| Draft::new(found.tree.clone()));
        draft.warnings.extend(warnings);
        draft.set_tree(found.tree);
        draft.outgroup = found.outgroup;
        draft.findings.sources = Some(fits);
        Ok((draft, measured))
    }

    /// Dates `given`, or with none builds a tree, of `taxa`. Also names the sources whose tips are
    /// not quite level.
    pub(super) fn ages(
        &self,
        given: Option<&Tree>,
        taxa: &Taxa,
    ) -> Result<(DatedSupertree, Vec<String>), Error> {
        let genes = Gene::all_within(self.genes, taxa)?;
        let genes = Vec::from_iter(name_order(&genes).into_iter().map(|at| &genes[at]));
        let mut trees = Vec::new();
        for gene in &genes {
            let tree = gene.require_tree("a dated supertree")?;
            if !is_nearly_level(tree)? {
                return Err(Error::NotDated(gene.name.clone()));
            }
            trees.push(if gene.species.is_empty() {
                tree.clone()
            } else {
                gene.species.prune(tree)
            });
        }
        let sources = Vec::from_iter(&trees);
        let dated = given
            .map_or_else(|| dated_supertree(&sources), |tree| date_from_sources(tree, &sources))?;
        let oddness = |&&(_, ratio): &&(usize, f64)| ratio.ln().abs();
        if let Some(&(at, ratio)) =
            dated.other_unit.iter().max_by(|a, b| oddness(a).total_cmp(&oddness(b)))
        {
            return Err(Error::OtherUnit(genes[at].name.clone(), ratio));
        }
        let uneven = dated.not_ultrametric.iter().map(|&at| genes[at].name.clone()).collect();
        Ok((dated, uneven))
    }

    pub(super) fn by_ages(&self) -> Result<Draft, Error> {
        let (given, mut warnings) = (self.options.start_trees.first(), Vec::new());
        // A given tree links sources that share no taxon.
        let taxa = if given.is_some() {
            all_taxa(self.genes)
        } else {
            self.linked_by_genes(&mut warnings)?
        };
        if let Some(given) = given {
            Warning::add(&mut warnings, taxa.not_in(given.taxa()), Warning::PlacedOnStartTree);
            Warning::add(&mut warnings, given.taxa().not_in(&taxa), Warning::InNoSource);
            if !given.is_rooted() {
                warnings.push(Warning::UnrootedStartTree);
            }
        }
        let (dated, uneven) = self.ages(given, &taxa)?;
        Warning::add(&mut warnings, uneven, Warning::NotUltrametric);
        let mut draft = Draft { warnings, ..Draft::new(dated.tree.clone()) };
        draft.findings.source_ages = Some(dated);
        Ok(draft)
    }
}
