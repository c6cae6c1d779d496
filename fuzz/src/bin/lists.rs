#![no_main]

// Exclusions, constraints and taxonomies.
libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for row in phylo_io::read_exclusions("input", data).unwrap_or_default() {
        assert!(row.iter().flatten().all(|name| !name.is_empty()));
    }
    let taxa = phylo_core::Taxa::new(["a", "b", "c", "Genus_species"]).unwrap();
    if let Ok(tree) = phylo_io::read_constraint("input", data, &phylo_io::Naming::new(), &taxa) {
        assert!(!tree.taxa().is_empty());
    }
});
