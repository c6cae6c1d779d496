#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| phylo_fuzz::read(">", data));
