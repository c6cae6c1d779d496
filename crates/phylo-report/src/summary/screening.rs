//! What is suspect, and what was left out.

use phylo_supertree::{Gene, LeftOut, Selection, Suspect};

use super::Summary;
use crate::words::{LISTED, count};

/// So many sequences, genes and taxa, where each cell is a gene and a taxon.
fn kinds<'a>(cells: impl Iterator<Item = [&'a Option<String>; 2]>) -> String {
    let mut counts = [0; 3];
    for [gene, taxon] in cells {
        counts[usize::from(taxon.is_none()) + 2 * usize::from(gene.is_none())] += 1;
    }
    let nouns = [("sequence", "sequences"), ("gene", "genes"), ("taxon", "taxa")];
    let some = counts.into_iter().zip(nouns).filter(|&(number, _)| number > 0);
    some.map(|(number, (one, many))| count(number, one, many)).collect::<Vec<_>>().join(", ")
}

impl Summary {
    /// How much of `genes` is suspect.
    pub fn of_suspects(genes: &[Gene], suspects: &[Suspect]) -> Self {
        let sequences = genes.iter().map(|gene| gene.taxa().len()).sum();
        let mut summary = Self::default();
        summary.facts.push(format!(
            "screened {} in {}",
            count(sequences, "sequence", "sequences"),
            count(genes.len(), "gene", "genes")
        ));
        summary.facts.push(match suspects {
            [] => "nothing is suspect".into(),
            _ => format!("suspect: {}", kinds(suspects.iter().map(|own| [&own.gene, &own.taxon]))),
        });
        if genes.len() < 3 {
            let doubt = "with under three genes, a distance that does not fit may be the other \
                         gene's fault, or go unseen";
            summary.warnings.push(doubt.into());
        }
        if genes.iter().all(|gene| gene.as_tree().is_some_and(|tree| !tree.has_lengths())) {
            let doubt =
                "these trees have no lengths, and counts of edges show only the grossest faults";
            summary.warnings.push(doubt.into());
        }
        summary
    }

    /// What was left out, and why.
    pub fn of_selection(selection: &Selection) -> Self {
        let mut summary = Self::written_by(|summary| summary.left_out(&selection.left_out));
        summary.warnings.extend(selection.warnings.iter().map(ToString::to_string));
        summary
    }

    pub(super) fn left_out(&mut self, left_out: &[LeftOut]) {
        if left_out.is_empty() {
            return;
        }
        let mut text =
            format!("left out: {}", kinds(left_out.iter().map(|own| [&own.gene, &own.taxon])));
        for own in left_out.iter().take(LISTED) {
            let names: Vec<&str> = own.taxon.iter().chain(&own.gene).map(String::as_str).collect();
            text += &format!("\n  {}: {}", names.join(" in "), own.reason);
        }
        if left_out.len() > LISTED {
            text += &format!(
                "\n  and {} more, which supertree's --json lists",
                left_out.len() - LISTED
            );
        }
        self.facts.push(text);
    }
}
