//! Runs the simulation protocols, and writes the tables and plots of `docs/accuracy.md`.

mod clock;
mod coalescent;
mod fit;
mod genes;
mod patterns;
mod screening;
mod single;

fn main() -> anyhow::Result<()> {
    phylo_benches::docs::run(
        "accuracy.md",
        &[
            ("default", genes::default_against_published),
            ("published-data", genes::published_data),
            ("least-squares", fit::against_fitch),
            ("least-squares-genes", fit::merged_genes),
            ("open-branches", fit::open_branches),
            ("likelihood", patterns::likelihood_searches),
            ("coalescent", coalescent::fresh),
            ("coalescent-peers", coalescent::against_peers),
            ("simphy", coalescent::simphy),
            ("sparse-sources", coalescent::sparse_sources),
            ("screening", screening::found),
            ("screening-trees", screening::won_back),
            ("ultrafast", patterns::ultrafast),
            ("posteriors", coalescent::posteriors),
            ("real-patterns", patterns::real_patterns),
            ("sequences", || genes::by_gene_count(false)),
            ("gene-trees", || genes::by_gene_count(true)),
            ("merges", genes::merges),
            ("support", genes::support),
            ("candidates", single::candidates),
            ("triplets", single::triplets),
            ("lasso-shapes", clock::shapes),
            ("lasso-degrees", clock::out_degrees),
            ("lasso-noise", clock::noise),
        ],
    )
}
