//! A run's choices in words.

use phylo_core::Alphabet;
use phylo_ml::ConstantSites;

use super::{
    Choices, Counting, Plan, Start,
    choices::{DISTANCE_START_UP_TO, LONG_JOINING_FROM, REFIT_UP_TO, WEAK_BRANCH},
    shape::{Kind, Shape},
};
use crate::{
    Combine, Copies, Edges, Evidence, Gamma, Groups, Method, ModelChoice, ModelName, Options,
    Refine, Replicating, Rooting,
};

const ASKED: &str = "as asked";

struct Writer<'a> {
    shape: &'a Shape,
    options: &'a Options,
    choices: &'a Choices,
    plan: Plan,
}

/// `given` is the shape before any alignment gave way to its tree.
pub(super) fn describe([given, shape]: [&Shape; 2], options: &Options, choices: &Choices) -> Plan {
    let mut writer = Writer { shape: given, options, choices, plan: Plan::default() };
    writer.selection();
    writer.gene_trees();
    writer.shape = shape;
    match options.groups {
        Groups::One => {}
        Groups::Largest => writer.plan.add("groups", "the largest", ASKED),
        Groups::All => writer.plan.add("groups", "a tree for each", ASKED),
    }
    if choices.has_distances {
        writer.distances();
        writer.merge();
    }
    writer.start();
    if let Some(tree) = &options.constraint {
        writer.plan.add("constraint", format!("a tree of {} taxa", tree.taxa().len()), ASKED);
    }
    if choices.uses_likelihood {
        writer.models();
    }
    writer.search();
    writer.plan.add_verdict(choices.evidence, shape.taxa);
    writer.support();
    writer.plan.add_finish(
        &options.rooting,
        options.collapse_undetermined.then_some(choices.refits_collapsed),
    );
    writer.plan
}

fn asked_or(is_asked: bool, reason: &str) -> &str {
    if is_asked { ASKED } else { reason }
}

fn gamma_words(gamma: Gamma) -> String {
    match gamma {
        Gamma::None => "no gamma".into(),
        Gamma::Shape(shape) => format!("gamma of shape {shape}"),
        _ => "gamma".into(),
    }
}

fn site_words(sites: ConstantSites) -> Option<String> {
    match sites {
        ConstantSites::Unknown => Some("variable only, with Lewis's correction".into()),
        ConstantSites::Counted([a, c, g, t]) => {
            Some(format!("constant ones added: {a},{c},{g},{t}"))
        }
        _ => None,
    }
}

impl Writer<'_> {
    /// `dna` or `protein`, or both, by what the genes are.
    fn by_alphabet(&self, dna: &str, protein: &str) -> String {
        let has =
            |alphabet: Alphabet| self.shape.sizes().iter().any(|size| size.alphabet == alphabet);
        match [has(Alphabet::Dna), has(Alphabet::Protein)] {
            [true, true] => format!("{dna} and {protein}"),
            [false, true] => protein.into(),
            _ => dna.into(),
        }
    }

    fn selection(&mut self) {
        let Options { exclude, screen, min_genes, min_taxa, min_sites, .. } = self.options;
        let has_sites = !self.shape.sizes().is_empty();
        if *min_sites > 0 && !has_sites {
            self.plan.warnings.push("--min-sites does nothing, as no gene is an alignment".into());
        }
        let parts = [
            (!exclude.is_empty(), "what is listed".into()),
            (*min_sites > 0 && has_sites, format!("sequences under {min_sites} sites")),
            (*screen, "suspects".into()),
            (*min_genes > 0, format!("taxa in under {min_genes} genes")),
            (*min_taxa > 0, format!("genes with under {min_taxa} taxa")),
        ];
        let parts: Vec<String> =
            parts.into_iter().filter_map(|(is_so, part)| is_so.then_some(part)).collect();
        if !parts.is_empty() {
            self.plan.add("leave out", parts.join(", "), ASKED);
        }
    }

    fn gene_trees(&mut self) {
        let options = self.options;
        if options.via_gene_trees {
            let model = match options.model.name() {
                _ if options.select_models => "the model of least BIC".into(),
                ModelName::Auto => self.by_alphabet("hky", "lg"),
                name => name.to_string(),
            };
            let gamma = gamma_words(options.gamma.unwrap_or(options.model.gamma_rates()));
            let invariant = if options.model.has_invariant() { ", invariant sites" } else { "" };
            let sites = site_words(options.constant_sites.unwrap_or_default());
            let sites = sites.map(|words| format!("; sites: {words}")).unwrap_or_default();
            let choice = format!(
                "by likelihood ({model}, {gamma}{invariant}{sites}), collapsed under an aBayes of {WEAK_BRANCH}"
            );
            self.plan.add("gene trees", choice, ASKED);
        }
        let (choice, reason) = match (self.choices.splits_paralogs, self.shape.has_paralogs) {
            (_, None) => return,
            (true, _) => {
                ("paralogs, cut into trees of orthologs", "they are far apart, or vary in number")
            }
            (_, Some(true)) => {
                if options.copies == Copies::Auto {
                    let warning = "the copies look like paralogs, and are averaged, as a method was \
                                   named; --copies paralogs cuts the families into orthologs";
                    self.plan.warnings.push(warning.into());
                }
                ("individuals, averaged", "they look like paralogs, but a method was named")
            }
            _ => ("individuals, averaged", "they are near each other, or alike in number"),
        };
        self.plan.add("copies", choice, asked_or(options.copies != Copies::Auto, reason));
    }

    fn distances(&mut self) {
        let (options, choices, model) = (self.options, self.choices, self.options.distance_model());
        let is_open = model == ModelChoice::default();
        if !self.shape.sizes().is_empty() {
            let (mut choice, reason) = match model.name() {
                _ if is_open && self.shape.all(|kind| matches!(kind, Kind::Genotypes(_))) => {
                    ("allele-sharing".into(), "genotypes lack the sites that do not vary")
                }
                _ if choices.counts_differences => (
                    "p".into(),
                    "no site is constant, so a model would take distances to be saturated",
                ),
                _ if is_open && options.is_published() => {
                    (self.by_alphabet("k2p", "lg"), "as in the papers")
                }
                ModelName::Auto => (self.by_alphabet("k2p by likelihood", "lg"), "the default"),
                name => (name.to_string(), ASKED),
            };
            let extras = [
                (model.gamma_rates() != Gamma::None).then(|| gamma_words(model.gamma_rates())),
                options.triplets.then(|| "3Dist".into()),
                matches!(choices.constant_sites, ConstantSites::Counted(_))
                    .then(|| "the constant sites added".into()),
                options
                    .min_overlap
                    .filter(|&sites| sites > 0)
                    .map(|sites| format!("on {sites} shared sites or more")),
                choices.drops_short_overlaps.then(|| "not from short overlaps".into()),
            ];
            for extra in extras.into_iter().flatten() {
                choice = format!("{choice}, {extra}");
            }
            self.plan.add(
                "distances",
                choice,
                if choices.needs_distances { reason } else { "only to describe the data" },
            );
        }
        if self.shape.genes.iter().any(|gene| matches!(gene.kind, Kind::Tree { .. })) {
            let (choice, reason) = match (choices.edges, choices.counting) {
                (_, Counting::IfBetter(_)) => (
                    "lengths or topology",
                    "both trees are built, and the one that shares more splits with the genes is \
                     kept",
                ),
                (Edges::Topology, _) => ("topology", "some gene trees have no lengths"),
                _ => (
                    "lengths",
                    "edges are counted only for several gene trees under the default merge",
                ),
            };
            self.plan.add("edges", choice, asked_or(options.edges != Edges::Auto, reason));
        }
    }

    fn merge(&mut self) {
        let choices = self.choices;
        let (choice, reason) = match self.options.combine {
            Combine::Sdm => ("sdm", ASKED),
            Combine::SdmScale => ("sdm-scale", ASKED),
            Combine::Acs => ("acs", ASKED),
            Combine::Weighted => ("weighted", ASKED),
            _ if choices.takes_mean && choices.counting != Counting::No => (
                "weighted, fitted on a sample; counts by a scaled mean",
                "the genes' matrices are too large to hold",
            ),
            _ if choices.on_demand => {
                ("weighted, fitted on a sample", "the genes' matrices are too large to hold")
            }
            _ if self.shape.taxa > phylo_sdm::TEMPERED_ABOVE => (
                "weighted, with tempered offsets",
                "among so many taxa, whole offsets would add noise to near pairs",
            ),
            _ => ("weighted", "the most accurate merge"),
        };
        let weights = self.options.weighting.map(|weighting| format!(", weights by {weighting:?}"));
        self.plan.add("merge", format!("{choice}{}", weights.unwrap_or_default()), reason);
    }

    fn start(&mut self) {
        let (options, choices, taxa) = (self.options, self.choices, self.shape.taxa);
        match choices.start {
            Start::Given if choices.needs_distances => {
                self.plan.add("start", "the given tree", ASKED)
            }
            Start::Given => self.plan.add(
                "start",
                "the given tree",
                "as asked; likelihood from there needs no distances",
            ),
            Start::Clock => {
                let shape = if options.start_trees.is_empty() {
                    "joined by age and by the sources' clades"
                } else {
                    "the given tree"
                };
                self.plan.add("clock", format!("{shape}; mean ages, in order"), ASKED);
            }
            Start::Parsimony => {
                let size =
                    if taxa > DISTANCE_START_UP_TO { "this many taxa" } else { "this much data" };
                let reason = format!(
                    "for {size} it is a faster approximate start than distances, and a better one"
                );
                self.plan.add("start", "parsimony, best-covered taxa first", reason);
            }
            Start::Joined => {
                let reason = asked_or(options.method.is_some(), "it uses the merge's variances");
                self.plan.add_joining(
                    options.method.unwrap_or(Method::Mvr),
                    reason,
                    (taxa, self.shape.is_patchy),
                    (choices.approximate, options.candidates),
                );
                if options.method == Some(Method::Weighbor) {
                    self.plan.add_variances(
                        choices.sites,
                        "the sites of the genes that two taxa have in common, on average",
                    );
                }
            }
        }
    }

    fn models(&mut self) {
        let (options, choices) = (self.options, self.choices);
        let gamma = options.gamma.or((!(choices.models_by_size || options.select_models))
            .then(|| options.model.gamma_rates()));
        let (mut choice, reason) = match options.model.name() {
            _ if options.select_models => ("each gene's by BIC".into(), ASKED),
            _ if choices.models_by_size => (
                self.by_alphabet("gtr", "lg"),
                "as rich as each gene can bear: hky under 50 variable sites, and by default no \
                 gamma under 15",
            ),
            ModelName::Auto => (self.by_alphabet("hky", "lg"), "the default of a named search"),
            name => (name.to_string(), ASKED),
        };
        if let Some(gamma) = gamma
            .or(choices.models_by_size.then_some(Gamma::Estimate))
            .filter(|_| gamma.is_some() || !options.select_models)
        {
            choice = format!("{choice}, {}", gamma_words(gamma));
        }
        let invariant = if options.model.has_invariant() { ", invariant sites" } else { "" };
        self.plan.add("model", format!("{choice}{invariant}"), reason);
        if let Some(choice) = site_words(choices.constant_sites) {
            let reason = asked_or(options.constant_sites.is_some(), "hardly a site is constant");
            self.plan.add("sites", choice, reason);
        }
    }

    fn search(&mut self) {
        let (choice, reason) = match self.choices.refine {
            Refine::Likelihood => ("ml", ""),
            Refine::ThoroughLikelihood => {
                ("ml-thorough", "on alignments, likelihood is the most accurate")
            }
            Refine::GeneTrees => {
                ("gene-trees", "each gene is compared with the part of the tree that has its taxa")
            }
            Refine::LeastSquares => {
                ("ls", "genotypes, matrices and mixed data have no likelihood in common")
            }
            _ if self.options.clock => return,
            _ if self.choices.settles_quartets => {
                return self.plan.add(
                    "search",
                    "interchanges by quartets",
                    "no method was named, and they cost little",
                );
            }
            _ => return self.plan.add("search", "none", "no --refine was given"),
        };
        self.plan.add(
            "search",
            choice,
            asked_or(self.options.refine == self.choices.refine, reason),
        );
        if self.options.checkpoint.is_some() && self.choices.refine != Refine::ThoroughLikelihood {
            self.plan.warnings.push(
                "--checkpoint saves only a thorough search (--refine auto on alignments), so this \
                 run would start again"
                    .into(),
            );
        }
    }

    fn support(&mut self) {
        let options = self.options;
        if options.without_wanderers {
            self.plan.add("wanderers", "set aside", ASKED);
        }
        let bootstrap = options.bootstrap.as_ref().map(|bootstrap| match &options.replicating {
            Replicating::Only { range, .. } => {
                format!("bootstrap replicates {} to {}", range.start + 1, range.end)
            }
            _ => format!("bootstrap of {} replicates", bootstrap.replicates),
        });
        let kinds = [
            options.test_branches.then(|| "SH-aLRT and aBayes".into()),
            (options.ultrafast_bootstrap > 0).then(|| {
                format!("ultrafast bootstrap of {} replicates", options.ultrafast_bootstrap)
            }),
            options.quartet_support.then(|| "quartets".into()),
            bootstrap,
        ];
        let kinds: Vec<String> = kinds.into_iter().flatten().collect();
        if !kinds.is_empty() {
            self.plan.add("support", kinds.join("; "), ASKED);
        }
    }
}

/// The steps that one matrix's plan has too.
impl Plan {
    pub(crate) fn add_joining(
        &mut self,
        method: Method,
        reason: &str,
        (taxa, has_holes): (usize, bool),
        (approximate, candidates): (bool, usize),
    ) {
        let name = format!("{method:?}").to_lowercase();
        let (choice, reason) = match candidates {
            _ if approximate && taxa >= phylo_agglom::APPROXIMATE_FROM => (
                format!("{name}, approximate"),
                format!("{reason}; holes are filled from quartets"),
            ),
            _ if approximate => (
                name,
                format!(
                    "{reason}; exact, as that is fast under {} taxa",
                    phylo_agglom::APPROXIMATE_FROM
                ),
            ),
            15 => (name, reason.into()),
            usize::MAX => (format!("{name}, all candidates"), reason.into()),
            _ => (format!("{name}, {candidates} candidates"), reason.into()),
        };
        self.add("joining", choice, reason);
        if !approximate && has_holes && taxa >= LONG_JOINING_FROM {
            let minutes = (0.4 * (taxa as f64 / LONG_JOINING_FROM as f64).powi(3)).ceil();
            self.warnings.push(format!(
                "with holes, joining {taxa} taxa takes cubic time, perhaps {minutes} minutes; \
                 --approximate is far faster"
            ));
        }
    }

    pub(crate) fn add_variances(&mut self, [sites, states]: [usize; 2], reason: &str) {
        self.add("variances", format!("of {sites} sites with {states} states"), reason);
    }

    pub(crate) fn add_verdict(&mut self, evidence: Evidence, taxa: usize) {
        let (choice, reason) = match evidence {
            Evidence::Likelihood => ("coverage and likelihood", "they make the tree"),
            Evidence::Ages => ("the sources' clades and ages", "they make the tree"),
            Evidence::GeneTrees => ("coverage of the gene trees", "they make the tree"),
            _ if taxa > phylo_fit::RIVALS_UP_TO => (
                "distances, with no rival trees",
                "at this size, fitting rivals would take minutes",
            ),
            _ => ("distances", "they make the tree"),
        };
        self.add("verdict", choice, reason);
    }

    /// `collapse` says, if there is one, whether lengths are then fitted again.
    pub(crate) fn add_finish(&mut self, rooting: &Rooting, collapse: Option<bool>) {
        match collapse {
            Some(true) => self.add("collapse", "open branches, and lengths fitted again", ASKED),
            Some(false) => self.add(
                "collapse",
                "open branches; the others keep their lengths",
                format!("above {REFIT_UP_TO} taxa, least squares would take too long"),
            ),
            None => {}
        }
        match rooting {
            Rooting::Midpoint => self.add("root", "midpoint", ASKED),
            Rooting::Outgroup(_) => self.add("root", "outgroup", ASKED),
            Rooting::None => {}
        }
    }
}
