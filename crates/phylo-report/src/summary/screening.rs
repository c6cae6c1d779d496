//! What is suspect, and what was left out.

use phylo_supertree::{LeftOut, Selection, Suspect};

use super::{Summary, listed, with_advice};
use crate::words::count;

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
    /// How much of the `screened` genes is suspect.
    pub fn of_screening(suspects: &[Suspect], screened: &Selection) -> Self {
        let genes = &screened.genes;
        let sequences = genes.iter().map(|gene| gene.taxa().len()).sum();
        let mut summary = Self::default();
        summary.left_out(&screened.left_out);
        summary.warnings.extend(screened.warnings.iter().map(|own| with_advice(own, false)));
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

    pub(super) fn left_out(&mut self, left_out: &[LeftOut]) {
        let describe = |own: &LeftOut| {
            let names: Vec<&str> = own.taxon.iter().chain(&own.gene).map(String::as_str).collect();
            format!("{}: {}", names.join(" in "), own.reason)
        };
        if !left_out.is_empty() {
            let kinds = kinds(left_out.iter().map(|own| [&own.gene, &own.taxon]));
            self.say(format!("left out: {kinds}{}", listed(left_out.iter().map(describe))));
        }
    }
}
