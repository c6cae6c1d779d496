//! A plan in words.

use phylo_agglom::{APPROXIMATE_FROM, Method};
use phylo_core::Alphabet;
use phylo_ml::{ConstantSites, Effort, ModelName};
use phylo_sdm::Method as Combine;

use super::{
    Counting, DistanceSearch, Merging, Plan, REFIT_UP_TO, Route, Start, Step, WEAK_BRANCH,
    route::ASKED,
};
use crate::{Copies, Edges, Gene, Groups, Options, Replicating, Rooting, Spelled, shape::Shape};

struct Writer<'a> {
    plan: &'a Plan,
    options: &'a Options,
    taxa: usize,
    steps: Vec<Step>,
}

/// `reason` is that of the route.
pub(super) fn of_genes(
    plan: &Plan,
    shape: &Shape<'_>,
    options: &Options,
    reason: &str,
) -> Vec<Step> {
    let mut writer = Writer { plan, options, taxa: shape.taxa, steps: Vec::new() };
    writer.preparation();
    if let Some(merging) = plan.merging {
        writer.distances(merging, shape);
        writer.merge(merging);
    }
    writer.start(Method::Mvr);
    if plan.estimates_gene_trees || matches!(plan.route, Route::Likelihood { .. }) {
        writer.model(shape.genes.iter().any(|gene| gene.model.is_some()));
    }
    writer.finish(reason)
}

pub(super) fn of_matrix(
    plan: &Plan,
    (taxa, has_holes): (usize, bool),
    has_variances: bool,
    options: &Options,
    reason: &str,
) -> Vec<Step> {
    let mut writer = Writer { plan, options, taxa, steps: Vec::new() };
    writer.start(if has_variances { Method::Mvr } else { Method::Bionj });
    if let Some(cutoff) = options.cutoff.filter(|_| has_holes) {
        writer.add(
            "holes",
            format!("beyond {cutoff}"),
            "the tool that made the distances gave up there",
        );
    }
    writer.finish(reason)
}

impl Plan {
    /// What the distances of the alignments among `genes` are, in words; `None` if it makes none.
    pub fn distance_model(&self, genes: &[Gene], options: &Options) -> Option<String> {
        let recipe = self.merging?.recipe;
        let of_gene = |gene: &Gene| {
            let (alphabet, model) =
                (gene.as_alignment()?.alphabet(), options.model_of(gene).for_distances());
            let is_open = model == ModelName::Auto.into();
            Some(match (model.name(), alphabet) {
                _ if is_open && gene.has_genotypes() => "the share of alleles that differ".into(),
                _ if is_open && recipe.counts_differences => {
                    "the share of sites that differ".into()
                }
                (ModelName::Auto, Alphabet::Dna) if options.is_published() => {
                    "Kimura's two-parameter distances".into()
                }
                (ModelName::Auto, Alphabet::Dna) => {
                    "maximum-likelihood distances under Kimura's two-parameter model".into()
                }
                (ModelName::Auto, Alphabet::Protein) => {
                    "maximum-likelihood distances under LG".into()
                }
                (ModelName::Auto, _) => "maximum-likelihood distances for two states".into(),
                _ => format!("distances under {model}"),
            })
        };
        let kinds: std::collections::BTreeSet<String> = genes.iter().filter_map(of_gene).collect();
        match kinds.len() {
            0 => None,
            1..=3 => Some(Vec::from_iter(kinds).join(" or ")),
            _ => Some("distances under its own model".into()),
        }
    }
}

fn asked_or(is_asked: bool, reason: &str) -> &str {
    if is_asked { ASKED } else { reason }
}

/// The words that are true, with commas between.
fn listed<const N: usize>(parts: [(bool, String); N]) -> String {
    Vec::from_iter(parts.into_iter().filter(|part| part.0).map(|part| part.1)).join(", ")
}

impl Writer<'_> {
    /// A step with no choice is left out.
    fn add(&mut self, step: &str, choice: impl Into<String>, reason: &str) {
        let choice = choice.into();
        if !choice.is_empty() {
            self.steps.push(Step { step: step.into(), choice, reason: reason.into() });
        }
    }

    fn preparation(&mut self) {
        let Options { exclude, screen, min_genes, min_taxa, min_sites, min_support, .. } =
            self.options;
        let left_out = listed([
            (!exclude.is_empty(), "what is listed".into()),
            (*min_sites > 0, format!("sequences under {min_sites} sites")),
            (*screen, "suspects".into()),
            (*min_genes > 0, format!("taxa in under {min_genes} genes")),
            (*min_taxa > 0, format!("genes with under {min_taxa} taxa")),
            (
                min_support.is_some(),
                format!("branches under {}% support", min_support.unwrap_or(0.0)),
            ),
        ]);
        self.add("leave out", left_out, ASKED);
        if self.plan.estimates_gene_trees {
            let choice =
                format!("by likelihood, without the branches whose aBayes is under {WEAK_BRANCH}");
            let reason = asked_or(
                self.options.via_gene_trees,
                "one matrix of all genes would mix their paralogs",
            );
            self.add("gene trees", choice, reason);
        }
        let (choice, reason) = match self.plan.has_paralogs {
            Some(true) => {
                ("paralogs, cut into trees of orthologs", "they are far apart, or vary in number")
            }
            Some(false) => ("individuals", "they are near each other, or alike in number"),
            None => return,
        };
        self.add("copies", choice, asked_or(self.options.copies != Copies::Auto, reason));
    }

    fn distances(&mut self, merging: Merging, shape: &Shape<'_>) {
        let (options, recipe) = (self.options, merging.recipe);
        if let Some(name) =
            self.plan.distance_model(shape.genes, options).filter(|_| !shape.sizes().is_empty())
        {
            let reason = match () {
                () if options.model.is_some() => ASKED,
                () if recipe.counts_differences => "with no constant sites, a model would saturate",
                () if options.is_published() => "as in the papers",
                () => "the default for these data",
            };
            let overlap = options.min_overlap.unwrap_or(0);
            let choice = listed([
                (true, name),
                (options.triplets, "with a third sequence (3Dist)".into()),
                (overlap > 0, format!("only from {overlap} shared sites or more")),
                (
                    recipe.drops_short_overlaps,
                    "except between sequences that barely overlap".into(),
                ),
            ]);
            self.add("distances", choice, reason);
        }
        if shape.kinds.iter().any(|kind| kind.is_tree()) {
            let (choice, reason) = match (recipe.edges, merging.counting) {
                (_, Counting::IfBetter(_)) => (
                    "lengths or topology",
                    "both trees are built, and the one that shares more splits with the genes is kept",
                ),
                (Edges::Topology, _) => ("topology", "some trees have no lengths"),
                _ => {
                    ("lengths", "edges are counted only for several trees under the default merge")
                }
            };
            self.add("edges", choice, asked_or(options.edges != Edges::Auto, reason));
        }
    }

    fn merge(&mut self, merging: Merging) {
        const TOO_LARGE: &str = "the genes' matrices are too large to hold";
        let (choice, reason) = match self.options.combine {
            Combine::Auto if merging.takes_mean && merging.counting != Counting::No => {
                ("weighted, fitted on a sample; counts by a scaled mean", TOO_LARGE)
            }
            Combine::Auto if merging.recipe.on_demand => {
                ("weighted, fitted on a sample", TOO_LARGE)
            }
            Combine::Auto if self.taxa > phylo_sdm::TEMPERED_ABOVE => (
                "weighted, with tempered offsets",
                "among so many taxa, whole offsets would add noise to near pairs",
            ),
            Combine::Auto => ("weighted", "the most accurate merge"),
            named => (named.word(), ASKED),
        };
        let weights =
            self.options.weighting.map(|weighting| format!(", weights by {}", weighting.word()));
        self.add("merge", format!("{choice}{}", weights.unwrap_or_default()), reason);
    }

    fn start(&mut self, usual: Method) {
        let (options, route) = (self.options, self.plan.route);
        match options.groups {
            Groups::One => {}
            Groups::Largest => self.add("groups", "the largest", ASKED),
            Groups::All => self.add("groups", "a tree for each", ASKED),
        }
        if !options.start_trees.is_empty() {
            self.add("start", "the given tree", ASKED);
        } else if let Route::Likelihood { start: Start::Parsimony, .. } = route {
            self.add(
                "start",
                "parsimony",
                "for so many taxa it is a faster start than distances, and a better one",
            );
        } else if route.distance_search().is_some() {
            let is_approximate = self.plan.approximate && self.taxa >= APPROXIMATE_FROM;
            let [sites, states] = self.plan.sites;
            let choice = listed([
                (true, options.method.unwrap_or(usual).word().into()),
                (is_approximate, "approximate".into()),
                (options.candidates == usize::MAX, "all candidates".into()),
                (
                    ![Options::CANDIDATES, usize::MAX].contains(&options.candidates),
                    format!("{} candidates", options.candidates),
                ),
                (sites > 0, format!("for {sites} sites with {states} states")),
            ]);
            let reason = if usual == Method::Mvr {
                "this kind of neighbor joining weights each distance by its precision"
            } else {
                "the most accurate kind of neighbor joining for distances without variances"
            };
            self.add("joining", choice, asked_or(options.method.is_some(), reason));
        }
        if let Some(tree) = &options.constraint {
            self.add("constraint", format!("a tree of {} taxa", tree.taxa().len()), ASKED);
        }
    }

    fn model(&mut self, are_declared: bool) {
        let model = self.options.model_or(None);
        let (choice, reason) = match model.name() {
            ModelName::Bic => ("each gene's by BIC".into(), ASKED),
            ModelName::Auto if are_declared => {
                ("each gene's own".into(), "the partitions name them")
            }
            ModelName::Auto if model == ModelName::Auto.into() => (
                "GTR for DNA and LG for proteins, with gamma rates".into(),
                "a gene with under 50 variable sites gets HKY, and with under 15 no gamma rates",
            ),
            _ => (model.to_string(), "as asked; a bare name gets gamma rates"),
        };
        self.add("model", choice, reason);
        let choice = match self.plan.constant_sites {
            ConstantSites::Unknown => "variable only, with Lewis's correction".into(),
            ConstantSites::Counted([a, c, g, t]) => format!("constant ones added: {a},{c},{g},{t}"),
            _ => String::new(),
        };
        self.add(
            "sites",
            choice,
            asked_or(self.options.constant_sites.is_some(), "hardly a site is constant"),
        );
    }

    fn finish(mut self, reason: &str) -> Vec<Step> {
        let (options, support) = (self.options, self.plan.support);
        let search = match self.plan.route {
            Route::Likelihood { effort: Effort::Thorough, .. } => "ml-thorough",
            Route::Likelihood { effort: Effort::Quick, .. } => "ml",
            Route::SourceTrees { is_guided: true } => "source-trees, guided by the distance tree",
            Route::SourceTrees { .. } => "source-trees",
            Route::Dated => "none; the sources' mean ages, in order",
            Route::TripleMl => "TripleML",
            route => match route.distance_search() {
                Some(DistanceSearch::LeastSquares) => "ls",
                Some(DistanceSearch::GeneTrees) => "gene-trees",
                Some(DistanceSearch::Interchanges) => "interchanges by quartets",
                _ => "none",
            },
        };
        self.add("search", search, reason);
        if options.least_squares {
            self.add("lengths", "least squares", ASKED);
        }
        if options.without_wanderers {
            self.add("wanderers", "set aside", ASKED);
        }
        let bootstrap = match &options.replicating {
            Replicating::Only(range) => {
                format!("bootstrap replicates {} to {}", range.start + 1, range.end)
            }
            _ => format!("bootstrap of {} replicates", options.bootstrap),
        };
        let kinds = listed([
            (support.alrt, "SH-like aLRT and aBayes".into()),
            (support.ufboot > 0, format!("ultrafast bootstrap of {} replicates", support.ufboot)),
            (support.gene_quartets, "local posteriors, from the gene trees' quartets".into()),
            (support.matrix_quartets > 0, "the share of the distances' quartets that agree".into()),
            (support.samples, "the share of the search's samples".into()),
            (options.bootstrap > 0, bootstrap),
        ]);
        self.add(
            "support",
            kinds,
            asked_or(support.is_named, "it suits the search, and adds little time"),
        );

        let keeps_lengths =
            self.taxa > REFIT_UP_TO && matches!(self.plan.route, Route::Distances(_));
        match options.collapse_undetermined {
            true if keeps_lengths => self.add(
                "collapse",
                "open branches; the others keep their lengths",
                "at this size, fitting them again would take too long",
            ),
            true => self.add("collapse", "open branches", ASKED),
            false => {}
        }
        match options.rooting {
            Rooting::Midpoint => self.add("root", "midpoint", ASKED),
            Rooting::Outgroup(_) => self.add("root", "outgroup", ASKED),
            Rooting::None => {}
        }
        if let Some(dates) = &options.dates {
            let (fossils, tips) = (dates.calibrations.len(), dates.tips.len());
            let choice = listed([
                (fossils > 0, format!("{fossils} calibrations")),
                (tips > 0, format!("{tips} tip dates")),
            ]);
            self.add("dates", choice, ASKED);
        }
        self.steps
    }
}
