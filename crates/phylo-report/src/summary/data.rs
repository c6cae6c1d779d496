//! What the data were.

use phylo_core::{Alignment, DistanceMatrix, Float, Taxa, triangle};
use phylo_ml::{ConstantSites, Distances, ModelName};
use phylo_supertree::{Combined, Diagnostics, Edges, Gene, Warning};

use super::Summary;
use crate::words::{count, percent, short, some_of};

fn holes(missing: usize, pairs: usize, causes: &[(usize, &str)]) -> String {
    let causes: Vec<String> = causes
        .iter()
        .filter(|cause| cause.0 > 0)
        .map(|(number, cause)| format!("{number} {cause}"))
        .collect();
    let causes = if causes.is_empty() { String::new() } else { format!(": {}", causes.join(", ")) };
    format!(
        "holes: {missing} of {pairs} pairs have no distance ({}){causes}",
        percent(missing as f64 / pairs.max(1) as f64)
    )
}

impl Summary {
    /// A matrix's size and holes, and any names that look alike.
    ///
    /// ```
    /// use phylo_report::{
    ///     Summary,
    ///     phylo_supertree::phylo_core::{DistanceMatrix, Taxa},
    /// };
    ///
    /// let matrix =
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
    /// assert_eq!(
    ///     Summary::of_matrix(&matrix).facts,
    ///     ["3 taxa; holes: 1 of 3 pairs have no distance (33.3%)"]
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn of_matrix<T: Float>(matrix: &DistanceMatrix<T>) -> Self {
        Self::written_by(|summary| {
            summary.names(matrix.taxa());
            let holes = holes(matrix.missing_count(), matrix.pair_count(), &[]);
            summary.facts.push(format!("{}; {holes}", count(matrix.len(), "taxon", "taxa")));
        })
    }

    /// An alignment's size, and why some of its `distances` are missing.
    ///
    /// ```
    /// use phylo_report::{
    ///     Summary,
    ///     phylo_supertree::{phylo_core::Alignment, phylo_ml},
    /// };
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
    /// let gene = Alignment::new(rows)?;
    /// assert_eq!(
    ///     Summary::of_distances(&phylo_ml::distances(&gene)?, &gene).facts[0],
    ///     "4 taxa, 10 sites of DNA"
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn of_distances(distances: &Distances, alignment: &Alignment) -> Self {
        Self::written_by(|summary| {
            summary.sequences(
                alignment,
                [distances.no_common_site, distances.short_overlap, distances.saturated],
            )
        })
    }

    /// The genes' coverage, holes and rates.
    pub fn of_combined(combined: &Combined) -> Self {
        Self::written_by(|summary| {
            summary.left_out(&combined.diagnostics.left_out);
            summary.genes(&combined.diagnostics)
        })
    }

    /// How `model` counts the heterozygotes in some alignments, and what it makes of genotypes.
    pub fn of_heterozygotes<'a>(
        alignments: impl IntoIterator<Item = &'a Alignment>,
        are_genotypes: bool,
        model: ModelName,
    ) -> Self {
        Self::written_by(|summary| {
            summary.heterozygotes(alignments.into_iter(), are_genotypes, model)
        })
    }

    /// Whether the alignments seem to have only their variable sites, and the options for that.
    pub fn of_variable_sites<'a>(alignments: impl IntoIterator<Item = &'a Alignment>) -> Self {
        const ADVICE: &str = "no site is constant, or few are, so these seem to be variable sites \
                              only, and lengths are not per site of the genome; --constant-sites \
                              A,C,G,T gives the counts that were left out. Without them, default \
                              distances are the share of sites that differ, and a likelihood \
                              needs the correction of --ascertainment, which --refine auto makes";
        Self::written_by(|summary| {
            summary.warnings.extend(ConstantSites::seem_missing(alignments).then(|| ADVICE.into()))
        })
    }

    /// Which genes have no supports by which to [collapse weak branches](Gene::collapse_weak).
    pub fn of_missing_supports(genes: &[Gene]) -> Self {
        let bare = genes.iter().filter(|gene| !gene.has_supports()).map(Gene::name);
        Self::written_by(|summary| summary.without_supports(&Vec::from_iter(bare)))
    }

    /// How [`collapse_weak`](phylo_supertree::collapse_weak) read the supports.
    pub fn of_support_scale(scale: &phylo_supertree::SupportScale) -> Self {
        let part = scale.part.map(|[part, of]| {
            format!(", from part {part} of {of} of each label (--support-part chooses)")
        });
        let mut summary = Self::default();
        summary.facts.push(format!(
            "--min-support: supports run from 0 to {}{}; {} collapsed",
            scale.full,
            part.unwrap_or_default(),
            count(scale.collapsed, "branch was", "branches were")
        ));
        summary.without_supports(&scale.without_supports);
        if !scale.doubtful.is_empty() {
            summary.warnings.push(format!(
                "supports count as percentages in all trees, and these have none over 1: {}",
                some_of(&scale.doubtful)
            ));
        }
        summary
    }

    fn without_supports(&mut self, genes: &[impl AsRef<str>]) {
        if !genes.is_empty() {
            self.warnings.push(format!(
                "--min-support leaves these genes as they are, since they have no supports from 0 \
                 to 1 or 100: {}",
                some_of(genes)
            ));
        }
    }

    fn names(&mut self, taxa: &Taxa) {
        let similar = taxa.similar_names();
        self.warnings
            .extend((!similar.is_empty()).then(|| Warning::SimilarNames(similar).to_string()));
    }

    pub(super) fn sequences(
        &mut self,
        alignment: &Alignment,
        [no_common_site, short_overlap, saturated]: [usize; 3],
    ) {
        self.names(alignment.taxa());
        let n = alignment.taxa().len();
        self.facts.push(format!(
            "{}, {} of {}",
            count(n, "taxon", "taxa"),
            count(alignment.site_count(), "site", "sites"),
            alignment.alphabet()
        ));
        self.facts.push(holes(
            no_common_site + short_overlap + saturated,
            triangle::row_start(n),
            &[
                (no_common_site, "share no site"),
                (short_overlap, "share too few sites"),
                (saturated, "saturated"),
            ],
        ));
    }

    fn heterozygotes<'a>(
        &mut self,
        alignments: impl Iterator<Item = &'a Alignment>,
        are_genotypes: bool,
        model: ModelName,
    ) {
        let sizes =
            alignments.map(|rows| (rows.two_base_count(), rows.taxa().len() * rows.site_count()));
        let (codes, cells) =
            sizes.fold((0, 0), |(codes, cells), own| (codes + own.0, cells + own.1));
        let what = if are_genotypes {
            "heterozygotes"
        } else {
            "codes for two bases, as of heterozygotes"
        };
        let rule = match model {
            ModelName::AlleleSharing => {
                "distances are the share of alleles that differ, so each counts half for either \
                 base"
            }
            _ => {
                "distances skip those sites pair by pair, and likelihoods allow either base; \
                 --model allele-sharing counts them"
            }
        };
        if codes > 0 || are_genotypes && cells > 0 {
            self.facts.push(format!(
                "{what}: {codes} ({}); {rule}",
                percent(codes as f64 / cells as f64)
            ));
        }
        if are_genotypes && cells > 0 && !matches!(model, ModelName::AlleleSharing | ModelName::P) {
            self.variant_sites();
        }
    }

    pub(super) fn variant_sites(&mut self) {
        self.warnings.push(
            "a VCF lacks the sites that do not vary, which a substitution model takes to be \
             there, so lengths are overstated and far pairs may saturate; allele sharing, the \
             default for distances, makes no such assumption, and --ascertainment or \
             --constant-sites corrects a likelihood"
                .into(),
        );
    }

    pub(super) fn genes(&mut self, diagnostics: &Diagnostics) {
        let (genes, found) = (&diagnostics.genes, diagnostics.holes);
        let taxa = count(diagnostics.taxa.len(), "taxon", "taxa");
        let coverage = percent(diagnostics.coverage());
        self.facts.push(format!(
            "{taxa}, {}; on average a gene has {coverage} of the taxa",
            count(genes.len(), "gene", "genes")
        ));
        let causes = [
            (found.no_common_gene, "share no gene"),
            (found.no_common_site, "share no site"),
            (found.short_overlap, "share too few sites"),
            (found.saturated, "saturated"),
            (found.not_given, "were not given"),
        ];
        self.facts.push(holes(found.count(), found.total_pairs, &causes));
        let rated = || genes.iter().filter_map(|gene| Some((gene.rate?, &gene.name)));
        let by_rate = |a: &(f64, _), b: &(f64, _)| a.0.total_cmp(&b.0);
        if let Some((slow, fast)) =
            rated().min_by(by_rate).zip(rated().max_by(by_rate)).filter(|_| genes.len() > 1)
        {
            self.facts.push(format!(
                "gene rates: from {} ({}) to {} ({})",
                short(slow.0),
                slow.1,
                short(fast.0),
                fast.1
            ));
        }
        let is_in_edges = diagnostics.warnings.contains(&Warning::LengthsInEdges);
        self.facts.extend(diagnostics.edges.map(|edges| {
            match edges {
                Edges::Topology if is_in_edges => {
                    "gene trees: edges were counted (--edges topology)".into()
                }
                Edges::Topology => "gene trees: edges were counted for the shape (--edges \
                                    topology), and lengths then fitted in the trees' units"
                    .into(),
                _ => "gene trees: branch lengths were summed (--edges lengths)".into(),
            }
        }));
        let saturated: usize = genes.iter().map(|gene| gene.saturated).sum();
        if saturated > 0 {
            let names: Vec<&str> = genes
                .iter()
                .filter(|gene| gene.saturated > 0)
                .map(|gene| gene.name.as_str())
                .collect();
            self.warnings.push(format!(
                "{} saturated and not used, in {}",
                count(saturated, "distance within a gene was", "distances within genes were"),
                some_of(&names)
            ));
        }
        if diagnostics.negative_distances > 0 {
            self.warnings.push(format!(
                "negative merged distances, kept as they are: {}; 'phylo lasso' takes them with \
                 --zero-negative",
                diagnostics.negative_distances
            ));
        }
        self.warnings.extend(diagnostics.warnings.iter().map(ToString::to_string));
    }
}
