#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok((partition, _)) = phylo_io::Reader::new().read_partition("input", data, 100) {
        assert!(partition.genes().flat_map(|(_, sites)| sites).all(|&site| site < 100));
    }
});
