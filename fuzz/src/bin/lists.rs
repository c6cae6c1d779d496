#![no_main]

// Exclusions, constraints and taxonomies.
libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for row in phylo_io::read_exclusions("input", data).unwrap_or_default() {
        assert!(row.iter().flatten().all(|name| !name.is_empty()));
    }
    if let Ok(tree) = phylo_io::read_constraint("input", data) {
        assert!(!tree.taxa().is_empty());
    }
});
