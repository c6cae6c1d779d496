mod parts;
mod stored;

use std::fmt;

use phylo_core::Tree;
use phylo_fit::QuartetSupport;
use phylo_ml::TripleMlTree;
use phylo_supertree::{
    Combine, Concordance, Diagnostics, Group, MatrixGroup, MatrixTree, Plan, Refine, Supertree,
    Support,
};
use serde_json::{Map, Value, json};
pub use stored::{StoredError, StoredRun};

const VERSION: u32 = 1;
/// How many of the worst-fitting genes and taxa are named.
pub(crate) const WORST: usize = 5;
/// The fields that are the same for every group.
const OF_THE_RUN: [&str; 6] =
    ["format", "format_version", "version", "arguments", "options", "seed"];

/// A run as JSON, in the format `phylo-run` 1. Fields may be added, but never change their meaning.
///
/// Each method adds the fields of one result. [`Display`](fmt::Display) writes it, and
/// [`StoredRun`] reads its tree back. The default has no field. A branch is named by the taxa on
/// its smaller side.
///
/// ```
/// use phylo_report::{
///     Record,
///     phylo_supertree::{MatrixPipeline, phylo_core::Tree},
/// };
///
/// let result = MatrixPipeline::new().build("(a:1,b:2,c:3);".parse::<Tree>()?.path_lengths()?)?;
/// let json = Record::new(&result.tree).matrix_tree(&result).set("study", "bees").into_value();
/// assert_eq!(
///     (json["tree"].as_str(), json["negative_branches"].as_u64()),
///     (Some("(a:1,b:2,c:3);"), Some(0))
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Record(Map<String, Value>);

impl Record {
    /// With the format, the version, and the tree as it was written.
    pub fn new(tree: &Tree) -> Self {
        Self(Map::new())
            .set("format", "phylo-run")
            .set("format_version", VERSION)
            .set("version", env!("CARGO_PKG_VERSION"))
            .set("tree", tree.to_string())
    }

    /// Sets a field of your own, such as the command's `options` or `warnings`.
    pub fn set(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.put(key, value.into());
        self
    }

    /// The genes, taxa and holes of a merge.
    pub fn genes(mut self, diagnostics: &Diagnostics) -> Self {
        self.diagnostics(diagnostics);
        self
    }

    /// A supertree's diagnostics, methods, search, ties and tests.
    ///
    /// ```
    /// use phylo_report::{
    ///     Record,
    ///     phylo_supertree::{self, Gene},
    /// };
    ///
    /// let genes = [
    ///     Gene::tree("slow", "((a:1,b:1):1,c:1,d:2);".parse()?),
    ///     Gene::tree("fast", "((a:2,b:2):2,c:2,e:6);".parse()?),
    /// ];
    /// let result = phylo_supertree::build(&genes)?;
    /// assert_eq!(
    ///     Record::new(&result.tree).supertree(&result).into_value()["genes"][1]["name"],
    ///     "fast"
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn supertree(mut self, result: &Supertree) -> Self {
        self.refinement(result.refinement.as_ref()).least_squares(result.least_squares.as_ref());
        let methods = json!({
                    "combine": match result.methods.combine {
                        Combine::Sdm => "sdm",
                        Combine::SdmScale => "sdm-scale",
                        Combine::Acs => "acs",
                        _ => "weighted",
                    },
                    "averaged_counts": result.methods.averaged_counts,
                    "joining": result.methods.joining.map(|method| format!("{method:?}").to_lowercase()),
                    "refine": match result.methods.refine {
                        Refine::Likelihood => "ml",
                        Refine::ThoroughLikelihood => "ml-thorough",
                        Refine::LeastSquares => "ls",
                        Refine::GeneTrees => "gene-trees",
                        _ => "none", },
        "start": result.plan.choice("start"),
        "model": result.plan.choice("model"),
        });
        let search = result.gene_tree_search.map(
            |search| json!({ "regrafts": search.regrafts, "interchanges": search.interchanges }),
        );
        self.verdict(result);
        self.genes(&result.diagnostics)
            .set("methods", methods)
            .set("gene_tree_search", search)
            .set("tied_branches", parts::branches(&result.tree, &result.ties))
            .plan(&result.plan)
    }

    /// What a screening found.
    pub fn suspects(self, suspects: &[phylo_supertree::Suspect]) -> Self {
        let rows = suspects.iter().map(|own| {
            let reason = own.reason.to_string();
            json!({ "gene": own.gene, "taxon": own.taxon, "score": own.score, "reason": reason })
        });
        self.set("suspects", rows.collect::<Value>())
    }

    /// Each step with its choice and the reason.
    pub fn plan(self, plan: &Plan) -> Self {
        let steps = plan
            .steps
            .iter()
            .map(|step| json!({ "step": step.step, "choice": step.choice, "reason": step.reason }));
        self.set("plan", steps.collect::<Value>())
    }

    /// All that a [`run`](phylo_supertree::run) found for one group of taxa.
    pub fn group(self, group: &Group) -> Self {
        let record = self
            .set("ages", group.dating.as_ref().map(parts::ages))
            .supertree(&group.result)
            .bootstrap(group.bootstrap.as_ref().map(|(support, _)| support));
        match &group.concordance {
            Some(found) => record.concordance(found),
            None => record.set("quartet_support", ()),
        }
    }

    /// The same for a group of one matrix.
    pub fn matrix_group(self, group: &MatrixGroup) -> Self {
        let record = self.matrix_tree(&group.result);
        match &group.quartets {
            Some(support) => record.quartets(support),
            None => record.set("quartets", ()),
        }
    }

    /// The joins, search and open branches of one matrix's tree.
    pub fn matrix_tree(mut self, result: &MatrixTree) -> Self {
        self.joins(&result.undetermined, result.negative_branches)
            .least_squares(result.least_squares.as_ref())
            .determination(result.determination.as_ref());
        self.set("constrained_branches", parts::branches(&result.tree, &result.constrained))
    }

    /// The model, holes and joins of an NJ+TripleML tree.
    pub fn triplet(mut self, result: &TripleMlTree) -> Self {
        self.joins(&result.undetermined, result.negative_branches);
        let holes = json!({
            "no_common_site": result.no_common_site,
            "short_overlap": result.short_overlap,
            "saturated": result.saturated,
        });
        self.set("model", parts::model(&result.model)).set("holes", holes)
    }

    /// What became of a bootstrap's replicates; `null` if there was none.
    pub fn bootstrap(mut self, support: Option<&Support>) -> Self {
        self.replicates(support);
        self
    }

    /// Each branch's gene-tree quartets. What no gene can test is `null`.
    ///
    /// ```
    /// use phylo_report::{
    ///     Record,
    ///     phylo_supertree::{self, Gene, phylo_core::Tree},
    /// };
    ///
    /// let genes = ["((a,b),c,d);", "((a,b),c,d);", "((a,b),c,d);", "((a,c),b,d);"];
    /// let genes = genes.map(|text| Gene::tree(text, text.parse().unwrap()));
    /// let tree: Tree = "((a,b),c,d);".parse()?;
    /// let json =
    ///     Record::new(&tree).concordance(&phylo_supertree::concordance(&tree, &genes)?).into_value();
    /// assert_eq!(json["quartet_support"][0]["shares"][0], 0.75);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn concordance(self, found: &Concordance) -> Self {
        let branches = found.branches().map(|(node, branch)| {
            json!({
                "taxa": found.tree().smaller_side(node),
                "sides": branch.sides,
                "genes": branch.genes,
                "shares": branch.shares(),
                "concordance_factor": branch.concordance_factor(),
                "local_posterior": branch.local_posterior(),
                "coalescent_length": branch.coalescent_length(),
            })
        });
        self.set("quartet_support", branches.collect::<Value>())
    }

    /// Each branch's quartets in one matrix.
    pub fn quartets(self, support: &QuartetSupport) -> Self {
        let tree = support.labelled_tree();
        let branches = tree.branches().filter(|&node| support.total(node) > 0).map(|node| {
            let (leaves, taxa) = (tree.leaves(node), tree.taxa());
            json!({
                "ancestor_of": [&taxa[leaves.start], &taxa[leaves.end - 1]],
                "taxa": leaves.len(),
                "percent": support.percent(node),
                "known": support.known(node),
                "total": support.total(node) as f64,
            })
        });
        self.set("quartets", branches.collect::<Value>())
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
    ///
    /// ```
    /// use phylo_report::Record;
    ///
    /// let json = Record::new(&"(a,b,c);".parse()?)
    ///     .other_groups([Record::new(&"(x,y);".parse()?)])
    ///     .into_value();
    /// assert_eq!(json["other_groups"][0]["tree"], "(x,y);");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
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

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", serde_json::to_string_pretty(&self.0).map_err(|_| fmt::Error)?)
    }
}
