mod parts;
mod stored;

use std::fmt;

use phylo_core::Tree;
use phylo_dating::TimeTree;
use phylo_supertree::{
    Combine, Combined, DistanceSearch, Effort, Evidence, Options, Plan, Route, Spelled, Start,
    Supertree, Suspect, Verdict, Wanderer,
};
use serde_json::{Map, Value, json};
pub use stored::{StoredError, StoredRun};

use crate::{Summary, summary::with_advice};

const VERSION: u32 = 1;
/// How many of the worst-fitting genes and taxa are named.
pub(crate) const WORST: usize = 5;
/// The fields that are the same for every group.
const OF_THE_RUN: [&str; 6] =
    ["format", "format_version", "version", "arguments", "options", "seed"];

/// A run as JSON, in the format `phylo-run` 1. Fields may be added, but never change their meaning.
///
/// There is one constructor for each kind of result. [`Display`](fmt::Display) writes it, and
/// [`StoredRun`] reads its tree back. A branch is named by the taxa on its smaller side.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record(Map<String, Value>);

impl Record {
    /// With the format, the version, and the tree as it was written.
    pub fn new(tree: &Tree) -> Self {
        Self::default()
            .set("format", "phylo-run")
            .set("format_version", VERSION)
            .set("version", env!("CARGO_PKG_VERSION"))
            .set("tree", tree.to_string())
    }

    /// Sets a field of your own, such as the command's `arguments`.
    pub fn set(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.0.insert(key.into(), value.into());
        self
    }

    /// All that a run with these `options` found for one group of taxa.
    pub fn of_tree(result: &Supertree, options: &Options) -> Self {
        let (branches, findings) = (&result.branches, &result.findings);
        let with_verdict =
            |verdict: Verdict| parts::sides(branches.tree(), branches.with_verdict(verdict));
        let evidence = match branches.evidence {
            Evidence::Likelihood => "likelihood",
            Evidence::GeneTrees => "gene-trees",
            Evidence::SourceTrees => "source-trees",
            Evidence::Ages => "ages",
            _ => "distances",
        };
        let wanderer = |own: &Wanderer| json!({ "taxa": own.taxa, "branches": own.branches, "gene_to_sequence": own.gene_to_sequence });
        let ages = findings.source_ages.as_ref().map(parts::source_ages);
        let mut record = Self::new(&result.tree)
            .set("options", settings(result, options))
            .set("seed", options.seed)
            .set("plan", parts::steps(&result.plan))
            .set("methods", methods(result, options))
            .set("evidence", evidence)
            .set("open_branches", with_verdict(Verdict::Open))
            .set("constrained_branches", with_verdict(Verdict::Constrained))
            .set(
                "tied_branches",
                if findings.likelihood.is_some() { with_verdict(Verdict::Open) } else { json!([]) },
            )
            .set("wandering_taxa", branches.wanderers.iter().map(wanderer).collect::<Value>())
            .set("ages", ages)
            .diagnostics(&result.diagnostics)
            .findings(result)
            .supports(result);
        if let Some(dated) = &findings.time_tree {
            record = record.dates(dated);
        }
        // The summary cuts its lists short, and the record does not.
        let mut warnings = Summary::of_tree(result, options).warnings;
        warnings.truncate(warnings.len() - result.warnings().len());
        warnings.extend(
            result.plan.warnings.iter().chain(result.warnings()).map(|own| with_advice(own, true)),
        );
        record.set("warnings", warnings)
    }

    /// The ages of a tree that was given.
    pub fn of_time_tree(dated: &TimeTree) -> Self {
        Self::new(&dated.tree).dates(dated).set("warnings", Summary::of_time_tree(dated).warnings)
    }

    /// The genes, taxa and holes of a merge.
    pub fn of_combined(combined: &Combined) -> Self {
        Self::default().diagnostics(&combined.diagnostics)
    }

    /// What a screening found.
    pub fn of_screening(suspects: &[Suspect]) -> Self {
        let row = |own: &Suspect| json!({ "gene": own.gene, "taxon": own.taxon, "score": own.score, "reason": own.reason.to_string() });
        Self::default().set("suspects", suspects.iter().map(row).collect::<Value>())
    }

    /// Each step with its choice and the reason, and what the run would cost.
    pub fn of_plan(plan: &Plan) -> Self {
        Self::default()
            .set("plan", parts::steps(plan))
            .set("memory", plan.memory)
            .set("seconds", plan.seconds)
    }

    /// The files that were read, each with the SHA-256 of its bytes; `null` for a stream. It needs
    /// the feature `hints`.
    #[cfg(feature = "hints")]
    pub fn inputs(self, paths: &[std::path::PathBuf]) -> Self {
        let describe = |path: &std::path::PathBuf| {
            let checksum = path.is_file().then(|| phylo_supertree::phylo_io::checksum(path).ok());
            json!({ "path": path.to_string_lossy(), "checksum": checksum })
        };
        self.set("inputs", paths.iter().map(describe).collect::<Value>())
    }

    /// Puts the records of the other groups of taxa inside this one.
    pub fn other_groups(self, others: impl IntoIterator<Item = Self>) -> Self {
        let others = others.into_iter().map(|Self(mut fields)| {
            fields.retain(|key, _| !OF_THE_RUN.contains(&key.as_str()));
            Value::Object(fields)
        });
        self.set("other_groups", others.collect::<Value>())
    }

    /// The JSON object.
    pub fn into_value(self) -> Value {
        Value::Object(self.0)
    }
}

fn settings(result: &Supertree, options: &Options) -> Value {
    let (mut settings, support) = (options.settings(), result.plan.support);
    if result.genes.is_empty() {
        settings["method"] = result.findings.joining.as_ref().map(|own| own.method.word()).into();
        settings["least_squares"] = options.least_squares.into();
        settings["approximate"] = options.approximate.into();
        settings["cutoff"] = options.cutoff.into();
    }
    let kinds = phylo_supertree::Supports {
        alrt: support.alrt,
        ufboot: support.ufboot > 0,
        quartets: support.gene_quartets || support.matrix_quartets > 0,
    };
    settings["support"] = match kinds == Default::default() {
        true => support.samples.then_some("samples").into(),
        false => kinds.to_string().into(),
    };
    settings["bootstrap"] = json!({ "replicates": options.bootstrap, "resample": options.resample.word(), "transfer": options.transfer });
    settings
}

/// What each `auto` chose.
fn methods(result: &Supertree, options: &Options) -> Value {
    let (route, joining) = (result.plan.route, result.findings.joining.as_ref());
    let refine = match (route, route.distance_search()) {
        (Route::Likelihood { effort: Effort::Thorough, .. }, _) => "ml-thorough",
        (Route::Likelihood { effort: Effort::Quick, .. }, _) => "ml",
        (Route::SourceTrees { .. }, _) => "source-trees",
        (_, Some(DistanceSearch::LeastSquares)) => "ls",
        (_, Some(DistanceSearch::GeneTrees)) => "gene-trees",
        _ => "none",
    };
    let start = match route {
        _ if !options.start_trees.is_empty() => Some("the given tree"),
        Route::Likelihood { start: Start::Parsimony, .. } => Some("parsimony"),
        _ => None,
    };
    json!({
        "combine": if options.combine == Combine::Auto { Combine::Weighted } else { options.combine }.word(),
        "averaged_counts": joining.is_some_and(|own| own.averaged_counts),
        "joining": joining.map(|own| own.method.word()),
        "refine": refine,
        "start": start,
        "model": result.findings.likelihood.as_ref().map(|own| crate::summary::model_counts(&own.models, options, "gene").join(", ")),
    })
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", serde_json::to_string_pretty(&self.0).map_err(|_| fmt::Error)?)
    }
}
