//! Times our code beside its peers on the same inputs, and writes the tables of
//! `docs/performance.md`.

mod fit;
mod gene_trees;
mod harness;
mod iqtree;
mod joining;
mod large;
mod likelihood;
mod matrices;
mod sources;
mod studies;

fn main() -> anyhow::Result<()> {
    harness::build_command()?;
    phylo_benches::docs::run(
        "performance.md",
        &[
            ("machine", harness::machine),
            ("holes", joining::against_ape),
            ("growth", joining::growth),
            ("least-squares", fit::against_fitch),
            ("approximate", large::approximate),
            ("complete", joining::against_anjl),
            ("huge", joining::huge),
            ("lasso", joining::against_kodama),
            ("sdm", matrices::sdm_against_ape),
            ("distances", matrices::distances_against_ape),
            ("triplets", likelihood::against_fasttree),
            ("full-search", iqtree::full_search),
            ("many-genes", studies::many_genes),
            ("tree-tests", iqtree::tree_tests),
            ("sources", sources::against_spectral_clustering),
            ("dating", sources::dating),
            ("branch-tests", iqtree::branch_tests),
            ("gene-trees", gene_trees::searches),
            ("published-studies", studies::published_studies),
            ("ferns-peer", studies::ferns_by_veryfasttree),
            ("site-updates", likelihood::site_updates),
            ("ultrafast", iqtree::ultrafast),
            ("models", iqtree::model_choice),
        ],
    )
}
