//! Runs the simulation protocols, and writes the tables and plots of `docs/accuracy.md`.

mod clock;
mod coalescent;
mod dating;
mod fit;
mod genes;
mod likelihood;
mod screening;
mod single;
mod sources;

fn main() -> anyhow::Result<()> {
    phylo_benches::docs::run(
        "accuracy.md",
        &[
            ("least-squares", fit::against_fitch),
            ("open-branches", fit::open_branches),
            ("likelihood", likelihood::searches),
            ("coalescent-peers", coalescent::against_peers),
            ("simphy", coalescent::simphy),
            ("sources", sources::against_peers),
            ("dating", dating::simulated),
            ("dating-published", dating::published),
            ("screening", screening::found),
            ("ultrafast", likelihood::ultrafast),
            ("posteriors", coalescent::posteriors),
            ("joining", genes::joining),
            ("merges", genes::merges),
            ("triplets", single::triplets),
            ("lasso-shapes", clock::shapes),
            ("lasso-noise", clock::noise),
        ],
    )
}
