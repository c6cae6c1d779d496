//! What was done, as a paragraph for a paper.

use std::collections::BTreeSet;

use phylo_dating::TimeTree;
use phylo_supertree::{
    Combine, ConstantSites, DistanceSearch, Edges, Effort, Evidence, ModelName, Options, Reason,
    Resample, Rooting, Route, Start, Supertree, SupportKind, Verdict, Warning,
};

use crate::{
    papers::{self, Paper},
    summary::{merged_by, model_counts},
    words::{count, percent},
};

/// A paragraph with versions and numbers that names every step that changed a tree, and its
/// references. It is a draft to edit. [`Display`](std::fmt::Display) writes both.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Methods {
    pub(crate) paragraph: String,
    pub(crate) references: BTreeSet<String>,
}

impl std::fmt::Display for Methods {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(f, "{}\n\nReferences\n", self.paragraph)?;
        self.references.iter().try_for_each(|reference| writeln!(f, "{reference}"))
    }
}

const VERSION: &str = env!("CARGO_PKG_VERSION");

impl Methods {
    /// Of a tree that a run with these `options` made.
    pub fn of_tree(result: &Supertree, options: &Options) -> Self {
        let mut methods = Self::default();
        methods.data(result, options);
        methods.preparation(result);
        methods.first_tree(result, options);
        methods.search(result, options);
        methods.support(result);
        methods.finish(result, options);
        methods
    }

    /// Of the dating of a tree that was given.
    pub fn of_time_tree(dated: &TimeTree, rooting: &Rooting) -> Self {
        let mut methods = Self::default();
        methods.say(format!("Divergence times were estimated with phylo {VERSION}."));
        methods.rooting(rooting, &dated.tree);
        methods.dates(dated);
        methods
    }

    fn say(&mut self, sentence: impl AsRef<str>) {
        if !self.paragraph.is_empty() {
            self.paragraph.push(' ');
        }
        self.paragraph += sentence.as_ref();
    }

    /// Adds a sentence in which each `{}` stands for the next of `papers`.
    fn cite(&mut self, sentence: impl Into<String>, papers: &[Paper]) {
        let mut sentence = sentence.into();
        for paper in papers {
            sentence = sentence.replacen("{}", &format!("({})", paper.short()), 1);
            self.references.insert(paper.in_full());
        }
        self.say(sentence);
    }

    fn data(&mut self, result: &Supertree, options: &Options) {
        let (taxa, input) =
            (count(result.tree.taxa().len(), "taxon", "taxa"), result.diagnostics.input);
        let are_given_trees = !result.plan.estimates_gene_trees
            && result.genes.iter().all(|gene| gene.as_tree().is_some());
        // The parts of a concatenation may be codon positions rather than genes.
        let each = match result.plan.route {
            Route::Likelihood { .. } => "partition",
            _ if are_given_trees => "tree",
            _ => "gene",
        };
        let genes = match input.genes {
            0 => "a matrix of distances".into(),
            genes => count(genes, each, &format!("{each}s")),
        };
        let tree = if result.tree.is_rooted() { "A tree" } else { "An unrooted tree" };
        let sites = input.sites.map(|sites| format!(" ({sites} sites)")).unwrap_or_default();
        self.say(format!(
            "{tree} of {taxa} was inferred from {genes}{sites} with phylo {VERSION} (seed {}).",
            options.seed
        ));
        if input.genes > 1 {
            self.say(format!("On average, a {each} had {} of the taxa.", percent(input.coverage)));
        }
    }

    fn preparation(&mut self, result: &Supertree) {
        let diagnostics = &result.diagnostics;
        let why = |reason: &Reason| match reason {
            Reason::Excluded => "by choice",
            Reason::FewSites(_) | Reason::FewGenes(_) | Reason::FewTaxa(_) => {
                "for having too little data"
            }
            Reason::Reversed => "for being reverse-complemented",
            _ => "for not fitting the other genes",
        };
        let mut counts = std::collections::BTreeMap::<_, usize>::new();
        for own in &diagnostics.left_out {
            let kind = match (&own.gene, &own.taxon) {
                (Some(_), Some(_)) => ["sequence was", "sequences were"],
                (Some(_), None) => ["gene was", "genes were"],
                (None, _) => ["taxon was", "taxa were"],
            };
            *counts.entry((why(&own.reason), kind)).or_default() += 1;
        }
        for ((why, [one, many]), number) in counts {
            self.say(format!("Beforehand, {} left out {why}.", count(number, one, many)));
        }
        if let turned @ 1.. = diagnostics.turned.len() {
            let sequences = count(turned, "sequence was", "sequences were");
            self.say(format!(
                "Beforehand, {sequences} found to be of the opposite strand, and reverse-complemented."
            ));
        }
        if let Some(weak) = diagnostics.weak_branches.as_ref().filter(|weak| weak.collapsed > 0) {
            let branches = count(weak.collapsed, "branch", "branches");
            self.say(format!(
                "In the input trees, {branches} with a support under {}% had been collapsed.",
                weak.percent
            ));
        }
        if result.genes.iter().any(|gene| gene.weight().is_some()) {
            self.say(match result.plan.route {
                Route::SourceTrees { .. } => "Each input tree counted by its stated weight.",
                _ => {
                    "The input trees' stated weights counted only in the merge of their distances."
                }
            });
        }
        if result.plan.estimates_gene_trees {
            self.cite(
                "Each gene's tree was estimated by maximum likelihood {}, and its branches \
                 with an aBayes support {} under 0.5 were collapsed.",
                &[papers::LIKELIHOOD, papers::ABAYES],
            );
            self.constant_sites(result.plan.constant_sites);
        }
        match result.plan.has_paralogs {
            Some(true) => self.cite(
                format!("The gene families were cut at their duplications {{}}, which gave {} of orthologs.", count(result.genes.len(), "tree", "trees")),
                &[papers::DISCO],
            ),
            Some(false) if result.findings.likelihood.is_some() => self.say("Of the copies of a species in a gene, the most complete was used."),
            Some(false) => self.say("The copies of a species were taken as individuals, and averaged."),
            None => {}
        }
    }

    fn rooting(&mut self, rooting: &Rooting, tree: &phylo_core::Tree) {
        match rooting {
            _ if !tree.is_rooted() => {}
            Rooting::Midpoint => self.say("The tree was rooted at its midpoint."),
            Rooting::Outgroup(_) => {
                let names = rooting.outgroup(tree.taxa()).join(", ");
                self.say(format!("The tree was rooted on {names}."));
            }
            _ => {}
        }
    }

    fn constant_sites(&mut self, sites: ConstantSites) {
        match sites {
            ConstantSites::Counted([a, c, g, t]) => {
                self.say(format!("Constant sites were added ({a} A, {c} C, {g} G and {t} T)."))
            }
            ConstantSites::Unknown => self.cite(
                "Only variable sites were used, and the likelihood was conditioned on that {}.",
                &[papers::LEWIS],
            ),
            _ => {}
        }
    }

    fn first_tree(&mut self, result: &Supertree, options: &Options) {
        if !options.start_trees.is_empty() {
            self.say("The analysis started from a given tree.");
            for warning in result.warnings() {
                if let Warning::PlacedOnStartTree(names) = warning {
                    self.say(format!(
                        "It lacked {} placed on it.",
                        count(names.len(), "taxon, which was", "taxa, which were")
                    ));
                }
            }
        } else if let Route::Likelihood { start: Start::Parsimony, .. } = result.plan.route {
            self.cite("The starting tree was built by parsimony {}.", &[papers::PARSIMONY]);
        }
        let Some(joining) = &result.findings.joining else { return };
        if result.plan.route == Route::TripleMl {
            return self.cite("The tree was built by TripleML {}.", &[papers::TRIPLE_ML]);
        } else if result.genes.is_empty() {
            return self.cite(
                format!("The distances were joined by {} {{}}.", joining.method),
                &[papers::of_joining(joining.method)],
            );
        }
        if let Some(model) = result.plan.distance_model(&result.genes, options) {
            let lead = match result.plan.route {
                Route::Likelihood { .. } => "For a starting tree, pairwise",
                _ => "Pairwise",
            };
            self.say(format!("{lead} distances were estimated for each gene, as {model}."));
            if options.triplets {
                self.cite(
                    "Each was estimated with the help of a third sequence {}.",
                    &[papers::TRIPLE_ML],
                );
            }
            if let short @ 1.. =
                result.diagnostics.genes.iter().map(|gene| gene.short_overlap).sum()
            {
                self.say(format!(
                    "Of these, {} on too few shared sites, and not used.",
                    count(short, "was based", "were based")
                ));
            }
        }
        match result.diagnostics.edges {
            Some(Edges::Topology) => {
                self.say("Trees were turned into distances by counting their edges.")
            }
            Some(_) => {
                self.say("Trees were turned into distances by summing their branch lengths.")
            }
            None => {}
        }
        let merge = if joining.averaged_counts {
            "a scaled mean, after SDM"
        } else {
            merged_by(options.combine)
        };
        let merge_paper = if options.combine == Combine::Acs { papers::ACS } else { papers::SDM };
        match result.genes.len() {
            1 => self.cite(
                format!("The distances were joined by {} {{}}.", joining.method),
                &[papers::of_joining(joining.method)],
            ),
            _ => self.cite(
                format!(
                    "The distances were merged by {merge} {{}}, and joined by {} {{}}.",
                    joining.method
                ),
                &[merge_paper, papers::of_joining(joining.method)],
            ),
        }
    }

    fn search(&mut self, result: &Supertree, options: &Options) {
        let (route, findings) = (result.plan.route, &result.findings);
        let interchanges = findings.gene_tree_search.map_or(0, |search| search.interchanges);
        match route.distance_search() {
            Some(DistanceSearch::LeastSquares) => {
                self.cite(
                    "The tree was improved by NNI and SPR moves under weighted least squares {}.",
                    &[papers::FITCH],
                );
            }
            Some(DistanceSearch::GeneTrees) => self.cite(
                "The tree was improved by comparing each input tree with the species tree cut \
                 to its taxa {}, and by their quartets.",
                &[papers::ASTEROID],
            ),
            _ if interchanges > 0 => {
                let moves = count(
                    interchanges,
                    "nearest-neighbor interchange",
                    "nearest-neighbor interchanges",
                );
                self.say(format!("The quartets of the input trees then led to {moves}."));
            }
            _ => {}
        }
        match route {
            Route::Likelihood { effort, .. } => {
                let sentence = match effort {
                    Effort::Keep => {
                        "The tree kept its shape, and its branch lengths were fitted by \
                         maximum likelihood {}."
                    }
                    Effort::Quick => {
                        "The tree was improved by NNI and SPR moves under maximum likelihood {}."
                    }
                    _ => {
                        "The maximum-likelihood tree {} was searched for by NNI moves, \
                         parsimony-guided SPR moves, and repeated perturbation."
                    }
                };
                self.cite(sentence, &[papers::LIKELIHOOD]);
            }
            Route::SourceTrees { is_guided } => {
                let guide = if is_guided { ", with that tree as a weak prior" } else { "" };
                self.cite(
                    format!(
                        "The supertree was found by weighted parsimony on the branches of the \
                         input trees {{}}{guide}, as the consensus of sampled trees near the \
                         optimum."
                    ),
                    &[papers::MRP],
                );
            }
            Route::Dated => self.say(
                "Taxa were joined by their ages and clades in the dated source trees, unless \
                 the given tree had them. Each node's age is the mean over the sources, held at \
                 or above its children's by isotonic regression.",
            ),
            _ => {}
        }
        if let Some(refined) = &findings.likelihood {
            let models = model_counts(&refined.models, options, "partition").join(", ");
            match refined.models.len() {
                1 => self.say(format!(
                    "The model was {}.",
                    models.split(' ').next().unwrap_or_default()
                )),
                _ => self.say(format!(
                    "Branch lengths were linked proportionally across the partitions, and each \
                     had its own rate and model: {models}."
                )),
            }
            if options.model_or(None).name() == ModelName::Bic {
                self.cite(
                    "Models were chosen by the Bayesian information criterion {}.",
                    &[papers::BIC],
                );
            }
            self.constant_sites(match options.model_or(None).has_ascertainment() {
                true => ConstantSites::Unknown,
                false => result.plan.constant_sites,
            });
            self.say(format!("The log-likelihood was {:.2}.", refined.log_likelihood));
        }
        if options.least_squares {
            self.say("Its branch lengths were fitted by weighted least squares.");
        }
        if let Some(constraint) = &options.constraint {
            let branches = count(
                result.branches.with_verdict(Verdict::Constrained).count(),
                "branch",
                "branches",
            );
            self.say(format!(
                "The result was constrained to agree with a tree of {} taxa, which imposed \
                 {branches}.",
                constraint.taxa().len()
            ));
        }
        if let Some(test) = &findings.constraint_test {
            self.cite(
                format!(
                    "The approximately unbiased test {{}} gave the constraint p = {:.3}.",
                    test.p_au
                ),
                &[papers::AU],
            );
        }
    }

    fn support(&mut self, result: &Supertree) {
        for warning in result.warnings() {
            if let Warning::WanderersSetAside(names) = warning {
                let taxa = count(names.len(), "taxon", "taxa");
                self.say(format!(
                    "The data did not fix the place of {taxa}, and the tree was pruned of \
                     those before support was assessed."
                ));
            }
        }
        let plan = result.plan.support;
        if plan.alrt {
            self.cite(
                "Branches were tested by the SH-like approximate likelihood-ratio test with \
                 1000 replicates {} and by aBayes {}.",
                &[papers::SH_ALRT, papers::ABAYES],
            );
        }
        if let replicates @ 1.. = plan.ufboot {
            self.cite(
                format!(
                    "Support was estimated from {replicates} replicates of an ultrafast bootstrap \
                 {{}}, whose candidates were rearrangements of the final tree and the other \
                 optima of the search."
                ),
                &[papers::UFBOOT],
            );
        }
        if plan.gene_quartets {
            self.cite(
                "Support is given as local posterior probabilities {}.",
                &[papers::POSTERIOR],
            );
        }
        if plan.matrix_quartets > 0 {
            self.say(
                "Support is given as the percentage of the known quartets of distances that \
                 agree with a branch.",
            );
        }
        if plan.samples {
            self.say("Support is given as the percentage of the sampled trees that have a branch.");
        }
        if let Some(tally) = &result.findings.bootstrap {
            let unit = match tally.unit() {
                Resample::Sites => "the sites of each gene",
                Resample::Genes => "genes",
                _ => "genes and their sites",
            };
            self.cite(format!("Support was estimated by a bootstrap {{}} of {} replicates that resampled {unit}.", tally.replicates()), &[papers::BOOTSTRAP]);
            if tally.kind() == SupportKind::Transfer {
                self.cite("It is given as transfer support {}.", &[papers::TRANSFER]);
            }
        }
    }

    fn finish(&mut self, result: &Supertree, options: &Options) {
        if let open @ 1.. = result.branches.with_verdict(Verdict::Open).count() {
            let (cause, paper) = match result.branches.evidence {
                Evidence::Distances => ("The known distances", papers::TRIPLET_COVER),
                _ => ("The data", papers::TERRACES),
            };
            let fate = if options.collapse_undetermined { "collapsed" } else { "given no support" };
            let which = if open == 1 { "which was" } else { "which were" };
            self.cite(
                format!(
                    "{cause} did not determine {} {{}}, {which} {fate}.",
                    count(open, "branch", "branches")
                ),
                &[paper],
            );
        }
        if options.coalescent_lengths {
            self.say("Inner branch lengths are in coalescent units.");
        }
        let is_of_sources = matches!(result.plan.route, Route::SourceTrees { .. });
        if options.rooting != Rooting::None {
            self.rooting(&options.rooting, &result.tree);
        } else if is_of_sources && result.tree.is_rooted() {
            self.say("The root is that of the input trees.");
        }
        if let Some(dated) = &result.findings.time_tree {
            self.dates(dated);
        }
    }

    fn dates(&mut self, dated: &TimeTree) {
        if dated.has_found_root {
            self.cite(
                "The root was placed by regressing the tips' distances from it on their dates {}.",
                &[papers::ROOT_TO_TIP],
            );
        }
        let fossils = count(dated.calibrations.len(), "calibration", "calibrations");
        let evidence = match (dated.calibrations.is_empty(), dated.present.is_some()) {
            (true, _) => "the dates of the tips".into(),
            (false, true) => format!("the dates of the tips and {fossils} with hard bounds"),
            (false, false) => format!("{fossils} with hard bounds"),
        };
        self.cite(
            format!(
                "The tree was dated from {evidence}, under a relaxed clock with both \
                 autocorrelated {{}} and independent {{}} variation in rate and a birth-death \
                 prior on ages; 95% intervals are from a Gaussian approximation to the \
                 posterior."
            ),
            &[papers::DRIFTING_RATES, papers::INDEPENDENT_RATES],
        );
    }
}
