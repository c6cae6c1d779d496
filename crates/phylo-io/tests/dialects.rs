//! NEXUS as its specification has it and as programs write it, VCF, and marks in trees.

use phylo_core::{DistanceMatrix, Taxa};
use phylo_io::{Document, ErrorKind, MatrixFormat, MatrixWriter, Note, Reader};

fn read(text: &str) -> Document {
    Reader::new().read("input", text.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn refusal(text: &str) -> String {
    Reader::new().read("input", text.as_bytes()).unwrap_err().to_string()
}

const DATA: &str = "#NEXUS\nbegin data; dimensions ntax=3 nchar=6; format datatype=dna;
matrix Ant_major ACGTAC\nbee ACGTAA\ncow ACGTTT; end;\n";

fn genes(blocks: &str) -> Vec<(String, Vec<usize>)> {
    let partition = read(&format!("{DATA}{blocks}")).partition.unwrap();
    partition.genes().map(|(name, sites)| (name.into(), sites.into())).collect()
}

#[test]
fn a_match_character_has_either_case() {
    let text = "#NEXUS\nbegin data; dimensions ntax=2 nchar=3; format datatype=protein \
                matchchar=Z;\nmatrix a EFI\nb ZzL; end;";
    assert_eq!(read(text).alignments[0].sequence(1), b"EFL");
}

#[test]
fn trees_find_their_taxa_by_link_key_number_and_either_spelling() {
    let two = "#NEXUS\nbegin taxa; title Hosts; taxlabels a b c; end;\nbegin taxa; title 'Their \
               lice'; taxlabels x y z; end;\n";
    for (text, expected) in [
        (format!("{two}begin trees; link taxa = HOSTS; tree t = (1,2,3); end;"), "(a,b,c);"),
        (format!("{two}begin trees; link taxa = Their_lice; tree t = (1,2,3); end;"), "(x,y,z);"),
        ("#NEXUS\nbegin trees; translate A ant, b bee; tree t = (a,B); end;".into(), "(ant,bee);"),
        (format!("{DATA}begin trees; tree t = (3,2,1); end;"), "(cow,bee,Ant_major);"),
        (
            format!("{DATA}begin trees; tree t = ('ant major',BEE,cow); end;"),
            "(Ant_major,bee,cow);",
        ),
        ("#NEXUS\nbegin trees; tree t = ('a b',a_b,A_B); end;".into(), "('a b',a_b,A_B);"),
    ] {
        assert_eq!(read(&text).trees[0].to_string(), expected, "{text}");
    }
    assert!(
        refusal(&format!("{two}begin trees; link taxa = fleas; tree t = (1,2,3); end;"))
            .contains("fleas")
    );
}

#[test]
fn foreign_blocks_and_characters_are_skipped_with_a_note() {
    for block in [
        "begin network; dimensions ntax=many; translate 1 a b, 2; taxlabels q; matrix 1 2; end;",
        "begin traits; dimensions ntraits=1; format labels=yes separator=comma; matrix bee 1; end;",
        "begin characters; title m; dimensions nchar=9; format datatype=continuous; matrix bee \
         0.5; end;
         begin sets; link characters = m; charset all9 = 1-9; end;",
    ] {
        let document = read(&format!("{DATA}{block}"));
        assert!(matches!(document.notes[..], [Note::SkippedBlock(_)]), "{:?}", document.notes);
        assert!(document.partition.is_none() && document.into_alignment().is_ok());
    }
    let mixed = read(
        "#NEXUS\nbegin data; dimensions ntax=1 nchar=5; format datatype=mixed(DNA:1-3, \
         Standard:4-5);\nmatrix a ACG0{01}; end;",
    );
    assert_eq!(
        (mixed.alignments[0].sequence(0), &mixed.notes[..]),
        (&b"ACG??"[..], &[Note::OtherCharacters(2)][..])
    );
}

#[test]
fn charsets_may_have_numbers_for_names_or_come_from_codon_positions() {
    let numbered = [("2".into(), vec![0, 1, 2]), ("4400".into(), vec![3, 4, 5])];
    let sets = "charset 2 = 1-3; charset 4400 = 4-6;";
    assert_eq!(genes(&format!("begin mrbayes; {sets} partition p = 2: 2, 4400; end;")), numbered);
    assert_eq!(genes(&format!("begin codons; {sets} end;")), numbered);
    let positions = "begin codons; codonposset * c = 1: 1-.\\3, 2: 2-.\\3, 3: 3-.\\3; end;";
    assert!(read(&format!("{DATA}{positions}")).partition.is_none());
    let chosen = genes(&format!(
        "{positions} begin sets; charpartition p = slow: pos1 pos2, fast: pos3; end;"
    ));
    assert_eq!(chosen, [("slow".into(), vec![0, 1, 3, 4]), ("pos3".into(), vec![2, 5])]);
    assert!(refusal(&format!("{DATA}begin sets; charset a = 1-10; end;")).contains("runs past"));
}

#[test]
fn excluded_sites_are_in_no_gene_and_unequal_weights_are_refused() {
    let text = |commands: &str| format!("{DATA}begin paup; charset third = 3 6; {commands} end;");
    let used = |commands: &str| {
        let partition = read(&text(commands)).partition.unwrap();
        let mut sites = Vec::from_iter(partition.genes().flat_map(|(_, sites)| sites.to_vec()));
        sites.sort();
        sites
    };
    for commands in [
        "exset * x = third;",
        "exset * x (vector) = 001001;",
        "exset x = 3 6; assume exset = x;",
        "exclude 1-3 6; include 1 2;",
        "exclude 1; exclude third /only;",
        "eliminate 3-6\\3;",
        "wtset * w = 0: third, 2: 1 2 4 5;",
    ] {
        assert_eq!(used(commands), [0, 1, 3, 4], "{commands}");
    }
    assert_eq!(used("exset unused = 1; exset * x = ; wtset * w = 1: 1-6;").len(), 6);
    assert!(refusal(&text("wtset * w = 2: 1-3, 1: 4-6;")).contains("weight"));
}

#[test]
fn marks_are_taken_off_names_and_trees_are_found_among_other_text() {
    for text in [
        "((ant #1,bee) #2,cow:1 $1,doe);",
        "((ant{Foreground},bee),cow_{group}:1,doe);",
        "g1,\"((ant,bee),cow:1,doe);\"",
        "gene\ttree\tscore\ng1\t((ant,bee),cow:1,doe);\t-12.5",
        "tree g1 = [&U] ((ant,bee),cow:1,doe);",
    ] {
        assert_eq!(
            read(text).trees.iter().map(ToString::to_string).collect::<Vec<_>>(),
            ["((ant,bee),cow:1,doe);"],
            "{text}"
        );
    }
    assert_eq!(read("(123_4#1,'a #1','b{c}');").trees[0].to_string(), "(123_4#1,'a #1','b{c}');");
    let mega = read("#mega\n!Format DataType=Distance;\n#ant_{insects}\n#cow {beasts}\n0.5\n");
    assert_eq!(mega.into_matrix().unwrap().between("ant", "cow"), Some(0.5));
}

#[test]
fn a_dot_is_a_match_only_where_it_can_be() {
    for (text, second) in [
        (">a\nACGT\n>b\n..A.\n", "ACAT"),
        (">a\nACGT\n>b\n..GA\n", "--GA"),
        ("2 4\na ACGT\nb ..GA\n", "--GA"),
        ("2 4\na ACGT\nb A.GA\n", "ACGA"),
    ] {
        assert_eq!(read(text).alignments[0].sequence(1), second.as_bytes(), "{text}");
    }
}

#[test]
fn genotypes_become_codes_and_other_records_are_counted() {
    let header = "##fileformat=VCFv4.3\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c\n";
    let records = "1 1 . A G,T . PASS . GT:DP 0/1:9 2|2:3 ./.:0\n1 2 . C * . . . GT 0 1/1 0/.\n1 \
                   3 . A AT . PASS . GT 0 1 1\n1 4 . A C . low . GT 0 1 1\n1 5 . G . . . . GT \
                   0/0/0/0 0 .\n";
    let document = read(&format!("{header}{records}").replace(' ', "\t"));
    assert_eq!(
        document.alignments[0].rows().map(|(_, row)| row).collect::<Vec<_>>(),
        [b"RCG", b"TNG", b"NNN"]
    );
    assert!(matches!(
        document.notes[..],
        [Note::Variants { sites: 3, filtered: 1, not_snps: 1, missing_calls: 4, .. }]
    ));
    assert!(
        refusal(&format!("{header}1 1 . A G . . . GT 0 1")).contains("line 3: expected 12 fields")
    );
    assert!(refusal(&format!("{header}1 1 . A G . . . GT 0 1 0/2")).contains("'0/2'"));
}

#[test]
fn formats_that_are_not_read_are_named() {
    for (text, name) in [
        ("#FormatVersion Mauve1\n", "XMFA"),
        (">1:1-4 + a\nACGT\n=\n", "XMFA"),
        ("@r\nACGT\n+\nIIII\n", "FASTQ"),
        ("BCF\x02\x02", "BCF"),
    ] {
        let error = Reader::new().read("input", text.as_bytes()).unwrap_err();
        assert!(
            matches!(error.kind(), ErrorKind::UnreadFormat { format, .. } if *format == name),
            "{error}"
        );
    }
}

#[test]
fn pair_lists_say_what_is_one_way_and_find_names_that_are_apart() {
    assert_eq!(read("a b 0.1\nb a 0.1\na c 0.2\nb c 0.3\n").notes, [Note::OneDirection(2)]);
    let king = "#FID1 IID1 FID2 IID2 NSNP IBS0\nf a f b 90 0.25\nf a g c 80 0.5\n";
    assert!(refusal(king).contains("NSNP, IBS0"));
    let chosen = Reader::new().column("6").read("input", king.as_bytes()).unwrap();
    assert_eq!(chosen.into_matrix().unwrap().between("a", "c"), Some(0.5));
}

#[test]
fn a_large_matrix_reads_the_same_around_rows_that_are_not_ordinary() {
    let taxa = Taxa::new((0..520).map(|i| format!("t{i}"))).unwrap();
    let value = |i: usize, j: usize| match (i * 31 + j * 17) % 5003 {
        0 => Some(-0.5),
        1 => Some(0.0),
        other => (other % 9 > 0).then(|| other as f64 / 7.0),
    };
    let matrix = DistanceMatrix::from_fn(taxa, value).unwrap();
    let cell = |d: &f64| if d.is_nan() { " NA".into() } else { format!(" {d}") };
    let lower: String = (0..520)
        .map(|i| format!("t{i}{}\n", matrix.lower_row(i).iter().map(cell).collect::<String>()))
        .collect();
    assert_eq!(read(&format!("520\n{lower}")).into_matrix().unwrap(), matrix);
    for format in [MatrixFormat::Phylip, MatrixFormat::Csv] {
        let mut written = Vec::new();
        MatrixWriter::new(format).write(&mut written, &matrix).unwrap();
        let mut text = String::from_utf8(written).unwrap();
        assert_eq!(read(&text).into_matrix().unwrap(), matrix);
        let point = text.rfind("\nt400").map(|row| row + text[row..].find('.').unwrap()).unwrap();
        text.insert(point, '9');
        assert!(refusal(&text).contains("line 402: the distance between"), "{}", refusal(&text));
    }
}
