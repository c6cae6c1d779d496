//! Times our code beside its peers on the same inputs, and writes the tables of
//! `docs/performance.md`.

mod fit;
mod gene_trees;
mod harness;
mod joining;
mod large;
mod likelihood;
mod matrices;
mod studies;
mod thorough;

fn main() -> anyhow::Result<()> {
    harness::build_command()?;
    phylo_benches::docs::run(
        "performance.md",
        &[
            ("machine", harness::machine),
            ("holes", joining::against_ape),
            ("growth", joining::growth),
            ("weighbor", joining::weighbor),
            ("least-squares", fit::against_fitch),
            ("least-squares-growth", fit::growth),
            ("approximate", large::approximate),
            ("studies", large::studies),
            ("angiosperms", large::angiosperms),
            ("distances-large", large::distances),
            ("complete", joining::against_anjl),
            ("huge", joining::huge),
            ("lasso", joining::against_kodama),
            ("sdm", matrices::sdm_against_ape),
            ("sdm-large", matrices::sdm_large),
            ("distances", matrices::distances_against_ape),
            ("files", matrices::files),
            ("small", matrices::small_jobs),
            ("triplets", likelihood::against_fasttree),
            ("refine", likelihood::simulated_against_iqtree),
            ("thorough", thorough::against_iqtree),
            ("branch-tests", thorough::branch_tests),
            ("long-gene", thorough::one_long_gene),
            ("gene-trees", gene_trees::searches),
            ("via-gene-trees", gene_trees::against_fasttree),
            ("published-studies", studies::published_studies),
            ("ferns-peer", studies::ferns_by_veryfasttree),
            ("sparse", studies::sparse),
            ("sparse-peer", studies::sparse_by_veryfasttree),
            ("cliffs", studies::cliffs),
            ("screening", studies::screening),
            ("site-updates", likelihood::site_updates),
            ("ultrafast", thorough::ultrafast),
            ("models", thorough::model_choice),
            ("python", joining::from_python),
            ("refine-large", likelihood::large),
        ],
    )
}
