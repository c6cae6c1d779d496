//! What must hold for any input to a parser.

use phylo_io::{Document, MatrixFormat, MatrixWriter, Reader};

/// Reads `data` after `start`, which picks the parser. Whatever is accepted must survive being
/// written and read again.
pub fn read(start: &str, data: &[u8]) {
    let input = [start.as_bytes(), data].concat();
    let Ok(document) = Reader::new().read("input", &input[..]) else { return };
    let again = |written: &[u8]| -> Document {
        Reader::new()
            .read("output", written)
            .unwrap_or_else(|error| panic!("{error}\n{}", String::from_utf8_lossy(written)))
    };
    for matrix in
        document.matrices.iter().map(|record| &record.distances).filter(|matrix| !matrix.is_empty())
    {
        for format in
            [MatrixFormat::Phylip, MatrixFormat::Csv, MatrixFormat::Tsv, MatrixFormat::Nexus]
        {
            let mut written = Vec::new();
            if MatrixWriter::new(format).write(&mut written, matrix).is_ok() {
                assert_eq!(&again(&written).into_matrix().unwrap(), matrix, "{format:?}");
            }
        }
    }
    for tree in &document.trees {
        assert_eq!(&tree.to_string().parse::<phylo_core::Tree>().unwrap(), tree);
    }
}
