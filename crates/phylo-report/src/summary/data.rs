//! What the data were.

use phylo_core::{Alignment, DistanceMatrix, Float, Taxa, triangle};
use phylo_ml::{ConstantSites, Distances, ModelName};
use phylo_supertree::{Combined, Diagnostics, Edges, Gene, Options, Plan, Warning};

use super::{Summary, merged_by, with_advice};
use crate::words::{count, percent, short, some_of};

fn holes(missing: usize, pairs: usize, causes: &[(usize, &str)]) -> String {
    let causes = causes
        .iter()
        .filter(|cause| cause.0 > 0)
        .map(|(number, cause)| format!("{number} {cause}"));
    let causes = Vec::from_iter(causes).join(", ");
    let share = percent(missing as f64 / pairs.max(1) as f64);
    format!(
        "holes: {missing} of {pairs} pairs have no distance ({share}){}{causes}",
        if causes.is_empty() { "" } else { ": " }
    )
}

impl Summary {
    /// A matrix's size and holes, and any names that look alike.
    pub fn of_matrix<T: Float>(matrix: &DistanceMatrix<T>) -> Self {
        let mut summary = Self::default();
        summary.names(matrix.taxa());
        let holes = holes(matrix.missing_count(), matrix.pair_count(), &[]);
        summary.say(format!("{}; {holes}", count(matrix.len(), "taxon", "taxa")));
        summary
    }

    /// Of the `distances` of one alignment, which these `options` asked for.
    pub fn of_distances(distances: &Distances, gene: &Gene, options: &Options) -> Self {
        let mut summary = Self::default();
        let Distances { no_common_site, short_overlap, saturated, .. } = *distances;
        let taxa = distances.distances.taxa();
        summary.names(taxa);
        if let Some(rows) = gene.as_alignment() {
            let sites = count(gene.site_count().unwrap_or(0), "site", "sites");
            summary.say(format!(
                "{}, {sites} of {}",
                count(taxa.len(), "taxon", "taxa"),
                rows.alphabet()
            ));
        }
        let causes = [
            (no_common_site, "share no site"),
            (short_overlap, "share too few sites"),
            (saturated, "saturated"),
        ];
        summary.say(holes(
            no_common_site + short_overlap + saturated,
            triangle::row_start(taxa.len()),
            &causes,
        ));
        summary.sequences(std::slice::from_ref(gene), options, None);
        summary
    }

    /// The coverage, holes and rates of `genes` that were merged with these `options`.
    pub fn of_combined(combined: &Combined, genes: &[Gene], options: &Options) -> Self {
        let (mut summary, diagnostics) = (Self::default(), &combined.diagnostics);
        summary.say(format!("merged by {}", merged_by(options.combine)));
        summary.data(diagnostics, true);
        summary.repairs(diagnostics);
        summary.sequences(genes, options, None);
        if let negative @ 1.. = diagnostics.negative_distances {
            summary.warn(format!(
                "negative merged distances, kept as they are: {negative}; 'phylo lasso' takes \
                 them with --zero-negative"
            ));
        }
        summary.warnings.extend(diagnostics.warnings.iter().map(|own| with_advice(own, false)));
        summary
    }

    fn names(&mut self, taxa: &Taxa) {
        let similar = taxa.similar_names();
        if !similar.is_empty() {
            self.warn(with_advice(&Warning::SimilarNames(similar), false));
        }
    }

    /// The genes, and the pairs that lack a distance: by every cause, if `distances_count`.
    pub(super) fn data(&mut self, diagnostics: &Diagnostics, distances_count: bool) {
        let (genes, found) = (&diagnostics.genes, diagnostics.holes);
        if genes.len() > 1 {
            let rated = || genes.iter().filter_map(|gene| Some((gene.rate?, &gene.name)));
            let by_rate = |a: &(f64, _), b: &(f64, _)| a.0.total_cmp(&b.0);
            let rates = rated().min_by(by_rate).zip(rated().max_by(by_rate)).map(|(slow, fast)| {
                format!(
                    "; the genes' relative rates run from {} ({}) to {} ({})",
                    short(slow.0),
                    slow.1,
                    short(fast.0),
                    fast.1
                )
            });
            let (taxa, coverage) =
                (count(diagnostics.taxa.len(), "taxon", "taxa"), percent(diagnostics.coverage()));
            let sites = diagnostics.input.sites.map(|sites| format!(", {sites} sites"));
            self.say(format!(
                "data: {taxa}, {} genes{}; on average a gene has {coverage} of the taxa{}",
                genes.len(),
                sites.unwrap_or_default(),
                rates.unwrap_or_default()
            ));
        }
        if !distances_count {
            if let strangers @ 1.. = found.no_common_gene {
                let share = percent(strangers as f64 / found.total_pairs as f64);
                self.say(format!(
                    "holes: {strangers} of {} pairs of taxa share no gene ({share})",
                    found.total_pairs
                ));
            }
            return;
        }
        let causes = [
            (found.no_common_gene, "share no gene"),
            (found.no_common_site, "share no site"),
            (found.short_overlap, "share too few sites"),
            (found.saturated, "saturated"),
            (if genes.is_empty() { 0 } else { found.not_given }, "were not given"),
        ];
        self.say(holes(found.count(), found.total_pairs, &causes));
        match diagnostics.edges {
            Some(Edges::Topology) => {
                self.say("gene trees: their edges were counted (--edges topology)")
            }
            Some(_) => self.say("gene trees: their branch lengths were summed (--edges lengths)"),
            None => {}
        }
        let saturated = Vec::from_iter(genes.iter().filter(|gene| gene.saturated > 0));
        if !saturated.is_empty() {
            let all = saturated.iter().map(|gene| gene.saturated).sum();
            self.warn(format!(
                "{} saturated and not used, in {}",
                count(all, "distance within a gene was", "distances within genes were"),
                some_of(&Vec::from_iter(saturated.iter().map(|gene| &gene.name)))
            ));
        }
    }

    /// What was done to the genes before they were used.
    pub(super) fn repairs(&mut self, diagnostics: &Diagnostics) {
        self.left_out(&diagnostics.left_out);
        if !diagnostics.turned.is_empty() {
            let names = Vec::from_iter(
                diagnostics.turned.iter().map(|(gene, name)| format!("{name} in {gene}")),
            );
            self.say(format!(
                "these sequences were of the opposite strand, so their reverse complement was used: {}",
                some_of(&names)
            ));
        }
        let Some(weak) = &diagnostics.weak_branches else { return };
        let part = weak.part.map(|[part, of]| {
            format!(", by part {part} of {of} of each label (--support-part chooses)")
        });
        let branches = count(weak.collapsed, "branch was", "branches were");
        self.say(format!("--min-support: {branches} collapsed{}", part.unwrap_or_default()));
        if !weak.without_supports.is_empty() {
            let genes = some_of(&weak.without_supports);
            self.warn(format!(
                "--min-support leaves these genes as they are, since they have no supports \
                 from 0 to 1 or 100: {genes}"
            ));
        }
    }

    /// How heterozygotes count, and what is made of missing constant sites.
    pub(super) fn sequences(&mut self, genes: &[Gene], options: &Options, plan: Option<&Plan>) {
        let by_likelihood = plan.is_some_and(|plan| {
            plan.estimates_gene_trees
                || matches!(plan.route, phylo_supertree::Route::Likelihood { .. })
        });
        if plan.is_some_and(|plan| plan.constant_sites == ConstantSites::Unknown) {
            self.say(
                "these are variable sites only, so the likelihood was corrected for the \
                 constant ones (Lewis 2001); --constant-sites A,C,G,T gives their counts",
            );
        }
        let alignments = || genes.iter().filter_map(Gene::as_alignment);
        if by_likelihood
            && options.model_or(None).has_invariant()
            && ConstantSites::seem_missing(alignments())
        {
            self.warn(
                "these seem to be variable sites only, but a model with invariant sites cannot \
                 be corrected for that, so the lengths are too long; leave out +I",
            );
        }
        if by_likelihood || options.constant_sites.is_some() {
            return;
        }
        let (has_genotypes, model) =
            (genes.iter().any(Gene::has_genotypes), options.model_or(None));
        let is_open = model == ModelName::Auto.into() && !options.triple_ml;
        let shares_alleles = model.name() == ModelName::AlleleSharing || has_genotypes && is_open;
        let codes: usize = alignments().map(Alignment::two_base_count).sum();
        if codes > 0 || has_genotypes {
            let cells: usize = alignments().map(|rows| rows.taxa().len() * rows.site_count()).sum();
            let what = if has_genotypes {
                "heterozygotes"
            } else {
                "codes for two bases, as of heterozygotes"
            };
            let rule = match shares_alleles {
                true => {
                    "distances are the share of alleles that differ, so each counts half for either base"
                }
                false => {
                    "distances skip those sites pair by pair; --model allele-sharing counts them"
                }
            };
            self.say(format!(
                "{what}: {codes} ({}); {rule}",
                percent(codes as f64 / cells.max(1) as f64)
            ));
        }
        if shares_alleles
            || model.name() == ModelName::P
            || !(has_genotypes || ConstantSites::seem_missing(alignments()))
        {
            return;
        }
        const COUNTS: &str = "--constant-sites A,C,G,T gives the counts that were left out";
        if is_open && options.combine == phylo_supertree::Combine::Auto && !options.triplets {
            self.say(format!(
                "these are variable sites only, so distances are the share of them that \
                 differ; {COUNTS}"
            ));
        } else {
            self.warn(format!(
                "these are variable sites only, and the model takes the constant ones to be \
                 there, so lengths are overstated; {COUNTS}"
            ));
        }
    }
}
