#![no_main]

use phylo_core::Progress;

// Archives and packed files, which are read only by their paths.
libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let path = std::env::temp_dir().join(format!("phylo-fuzz-{}", std::process::id()));
    let is_packed = [&b"\x1f\x8b"[..], b"BZh", b"\xfd7zX", b"\x28\xb5"]
        .iter()
        .any(|magic| data.starts_with(magic));
    // Any other text could be a list of paths.
    if is_packed || data.get(257..262) == Some(b"ustar") {
        std::fs::write(&path, data).unwrap();
        _ = phylo_io::Reader::new().recursive(true).read_all([&path], &Progress::default());
        std::fs::remove_file(path).unwrap();
    }
});
