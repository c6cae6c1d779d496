//! What was done, as a paragraph for a paper.

use std::collections::BTreeSet;

use phylo_supertree::{
    Combine, ConstantSites, Edges, Evidence, Group, Options, Refine, Resample, Rooting, Supertree,
    SupportKind,
};

use crate::{
    papers::{self, Paper},
    summary::{merged_by, model_counts},
    words::{count, percent},
};

/// A run's methods, from its plan and its result: a paragraph with versions and numbers, and then
/// its references. It is a draft to edit.
///
/// ```
/// use phylo_report::phylo_supertree::{Gene, Options, run};
///
/// let (genes, options) = ([Gene::tree("rbcL", "((a,b),c,d);".parse()?)], Options::default());
/// let text = phylo_report::methods(&run(&genes, &options)?.groups[0], &options);
/// assert!(
///     text.contains("MVR* (Criscuolo and Gascuel 2008)") && text.contains("BMC Bioinformatics")
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn methods(group: &Group, options: &Options) -> String {
    let Methods { paragraph, references } = Methods::of_group(group, options);
    format!("{paragraph}\n\nReferences\n\n{}\n", references.join("\n"))
}

pub(crate) struct Methods {
    pub(crate) paragraph: String,
    pub(crate) references: Vec<String>,
}

impl Methods {
    pub(crate) fn of_group(group: &Group, options: &Options) -> Self {
        let mut writer = Writer::new(&group.result, options);
        let bootstrap = group.bootstrap.as_ref().map(|(support, resampled)| {
            let unit = match resampled {
                Resample::Sites => "the sites of each gene",
                Resample::Genes => "genes",
                _ => "genes and their sites",
            };
            (support.kind(), format!("{} replicates that resampled {unit}", support.replicates()))
        });
        writer.support(bootstrap, group.concordance.is_some());
        writer.verdict(group.unrooted.is_none());
        writer.finish()
    }

    /// Of a result whose options are not known, only the references are to be trusted.
    pub(crate) fn references(
        result: &Supertree,
        bootstrap: Option<SupportKind>,
        has_quartets: bool,
    ) -> Vec<String> {
        let options = Options::default();
        let mut writer = Writer::new(result, &options);
        writer.support(bootstrap.map(|kind| (kind, String::new())), has_quartets);
        writer.verdict(false);
        writer.finish().references
    }
}

struct Writer<'a> {
    result: &'a Supertree,
    options: &'a Options,
    sentences: Vec<String>,
    cited: Vec<Paper>,
}

impl<'a> Writer<'a> {
    /// With all up to the end of the search.
    fn new(result: &'a Supertree, options: &'a Options) -> Self {
        let mut writer = Self { result, options, sentences: Vec::new(), cited: Vec::new() };
        writer.data();
        writer.preparation();
        writer.first_tree();
        writer.search();
        writer
    }

    fn finish(self) -> Methods {
        let references: BTreeSet<String> = self.cited.iter().map(Paper::in_full).collect();
        Methods { paragraph: self.sentences.join(" "), references: Vec::from_iter(references) }
    }

    /// Adds a sentence, in which each `{}` stands for the next of `papers`.
    fn say(&mut self, text: impl Into<String>, papers: &[Paper]) {
        let mut text = text.into();
        for paper in papers {
            text = text.replacen("{}", &format!("({})", paper.short()), 1);
            self.cited.push(*paper);
        }
        self.sentences.push(text);
    }

    fn data(&mut self) {
        let (result, version) = (self.result, env!("CARGO_PKG_VERSION"));
        let sites: Option<usize> = result.diagnostics.genes.iter().map(|gene| gene.sites).sum();
        let sites = sites.map(|sites| format!(" ({sites} sites)")).unwrap_or_default();
        let (taxa, genes) = (
            count(result.tree.taxa().len(), "taxon", "taxa"),
            count(result.diagnostics.genes.len(), "gene", "genes"),
        );
        let coverage = percent(result.diagnostics.coverage());
        let seed = self.options.seed;
        self.say(
            format!(
                "A tree of {taxa} was inferred from {genes}{sites} with phylo {version} (seed \
                 {seed}); {coverage} of the gene-by-taxon cells had data."
            ),
            &[],
        );
    }

    fn preparation(&mut self) {
        let (plan, left_out) = (&self.result.plan, &self.result.diagnostics.left_out);
        if let Some(choice) = plan.choice("leave out") {
            let items = count(
                left_out.len(),
                "sequence, gene or taxon was",
                "sequences, genes or taxa were",
            );
            self.say(format!("Beforehand, {items} left out ({choice})."), &[]);
        }
        if let Some(choice) = plan.choice("gene trees") {
            self.say(format!("Each gene's tree was estimated {choice} {{}}."), &[papers::ABAYES]);
        }
        match plan.choice("copies") {
            Some(choice) if choice.starts_with("paralogs") => self.say(
                "Gene families were cut at their duplications into trees of orthologs {}, which \
                 are counted as genes.",
                &[papers::DISCO],
            ),
            Some(_) => {
                self.say("The copies of a species were taken as individuals, and averaged.", &[])
            }
            None => {}
        }
    }

    fn first_tree(&mut self) {
        let (result, plan) = (self.result, &self.result.plan);
        if result.dating.is_some() {
            let shape = if self.options.start_trees.is_empty() {
                "Taxa were joined by their ages and clades in the dated source trees."
            } else {
                "A given tree was dated from the source trees."
            };
            return self.say(
                format!(
                    "{shape} Each node's age is the mean over the sources, held at or above its \
                     children's by isotonic regression."
                ),
                &[],
            );
        }
        let Some(joining) = result.methods.joining else {
            let text = if result.methods.parsimony {
                "The starting tree was built by parsimony {}, adding the taxa with most data first."
            } else {
                "The analysis started from a given tree."
            };
            return self
                .say(text, if result.methods.parsimony { &[papers::PARSIMONY] } else { &[] });
        };
        if let Some(choice) = plan.choice("distances") {
            let (cite, papers) = if result.methods.triplets {
                (" {}", &[papers::TRIPLE_ML][..])
            } else {
                ("", &[][..])
            };
            self.say(
                format!("Pairwise distances were estimated for each gene ({choice}){cite}."),
                papers,
            );
        }
        match result.diagnostics.edges {
            Some(Edges::Topology) => {
                self.say("Gene trees were turned into distances by counting their edges.", &[])
            }
            Some(_) => self
                .say("Gene trees were turned into distances by summing their branch lengths.", &[]),
            None => {}
        }
        let merge = if result.methods.averaged_counts {
            "a scaled mean, after SDM"
        } else {
            merged_by(result.methods.combine)
        };
        let cited = [
            if result.methods.combine == Combine::Acs { papers::ACS } else { papers::SDM },
            papers::of_joining(joining),
        ];
        self.say(
            format!("The distances were merged by {merge} {{}}, and joined by {joining} {{}}."),
            &cited,
        );
    }

    fn search(&mut self) {
        let (result, options) = (self.result, self.options);
        match result.methods.refine {
            Refine::LeastSquares => self.say(
                "The tree was improved by interchanges and regrafts under weighted least squares \
                 {}.",
                &[papers::FITCH],
            ),
            Refine::GeneTrees => self.say(
                "The tree was improved by comparing each gene tree with the species tree cut to \
                 its taxa {}, and by the gene trees' quartets.",
                &[papers::ASTEROID],
            ),
            Refine::Likelihood => self.say(
                "The tree was improved by interchanges and regrafts under maximum likelihood {}.",
                &[papers::LIKELIHOOD],
            ),
            Refine::ThoroughLikelihood => self.say(
                "The maximum-likelihood tree {} was searched for by interchanges, regrafts guided \
                 by parsimony, and rebuilding parts of the tree.",
                &[papers::LIKELIHOOD],
            ),
            _ => {}
        }
        if let Some(refined) = &result.refinement {
            let chosen = if options.select_models { ", chosen by BIC {}" } else { "" };
            let text = format!(
                "The genes shared the proportions of the branch lengths, and each had its own \
                 rate and model{chosen}: {}.",
                model_counts(&refined.models)
            );
            self.say(text, if options.select_models { &[papers::BIC] } else { &[] });
            match options.constant_sites {
                Some(ConstantSites::Counted([a, c, g, t])) => self.say(
                    format!("Constant sites were added ({a} A, {c} C, {g} G and {t} T)."),
                    &[],
                ),
                _ if self.result.plan.choice("sites").is_some() => self.say(
                    "The likelihood was conditioned on the sites being variable {}.",
                    &[papers::LEWIS],
                ),
                _ => {}
            }
            self.say(format!("The log-likelihood was {:.2}.", refined.log_likelihood), &[]);
        }
        if let Some(constraint) = &options.constraint {
            let branches = count(result.verdict.constrained.len(), "branch", "branches");
            self.say(
                format!(
                    "The result was constrained to agree with a tree of {} taxa, which imposed \
                     {branches}.",
                    constraint.taxa().len()
                ),
                &[],
            );
        }
    }

    fn support(&mut self, bootstrap: Option<(SupportKind, String)>, has_quartets: bool) {
        let options = self.options;
        if options.without_wanderers {
            self.say(
                "Taxa whose place the data did not fix were pruned before support was assessed.",
                &[],
            );
        }
        if self.result.refinement.as_ref().is_some_and(|refined| !refined.tests.is_empty()) {
            self.say(
                "Branches were tested by the SH-like approximate likelihood-ratio test with 1000 \
                 replicates {} and by aBayes {}.",
                &[papers::SH_ALRT, papers::ABAYES],
            );
        }
        if let replicates @ 1.. = options.ultrafast_bootstrap {
            self.say(
                format!(
                    "Support was estimated from {replicates} replicates of an ultrafast bootstrap \
                     {{}} over the neighbors of the final tree."
                ),
                &[papers::UFBOOT],
            );
        }
        if has_quartets {
            self.say(
                "Support is given as local posterior probabilities {}, with gene concordance \
                 factors {}.",
                &[papers::POSTERIOR, papers::CONCORDANCE],
            );
        }
        if let Some((kind, replicates)) = bootstrap {
            self.say(
                format!("Support was estimated by a bootstrap {{}} of {replicates}."),
                &[papers::BOOTSTRAP],
            );
            if kind == SupportKind::Transfer {
                self.say("It is given as transfer support {}.", &[papers::TRANSFER]);
            }
        }
    }

    fn verdict(&mut self, is_rooted: bool) {
        let verdict = &self.result.verdict;
        if !verdict.open.is_empty() {
            let (cause, paper) = match verdict.evidence {
                Evidence::Distances => ("the known distances", papers::TRIPLET_COVER),
                _ => ("the data", papers::TERRACES),
            };
            let fate =
                if self.options.collapse_undetermined { "collapsed" } else { "given no support" };
            self.say(
                format!(
                    "Branches that {cause} did not determine {{}} were {fate}; there were {}.",
                    verdict.open.len()
                ),
                &[paper],
            );
        }
        match &self.options.rooting {
            Rooting::Midpoint if is_rooted => self.say("The tree was rooted at its midpoint.", &[]),
            Rooting::Outgroup(names) if is_rooted => {
                self.sentences.push(format!("The tree was rooted on {}.", names.join(", ")))
            }
            _ => {}
        }
    }
}
