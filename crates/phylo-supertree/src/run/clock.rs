//! The dated tree of dated sources.

use std::borrow::Cow;

use phylo_core::{Taxa, Tree};
use phylo_fit::{Dating, date, dated_supertree};

use super::job::{Draft, Job};
use crate::{Error, Gene, Warning, gene::name_order};

impl Job<'_> {
    /// Dates `given`, or with none builds a tree, of `taxa`. Says what is odd in the sources.
    pub(super) fn dating(
        &self,
        given: Option<&Tree>,
        taxa: &Taxa,
        warnings: &mut Vec<Warning>,
    ) -> Result<Dating, Error> {
        let genes = Gene::all_within(self.genes, taxa)?;
        let genes = Vec::from_iter(name_order(&genes).into_iter().map(|at| &genes[at]));
        let mut trees = Vec::new();
        for gene in &genes {
            let tree = gene.require_tree("a dated supertree")?;
            trees.push(if gene.species.is_empty() {
                Cow::Borrowed(tree)
            } else {
                Cow::Owned(gene.species.prune(tree))
            });
        }
        let sources = Vec::from_iter(trees.iter().map(AsRef::as_ref));
        let dating =
            given.map_or_else(|| dated_supertree(&sources), |tree| date(tree, &sources))?;

        let uneven =
            Vec::from_iter(dating.not_ultrametric.iter().map(|&at| genes[at].name.clone()));
        let odd = Vec::from_iter(
            dating
                .other_unit
                .iter()
                .map(|&(at, ratio)| (genes[at].name.clone(), format!("{ratio:.1e}"))),
        );
        warnings.extend((!uneven.is_empty()).then_some(Warning::NotUltrametric(uneven)));
        warnings.extend((!odd.is_empty()).then_some(Warning::OtherUnit(odd)));
        Ok(dating)
    }

    pub(super) fn by_clock(&self) -> Result<Draft<'static>, Error> {
        let mut warnings = Vec::new();
        // A given tree links sources that share no taxon.
        let taxa = match self.start {
            Some(_) => Taxa::union(self.genes.iter().map(Gene::taxa)),
            None => self.linked_by_genes(&mut warnings)?,
        };
        if let Some(given) = self.start {
            let placed = Vec::from_iter(
                taxa.iter().filter(|name| !given.taxa().contains(name)).map(String::from),
            );
            let undated = Vec::from_iter(
                given.taxa().iter().filter(|name| !taxa.contains(name)).map(String::from),
            );
            warnings.extend((!placed.is_empty()).then_some(Warning::PlacedOnStartTree(placed)));
            warnings.extend((!undated.is_empty()).then_some(Warning::InNoSource(undated)));
            warnings.extend((!given.is_rooted()).then_some(Warning::UnrootedStartTree));
        }
        let dating = self.dating(self.start, &taxa, &mut warnings)?;
        Ok(Draft {
            warnings,
            dating: Some(dating.clone()),
            ..Draft::new(dating.tree, self.choices, self.options)
        })
    }
}
