//! Each spelling gives the clean result, and each fault a message with its place.

use phylo_core::{Alignment, DistanceMatrix, Taxa, Tree};
use phylo_io::{
    DecimalMark, Document, ErrorKind, MatrixFormat, MatrixWriter, Note, Reader, Values, files_in,
};
use proptest::{prelude::*, sample::select, test_runner::RngSeed};

fn read(text: &str) -> Document {
    Reader::new().read("input", text.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn refusal(text: &str) -> String {
    Reader::new()
        .read("input", text.as_bytes())
        .map(|document| panic!("accepted {text}: {document:?}"))
        .unwrap_or_else(|error| error.to_string())
}

fn sorted(document: Document) -> DistanceMatrix {
    let mut matrix = document.into_matrix().unwrap();
    matrix.sort_by_name();
    matrix
}

fn three(names: [&str; 3], values: [f64; 3]) -> DistanceMatrix {
    DistanceMatrix::from_lower_triangle(Taxa::new(names).unwrap(), values.into()).unwrap()
}

#[test]
fn seventeen_spellings_give_one_matrix_in_any_encoding_and_line_ending() {
    let files = files_in("tests/inputs/same").unwrap();
    let clean = sorted(phylo_io::read_path("tests/inputs/same/plain.csv").unwrap());
    assert_eq!(
        (files.len(), clean.missing_count(), clean.between("doe", "elk")),
        (17, 1, Some(0.85))
    );
    for file in files {
        assert_eq!(sorted(phylo_io::read_path(&file).unwrap()), clean, "{file:?}");
        let Ok(text) = std::fs::read_to_string(&file) else { continue };
        for ending in ["\r\n", "\r", " \n\n"] {
            let text = text.replace('\n', ending);
            let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            assert_eq!(sorted(read(&text)), clean, "{file:?}");
            assert_eq!(sorted(Reader::new().read("utf16", &utf16[..]).unwrap()), clean, "{file:?}");
        }
    }
}

#[test]
fn other_tools_tables_give_the_same_matrix() {
    for text in [
        "snp-dists 0.8.2\ta\tb\tc\na\t0\t1\t2\nb\t1\t0\t3\nc\t2\t3\t0\n",
        ",c,a,b\nb,3,1,0\na,2,0,1\nc,0,2,3\n",
        "sep=;\n;a;b;c\na;0;1;2\nb;1;0;3\nc;2;3;0\nSource: our data\n",
        ",,,,\n,,a,b,c\n,a,0,1,2\n,b,1,0,3\n,c,2,3,0\n",
        "\"\",\"a\",\"b\",\"c\"\n\"1\",0,1,2\n\"2\",1,0,3\n\"3\",2,3,0\n",
        ", \"a\", \"b\", \"c\"\n\"a\", 0, 1, 2\n\"b\", 1, 0, 3\n\"c\", 2, 3, 0\n",
        "  a b\nb 1\nc 2 3\n",
        "a b c\na 0 1 2\nb 0 3\nc 0\n",
        ",C,A,B\na,2,0,1\nb,3,1,0\nc,0,2,3\n",
        ",b,c\na,1,2\nb,,3\n",
        "\"\",\"id\",\"a\",\"b\",\"c\"\n\"1\",\"a\",0,1,2\n\"2\",\"b\",1,0,3\n\"3\",\"c\",2,3,0\n",
        "id a b c\n1 a 0 1 2\n2 b 1 0 3\n3 c 2 3 0\n",
        "Table 2,,,,\nNo.,Species,1,2,3\n1,a,,,\n2,b,1,,\n3,c,2,3,\n",
        "# Clustal\n1: a 0 1 2\n2: b 1 0 3\n3: c 2 3 0\n",
        "\ta\tb\tc\na\t–\nb\t1\t–\nc\t2\t3\t–\n",
        "level_0,level_1,0\na,b,1\na,c,2\nb,c,3\n",
        ",level_0,level_1,0\n0,a,b,1\n1,a,c,2\n2,b,c,3\n",
        ",,0\na,b,1\na,c,2\nb,c,3\n",
        "x,y,freq,distance\na,b,7,1\na,c,8,2\nb,c,9,3\n",
        "x\ty\tsites\tp_distance\na\tb\t7\t1\na\tc\t8\t2\nb\tc\t9\t3\n",
        "Var1 Var2 Freq\n2 b a 1\n3 c a 2\n6 c b 3\n",
        "#nexus begin taxa; taxlabels a b c; end; begin distances; format no labels no diagonal; \
         matrix 1 2 3;",
        &format!("{}a b 1\na c 2\nb c 3\n", "# some remark\n".repeat(50)),
        "Taxon\tb\tc\na\t1\t2\nb\t-\t3\n",
        "a,0,1,2\nb,1,0,3\nc,2,3,0\n",
        "3,,,\na,,,\nb,1,,\nc,2,3,\n",
        "My distances\na,0,1,2\nb,1,0,3\nc,2,3,0\n",
        "My distances for the paper\n3\na\nb 1\nc 2 3\n",
        "3\na 0 1 2\nb 0 3\nc 0\n",
        "3\na\nb 1,0\nc 2,0 3,0 % a remark\n",
        "a b 1\na c 2\n#a c 7\nb c 3\nb a 1\na a 0\n",
        "a b \t 1\na c \t 2\nb c \t 3\n",
        "distance,x,y\n1,a,b\n2,a,c\n3,b,c\n",
        "gene,x,y,dist\ncoi,a,b,1\ncoi,a,c,2\ncoi,b,c,3\n",
        "\"Var1\" \"Var2\" \"Freq\"\n\"1\" \"a\" \"b\" 1\n\"2\" \"a\" \"c\" 2\n\"3\" \"b\" \"c\" \
         3\n",
        ",0,1,2\na,0,1,2\nb,1,0,3\nc,2,3,0\n",
        ",V1,V2,V3\na,0,1,2\nb,1,0,3\nc,2,3,0\n",
        ",a,b,c\na,0,0,0\nb,1,0,0\nc,2,3,0\n",
        "a,,,\nb,1,,\nc,2,3,\nTable. Estimates of divergence\n",
        "#mega\n!Title x\n!Format DataFormat=Upper-Right;\n#a\n#b\n#c\n1 2\n3\n",
        "# made by hand\n\"\",\"Var1\",\"Var2\",\"value\"\n\"1\",\"a\",\"b\",1\n\"2\",\"a\",\"c\",\
         2\n\"3\",\"b\",\"c\",3\n",
        "x;y;sites;distance\na;b;90;1,0\na;c;80;2,0\nb;c;70;3,0\n",
        "#nexus\nbegin taxa; taxlabels a b c; end; begin distances; format triangle=upper \
         nodiagonal nolabels; matrix 1 2 3; end;",
        "#mega\n!Format DataFormat=UpperRight;\n#a\n#b\n#c\n1 2\n3\n",
    ] {
        assert_eq!(sorted(read(text)), three(["a", "b", "c"], [1.0, 2.0, 3.0]), "{text}");
    }
}

#[test]
fn awkward_names_come_back_whole() {
    let names = |document: Document| {
        document.into_matrix().unwrap().taxa().iter().collect::<Vec<_>>().join("|")
    };
    let file =
        |name: &str| names(phylo_io::read_path(format!("tests/inputs/awkward/{name}")).unwrap());
    assert_eq!(file("strict-names.phy"), "Ant major|Bee minor|Cowcowcow1|Doe");
    assert_eq!(file("numeric-names.phy"), "101|102|103|104");
    assert_eq!(file("punctuation.csv"), "ant;1|bee (x)|o'cow|=dö<e>");
    assert_eq!(
        names(read("2\nHomo sapiens sapiens 0 0.1\nStrain 2  0.1 0\n")),
        "Homo sapiens sapiens|Strain 2"
    );
    assert_eq!(
        names(read("3\nEcoli 1   \nSent 2    0.3\nKpne 3    0.4 0.5\n")),
        "Ecoli 1|Sent 2|Kpne 3"
    );
    assert_eq!(names(read("i,j,dist\n1,2,0.3\n1,3,0.4\n2,3,0.5\n")), "1|2|3");
    assert_eq!(
        names(read(",x,y,dist\n0,101,102,0.3\n1,101,103,0.4\n2,102,103,0.5\n")),
        "101|102|103"
    );
    assert_eq!(names(read("x y distance\n56.1 56.2 0.3\n56.1 57.1 0.4\n")), "56.1|56.2|57.1");
    assert_eq!(names(read("101,0,3,4\n102,3,0,5\nNA,4,5,0\n")), "101|102|NA");
    assert_eq!(names(read(",EU,NA.\nEU,0,1\nNA,1,0\n")), "EU|NA");
    assert_eq!(names(read("a,,\nb,0.000,\nc,0.4,0.4\n")), "a|b|c");
    assert_eq!(names(read("a,0\nb,0.3,0\nc,,,\n")), "a|b|c");
    assert_eq!(names(read(",a,b,Ani\na,0,1,2\nb,1,0,3\nAni,2,3,0\n")), "a|b|Ani");
    assert_eq!(names(read("a,b,dist 1\n0,0.1,0.2\n0.1,0,0.3\n0.2,0.3,0\n")), "a|b|dist 1");
    assert_eq!(names(read(",X1a,b.c\n1a,0,1\nb-c,1,0\n")), "1a|b-c");
    assert_eq!(names(Reader::new().read("input", &b"2\nd\xf6e\nbee 1\n"[..]).unwrap()), "döe|bee");
}

#[test]
fn several_matrices_keep_their_lengths() {
    let document = read("2\n% first\n2 500\na 0 1\nb 1 0\n\n3 90\na\nb 1\nc -99 -0.5\n");
    assert_eq!(
        document.matrices.iter().map(|record| record.length).collect::<Vec<_>>(),
        [Some(500), Some(90)]
    );
    assert_eq!(document.matrices[1].distances, three(["a", "b", "c"], [1.0, f64::NAN, -0.5]));
    assert_eq!(document.notes, [Note::MissingMarkers(1)]);
    assert_eq!(read(",a,b\na,0,1\nb,1,0\n\n,a,c\na,0,2\nc,2,0\n").matrices.len(), 2);
}

#[test]
fn ambiguous_input_is_refused_until_a_setting_settles_it() {
    let kind = |text: &str, is: fn(&ErrorKind) -> bool| {
        assert!(is(Reader::new().read("input", text.as_bytes()).unwrap_err().kind()), "{text}")
    };
    let with = |reader: Reader, text: &str| {
        reader
            .read("input", text.as_bytes())
            .unwrap()
            .into_matrix()
            .unwrap()
            .lower_triangle()
            .to_vec()
    };
    let skani = "3\na\nb\t98.00\nc\t0.00\t75.00\n";
    kind(skani, |kind| matches!(kind, ErrorKind::LooksLikeIdentity(_)));
    assert_eq!(
        format!("{:?}", with(Reader::new().values(Values::Ani), skani)),
        "[0.02, NaN, 0.25]"
    );
    assert_eq!(with(Reader::new().values(Values::Ani), "a\tb\t99\t5\t9\nb\ta\t97\t5\t9\n"), [0.02]);
    let grouped = "\ta\tb\na\t0\t1,234\nb\t1,234\t0\n";
    kind(grouped, |kind| matches!(kind, ErrorKind::AmbiguousNumber(_)));
    assert_eq!(with(Reader::new().decimal_mark(DecimalMark::Point), grouped), [1234.0]);
    assert_eq!(with(Reader::new().decimal_mark(DecimalMark::Comma), grouped), [1.234]);
    assert_eq!(with(Reader::new().average_asymmetric(true), "2\na 0 1\nb 3 0\n"), [2.0]);
    let mash = "a\tb\t1\t1\t0/1000\n";
    assert_eq!(read(mash).matrices[0].distances.missing_count(), 1);
    assert!(with(Reader::new().values(Values::Mash), mash)[0].is_nan());
    kind("2 4\nA A\nG CC\nC AC\nT T\n", |kind| matches!(kind, ErrorKind::AmbiguousLayout));
}

#[test]
fn faults_are_named_with_their_place() {
    let file = |name: &str| std::fs::read_to_string(format!("tests/inputs/refuse/{name}")).unwrap();
    for (text, message) in [
        (file("duplicate-name.phy").as_str(), "'ant' is used twice, on lines 2 and 4"),
        (&file("asymmetric.phy"), "'ant' and 'bee' is given as both 0.1 and 0.9"),
        (&file("cut-short.phy"), "line 5: the data run out"),
        (&file("huge-header.phy"), "the limit is 1000000 taxa"),
        (&file("bad-number.csv"), "line 3: '0.3x' is not a number"),
        ("a,b,c\n0,1,2\n2,3,0\n", "3 names, but there are only 2 rows"),
        (",a,b,c\na,0,1,2\nx,1,0,3\nc,2,3,0\n", "line 3: the row 'x' has no column"),
        (",a,b,c\na,0\nb,1,0\nc,3,0\n", "line 4: the row of 'c' has 2 values"),
        (",a,b\na,0,1\nb,1,0\nc,2,3\n", "line 4"),
        ("3\na 0\nb 1 0\nc 3 0\n", "line 4"),
        ("3\na\nb 0.1 0.2\nc 0.2 0.3\n", "line 3"),
        ("a b 0.1x\na c 0.2\nb c 0.3\n", "line 1: '0.1x'"),
        ("a b oops\na c 0.2\nb c 0.3\n", "line 1: 'oops'"),
        ("2\na 1 0.9\nb 0.9 1\n", "from 'a' to itself is 1"),
        (">a\nACGT\n>b\nACG\n", "line 3: sequence 'b' has 3 sites"),
        ("2 4\na ACGT\nb AC1T\n", "sequence 'b', column 3: '1'"),
        ("(a,b);\n\n(a,b:x);", "line 3: column 6"),
        ("3\n(a,b);\n(a,c);", "announces 3 trees, and has 2"),
        (",b,c,d\na,1,2,3\nb,,4\nc,,,6\n", "line 3: the row of 'b' has 2 values"),
        (",a,b,c\nx,0,1,2\nb,1,0,3\nc,2,3,0\n", "line 2: the row 'x' has no column"),
        ("a,b,<0.001\nb,c,0.5\nb,d,0.7\nc,d,0.35\n", "line 1: '<0.001' is not a number"),
        ("q,s,percent_identity\na,b,85\na,c,45\n", "look like percent identities"),
        ("q s Similarity\na b 0.97\n", "look like similarities"),
        ("  ant\nant 0.0\nbee 0.3\n  bee\nant 0.3\nbee 0.0\n", "printed in blocks"),
        ("((a:0,1,b:0,2):0,15,c:0,3);", "decimal comma"),
        ("CLUSTAL W (1.83)\n\na ACGT\nb ACGA\n", "Clustal format is not read"),
        ("{\n  \"a\": {\n    }\n  },\n}", "no table of distances"),
        ("x\ty\tdist\na\tb\t1\n\"c\nd\"\ta\t2\n", "line 3"),
        ("x\ty\tdist\n\"c\nd\"\ta\t2\na\tb\t1\n", "line 2: this quote is not closed"),
        ("", "empty"),
        ("0 3 4 6\n3 0 5 7\n4 5 0 3\n6 7 3 0\n", "with its taxa's names"),
        ("#mega\n#a\n#b\n#c\n1 2\n3\n", "line 5: this row is longer"),
        ("3\nant\nbee   3\ncow   6   1   7\n", "line 4"),
        ("a,b,0,3\na,c,0,4\n", "separator or a decimal mark"),
        ("q,r,ANI\na,b,0.97\n", "not percent identities"),
        ("#nexus begin trees; translate 1 a, 2 b 3 c; tree t = (1,2,3);", "'2 b 3 c'"),
        ("#nexus begin trees; translate 1 a, 2 b; tree t = (1,2,3);", "no entry for 3"),
    ] {
        assert!(refusal(text).contains(message), "{text}: {}", refusal(text));
    }
}

#[test]
fn alignment_layouts_agree() {
    let clean = Alignment::new([("ant", "ACGTACGT-RTT"), ("bee", "ACGAACGT?CTT")]).unwrap();
    for text in [
        ">ant from Peru, 1998\nACGTAC\ngt-rtt\n>bee\nACGAACGT?CTT",
        ">ant strain 12 COI, partial\nACGTACGT-RTT\n>bee strain 13 COI, partial\nACGAACGT?CTT",
        "#nexus begin data; dimensions nchar=12; format datatype=mixed(DNA:1-6, DNA:7-12); matrix \
         ant ACGTACGT-RTT bee ACGAACGT?CTT;",
        "2 12\nant ACGTACGT-RTT\nbee ACGAACGT?CTT",
        " 2 12\nant       ACGTAC GT\n-RTT\nbee       ...A.. ..\n?CTT",
        "2 12 I\nant ACGTACGT\nbee ACGAACGT\n\n-RTT\n?CTT",
        "#NEXUS\n[a [nested] remark; it's here]\nbegin data; dimensions ntax=2 nchar=12;\nformat \
         datatype=dna interleave matchchar=. missing=N;\nmatrix\n'ant' ACGTAC\nbee ...A..\n\nant \
         GT-{AG}TT [12]\nbee ..NC..\n;end;",
    ] {
        assert_eq!(read(text).into_alignment().unwrap(), clean, "{text}");
    }
    assert_eq!(
        &read("2 4\nAnt major ACGT\nCowcowcow1ACGA\n").alignments[0].taxa()[1],
        "Cowcowcow1"
    );
}

#[test]
fn partitions_never_count_a_site_twice() {
    let genes = |text: &str| {
        let (partition, _) = Reader::new()
            .read_partition("input", text.as_bytes(), 6)
            .map_err(|error| error.to_string())?;
        Ok::<_, String>(
            partition.genes().map(|(name, sites)| format!("{name}{sites:?}")).collect::<String>(),
        )
    };
    let sets = "#nexus\nbegin sets; charset all = ALL; charset most (characters = m) = 2-.; \
                charset x = DNA, 1-4\\3 6; charset y = 2 - 3, 5;";
    for text in [
        "DNA, x = 1-4\\3, 6\nGTR+FU{0.1,0.2}+G, y=2-3,5",
        sets,
        &format!(
            "{sets} charpartition one = a:all; charpartition two = GTR{{1,2}}:x, HKY:y{{0.8}}; \
             end;"
        ),
    ] {
        assert_eq!(genes(text).unwrap(), "x[0, 3, 5]y[1, 2, 4]", "{text}");
    }
    assert!(genes("DNA, x = 1-4\nDNA, y = 4-6").unwrap_err().contains("repeats site 4"));
    assert!(
        genes("DNA, x = 1-4000000000").unwrap_err().contains("line 1: '1-4000000000' runs past")
    );
}

#[test]
fn a_half_of_zeros_fills_no_hole_and_hides_no_zero() {
    for text in [
        ",a,b,c\na,0,0,0\nb,0,0,0\nc,NA,5,0\n",
        ",a,b,c\na,0,0,\nb,0,0,5\nc,0,0,0\n",
        "3\na 0 0 0\nb 0 0 0\nc -1 5 0\n",
    ] {
        assert_eq!(
            format!("{:?}", sorted(read(text)).lower_triangle()),
            "[0.0, NaN, 5.0]",
            "{text}"
        );
    }
    assert_eq!(
        format!("{:?}", sorted(read("3\na\nb 0\nc 1 0")).lower_triangle()),
        "[0.0, 1.0, 0.0]"
    );
}

#[test]
fn what_is_passed_over_is_reported() {
    let trees = "#NEXUS\nbegin trees;\ntree x = (a,b);\n# the second gene\ntree y = (a,c);\n";
    for (ending, notes) in [
        ("end;", vec![]),
        ("end;\n(a,d);\n(a,e);", vec![Note::OutsideBlocks(7)]),
        ("end; begin paup; delete b; end;", vec![Note::DeletedTaxa(vec!["b".into()])]),
    ] {
        let document = read(&format!("{trees}{ending}"));
        assert_eq!((document.trees.len(), document.notes), (2, notes));
    }
    assert_eq!(read("# one\n(a,b);\n# two\n(a,c);").trees.len(), 2);
    assert_eq!(read("x y ND\na b 1\na c 2").notes, [Note::SkippedLine(1)]);
}

#[test]
fn names_that_could_mislead_are_written_so_that_they_read_back() {
    for text in ["(a:1,'2',3,(4,b:1):2,'5');", "'0%c';", "'#mega';"] {
        let trees = read(text).trees;
        assert_eq!(read(&trees[0].to_string()).trees, trees);
    }
}

#[test]
fn a_tree_across_lines_is_no_table_even_with_numeric_labels() {
    for text in [
        "(a,\nb,1,\nc,2,3,\nd);",
        "((a,b)\n95,\n(c,d)\n100,\ne);",
        "[&U] ((1,2),\n3,4,\n5,6);",
        "((x)'cow,0.4\nant 0.3.5\n45',o);",
    ] {
        assert_eq!(read(text).trees, [text.parse::<Tree>().unwrap()], "{text}");
    }
    assert_eq!(read("(a) Distances\n,a,b\na,0,1\nb,1,0").matrices.len(), 1);
}

#[test]
fn a_count_may_stand_above_trees() {
    let trees = "((a,b),\nc,d);\n((a,c),b,d);";
    for count in ["2", "  4  2"] {
        assert_eq!(read(&format!("{count}\n{trees}")).trees, read(trees).trees);
    }
    assert_eq!(read("2\n(a, 0 1\nb 1 0").into_matrix().unwrap().between("(a,", "b"), Some(1.0));
}

#[test]
fn an_upper_triangle_may_lack_its_first_column_and_last_row() {
    let clean = sorted(read("4\na\nb 1\nc 2 4\nd 3 5 6"));
    for text in [";b;c;d\na;1;2;3\nb;;4;5\nc;;;6\n", "  b c d\na 1 2 3\nb   4 5\nc     6\n"] {
        assert_eq!(sorted(read(text)), clean, "{text}");
    }
}

#[test]
fn nexus_trees_are_translated_and_round_trip() {
    let text = "#NEXUS\nbegin trees;\ntranslate 1 'o''cow, x', 2 b_c, 3 d;\ntree 'a=b' = [&U] \
                ((1:0.1,2[&r=1]:1e-9)95/100:1,\n3:2);\nend;";
    let trees = read(text).trees;
    assert_eq!(trees, ["(('o''cow, x':0.1,b_c:1e-9)95/100:1,d:2);".parse::<Tree>().unwrap()]);
    let mut written = Vec::new();
    phylo_io::write_nexus_trees(&mut written, &trees).unwrap();
    assert_eq!(read(str::from_utf8(&written).unwrap()).trees, trees);
}

#[test]
fn names_that_would_not_read_back_are_not_written() {
    for name in ["\u{feff}c", "c\n", " c"] {
        let matrix = three(["a", "b", name], [1.0; 3]);
        let error = MatrixWriter::default().write(Vec::new(), &matrix).unwrap_err();
        assert!(error.to_string().contains("would not read back"));
    }
    for newick in ["((a,b)'c\nd',e);", "((a,b),'c\nd');"] {
        let error =
            phylo_io::write_nexus_trees(Vec::new(), &[newick.parse().unwrap()]).unwrap_err();
        assert!(error.to_string().contains("would not read back"));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        max_shrink_iters: 0,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn written_matrices_read_back_exactly(
        names in prop::collection::btree_set("[a-c1=(>#%'\"ö;,.-]([a-c1 ';,.\"]{0,12}[a1)])?", 1..6),
        values in prop::collection::vec(prop_oneof![select(&[f64::NAN, 0.0, 1.0, -1.0, -99.0, 1e-300, 75.0, 1.234][..]), -1.0..9.0], 10),
        format in select(&[MatrixFormat::Phylip, MatrixFormat::Csv, MatrixFormat::Tsv, MatrixFormat::Nexus][..]),
        plain: bool,
    ) {
        let matrix = DistanceMatrix::from_fn(Taxa::new(names).unwrap(), |i, j| {
            Some(values[i * (i - 1) / 2 + j])
        })
        .unwrap();
        let mut written = Vec::new();
        MatrixWriter::new(format).plain_decimals(plain).write(&mut written, &matrix).unwrap();
        let text = String::from_utf8(written).unwrap();
        assert_eq!(read(&text).into_matrix().unwrap(), matrix, "{text}");
    }
}
