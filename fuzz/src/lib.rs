//! What must hold for any input to a parser.

use phylo_io::{Document, MatrixFormat, MatrixWriter, Reader, write_fasta, write_nexus_trees};

/// Reads `data` after `start`, which picks the parser. Whatever is accepted must survive being
/// written and read again.
pub fn read(start: &str, data: &[u8]) {
    let input = [start.as_bytes(), data].concat();
    let Ok(document) = Reader::new().read("input", &input[..]) else { return };
    let again = |reader: Reader, written: &[u8]| -> Document {
        reader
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
                assert_eq!(
                    &again(Reader::new(), &written).into_matrix().unwrap(),
                    matrix,
                    "{format:?}"
                );
            }
        }
    }
    for alignment in
        document.alignments.iter().filter(|rows| rows.site_count() > 0 && !rows.taxa().is_empty())
    {
        let mut written = Vec::new();
        if write_fasta(&mut written, alignment).is_ok() {
            let reader = Reader::new().alphabet(alignment.alphabet());
            assert_eq!(&again(reader, &written).into_alignment().unwrap(), alignment);
        }
    }
    for tree in &document.trees {
        let mut written = Vec::new();
        if write_nexus_trees(&mut written, std::slice::from_ref(tree)).is_ok() {
            assert_eq!(again(Reader::new(), &written).trees[0].taxa(), tree.taxa());
            assert_eq!(
                again(Reader::new(), tree.to_string().as_bytes()).trees,
                std::slice::from_ref(tree)
            );
        }
    }
}
