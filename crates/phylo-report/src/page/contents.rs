//! What the page's template is filled with.

use askama::Template;
use phylo_fit::{Cause, Determination, OpenBranch};
use phylo_supertree::{Branches, Step, SupportPlan, Wanderer};

use super::{
    Page,
    command::{quoted, without_folders},
};
use crate::{
    Drawing, Summary,
    methods::Methods,
    picture::heatmap::{HOLE, Heatmap, SHADES},
    record::WORST,
    words::{one_line, percent, short, some_of},
};

/// A table or tree with more rows than this scrolls within the page.
const SCROLL_FROM: usize = 130;

struct GeneRow {
    name: String,
    taxa: usize,
    sites: String,
    rate: String,
    /// The bar's width, in percent.
    bar: f64,
    misfit: String,
}

struct OpenRow {
    taxa: String,
    cause: &'static str,
    pair: [String; 2],
}

impl OpenRow {
    fn new(found: &Determination, branch: &OpenBranch) -> Self {
        Self {
            taxa: one_line(&some_of(&found.smaller_side(branch))),
            cause: if branch.cause == Cause::Rival {
                "Another tree fits"
            } else {
                "By elimination"
            },
            pair: branch.missing_pair.each_ref().map(|name| one_line(name)),
        }
    }
}

struct QuartetRow {
    taxa: String,
    genes: usize,
    /// In percent; all zero if no gene can test the branch.
    shares: [f64; 3],
    factor: String,
    posterior: String,
}

impl QuartetRow {
    /// The weakest first.
    fn all(found: &Branches) -> Vec<Self> {
        let judged =
            found.iter().filter_map(|(node, branch)| Some((node, branch.concordance.as_ref()?)));
        let mut branches =
            Vec::from_iter(judged.map(|(node, own)| (own.local_posterior(), node, own)));
        branches.sort_by(|a, b| a.0.unwrap_or(-1.0).total_cmp(&b.0.unwrap_or(-1.0)));
        let rows = branches.into_iter().map(|(posterior, node, branch)| Self {
            taxa: one_line(&some_of(&found.tree().smaller_side(node))),
            genes: branch.genes,
            shares: branch.shares().unwrap_or_default().map(|share| (100.0 * share).round()),
            factor: or_dash(branch.concordance_factor().map(|factor| format!("{factor:.0}%"))),
            posterior: posterior.map_or("untested".into(), |chance| format!("{chance:.3}")),
        });
        rows.collect()
    }
}

#[derive(Template)]
#[template(path = "report.html")]
pub(super) struct Report {
    title: String,
    figures: [(String, &'static str); 4],
    summary: Summary,
    notes: Vec<String>,
    /// SVG, in which names are already escaped.
    tree: String,
    /// The tree's taxa, in name order.
    index: Vec<String>,
    is_dated: bool,
    open: Vec<OpenRow>,
    /// What the labels on branches are.
    labels: &'static str,
    quartets: Vec<QuartetRow>,
    is_rooted: bool,
    tree_scrolls: bool,
    newick: String,
    coverage: Heatmap,
    left_out: Vec<[String; 3]>,
    left_out_picture: Option<Heatmap>,
    distances: Option<Heatmap>,
    longest_distance: String,
    genes: Vec<GeneRow>,
    worst: [(&'static str, Vec<(String, String)>); 2],
    plan: Vec<Step>,
    wanderers: Vec<[String; 3]>,
    methods: Methods,
    command: Option<(String, u64)>,
}

fn wanderer(own: &Wanderer) -> [String; 3] {
    let gene = own.gene_to_sequence.as_deref().map(|gene| one_line(&without_folders(gene)));
    [one_line(&some_of(&own.taxa)), own.branches.to_string(), or_dash(gene)]
}

fn or_dash(value: Option<String>) -> String {
    value.unwrap_or_else(|| "–".into())
}

impl Report {
    pub(super) fn new(page: &Page<'_>) -> Self {
        let &Page { title, result, options, notes, command } = page;
        let (tree, diagnostics, findings) = (&result.tree, &result.diagnostics, &result.findings);
        let summary = Summary::of_tree(result, options);
        let hide_all = |lines: &[String]| lines.iter().map(|line| without_folders(line)).collect();
        let found = findings.determination.as_ref();
        let none = Default::default();
        let merged = &findings.supermatrix.as_ref().unwrap_or(&none).distances;
        // Both maps follow the tree, so that holes can be read against its clades.
        let left_out = diagnostics
            .taxa
            .iter()
            .map(|taxon| taxon.name.as_str())
            .filter(|name| !tree.taxa().contains(name));
        let taxa: Vec<&str> = tree.taxa().iter().chain(left_out).collect();
        let reported: Vec<usize> = taxa
            .iter()
            .map(|&name| diagnostics.taxa.partition_point(|taxon| taxon.name.as_str() < name))
            .collect();
        let mut by_coverage: Vec<_> = diagnostics.genes.iter().collect();
        by_coverage.sort_by_key(|gene| std::cmp::Reverse(gene.taxa.len()));
        let gene_names: Vec<String> =
            by_coverage.iter().map(|gene| without_folders(&gene.name)).collect();
        let gene_names: Vec<&str> = gene_names.iter().map(String::as_str).collect();
        let has = |taxon: usize, gene: usize| {
            Some(0.75 * f64::from(by_coverage[gene].taxa.binary_search(&reported[taxon]).is_ok()))
        };
        let rows: Vec<_> = taxa.iter().map(|name| merged.taxa().index_of(name)).collect();
        let longest = merged.known().map(|(.., d)| d).fold(0.0, f64::max);
        let distance = |i: usize, j: usize| {
            Some(merged.get(rows[i]?, rows[j]?)? / longest.max(f64::MIN_POSITIVE))
        };

        let fastest =
            diagnostics.genes.iter().filter_map(|gene| gene.rate).fold(f64::MIN_POSITIVE, f64::max);
        let genes = diagnostics.genes.iter().map(|gene| GeneRow {
            name: one_line(&without_folders(&gene.name)),
            taxa: gene.taxa.len(),
            sites: or_dash(gene.sites.map(|sites| sites.to_string())),
            rate: or_dash(gene.rate.map(short)),
            bar: (100.0 * gene.rate.unwrap_or(0.0).max(0.0) / fastest).round(),
            misfit: or_dash(gene.misfit.map(percent)),
        });
        let ranked =
            |name: &str, misfit: Option<f64>| (one_line(name), or_dash(misfit.map(percent)));
        let cells: Vec<_> = diagnostics
            .left_out
            .iter()
            .map(|own| [own.gene.as_deref(), own.taxon.as_deref()])
            .collect();
        let left_out = cells.iter().zip(&diagnostics.left_out).map(|(cell, own)| {
            let [gene, taxon] = cell.map(|name| one_line(&without_folders(name.unwrap_or("all"))));
            [gene, taxon, one_line(&own.reason.to_string())]
        });
        Self {
            left_out: left_out.collect(),
            left_out_picture: (!cells.is_empty())
                .then(|| crate::picture::suspects::marked(&result.genes, &cells)),
            figures: [
                (tree.taxa().len().to_string(), "taxa in the tree"),
                (diagnostics.genes.len().to_string(), "genes"),
                (percent(diagnostics.coverage()), "of gene-by-taxon cells have data"),
                (percent(diagnostics.holes.share()), "of pairs have no distance"),
            ],
            tree: Drawing::of_tree(result).svg(),
            index: tree.taxa().name_order().iter().map(|&at| one_line(&tree.taxa()[at])).collect(),
            is_dated: findings.source_ages.is_some(),
            open: found
                .iter()
                .flat_map(|found| found.open.iter().map(|branch| OpenRow::new(found, branch)))
                .collect(),
            labels: match result.plan.support {
                SupportPlan { gene_quartets: true, .. } => {
                    "The table below has each branch's local posterior probability."
                }
                SupportPlan {
                    alrt: false, ufboot: 0, matrix_quartets: 0, samples: false, ..
                } if findings.bootstrap.is_none() => {
                    "No support was computed; --support or --bootstrap adds it."
                }
                _ => {
                    "Symbols are support, of the kind that the plan below names; point at one for its value."
                }
            },
            quartets: QuartetRow::all(&result.branches),
            is_rooted: tree.is_rooted(),
            tree_scrolls: tree.taxa().len() > SCROLL_FROM,
            newick: tree.to_string(),
            coverage: Heatmap::new("Which genes have which taxa", &taxa, &gene_names, has),
            distances: (!merged.is_empty()).then(|| {
                Heatmap::new("The merged distances and their holes", &taxa, &taxa, distance)
            }),
            longest_distance: short(longest),
            genes: genes.collect(),
            worst: [
                (
                    "Gene",
                    diagnostics
                        .worst_genes()
                        .iter()
                        .take(WORST)
                        .map(|gene| ranked(&without_folders(&gene.name), gene.misfit))
                        .collect(),
                ),
                (
                    "Taxon",
                    diagnostics
                        .worst_taxa()
                        .iter()
                        .take(WORST)
                        .map(|taxon| ranked(&taxon.name, taxon.misfit))
                        .collect(),
                ),
            ],
            plan: result.plan.steps.clone(),
            wanderers: result.branches.wanderers.iter().map(wanderer).collect(),
            methods: Methods::of_tree(result, options),
            command: command.map(|words| {
                (
                    Vec::from_iter(words.iter().map(|word| quoted(&without_folders(word))))
                        .join(" "),
                    options.seed,
                )
            }),
            title: title.into(),
            summary: Summary {
                facts: hide_all(&summary.facts),
                warnings: hide_all(&summary.warnings),
            },
            notes: hide_all(notes),
        }
    }
}
