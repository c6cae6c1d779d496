#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    phylo_fuzz::read("a ACGT\nb ACGA\n// |0|\n", data);
    phylo_fuzz::read(">CLocus_1_Sample_1_Locus_1_Allele_0 [a]\nACGT\n", data);
});
