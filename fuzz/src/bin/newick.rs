#![no_main]

use phylo_core::{Tree, compare};

libfuzzer_sys::fuzz_target!(|text: &str| {
    phylo_fuzz::read("(", text.as_bytes());
    for tree in Tree::parse_all(text).unwrap_or_default() {
        assert_eq!(tree.to_string().parse::<Tree>().unwrap(), tree);
        let rerooted = [tree.rooted_at_midpoint(), tree.rooted_at_outgroup([&tree.taxa()[0]])];
        for other in rerooted.into_iter().flatten().chain([tree.unrooted(), tree.sorted()]) {
            assert_eq!(compare::robinson_foulds(&tree, &other).count(), 0);
        }
    }
});
