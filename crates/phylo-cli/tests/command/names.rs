//! What the commands do with awkward names.

use serde_json::Value;

use crate::{Folder, input};

#[test]
fn names_stay_text_in_every_output() {
    let folder = Folder::new();
    let names = ["=dö<e>", "ant;1", "bee (x)", "o'cow"];
    std::fs::write(folder.path("<b>.csv"), input("awkward/punctuation.csv")).unwrap();
    let run = folder.phylo("supertree <b>.csv --report r.html --json r.json").ok();
    folder.piped("draw - -o r.svg", run.out.as_bytes()).ok();
    for page in [folder.read("r.html"), folder.read("r.svg")] {
        assert!(
            page.contains("=dö&#60;e&#62;")
                && !page.contains("<e>")
                && !page.contains("<b>.csv")
                && !page.contains("<td><b>")
        );
    }
    let record: Value = serde_json::from_str(&folder.read("r.json")).unwrap();
    assert_eq!(
        (&record["format_version"], &record["genes"][0]["taxa"]),
        (&1.into(), &names.into())
    );
    assert!(
        folder
            .phylo("combine <b>.csv --format csv -o m.csv")
            .ok()
            .says("apostrophe")
            .out
            .is_empty()
    );
    assert!(folder.read("m.csv").starts_with(",\"'=dö<e>\",\"ant;1\""));
    assert!(names.iter().all(|name| folder.phylo("tree m.csv").tree().taxa().contains(name)));
    assert!(!folder.piped("draw -", b"('a\x1b[2J',b);").ok().out.contains('\x1b'));
}

#[test]
fn every_table_warns_of_the_apostrophe_and_can_do_without() {
    let folder = Folder::new();
    folder.write("=m.csv", ",=a,b,c,d\n=a,0,2,4,NA\nb,2,0,4,6\nc,4,4,0,6\nd,NA,6,6,0\n");
    folder.write("gene.fasta", ">=a\nACGTACGT\n>b\nACGTACGA\n");
    for (command, name) in [
        ("dist gene.fasta --format tsv -o out", "=a"),
        ("combine =m.csv --format csv -o out", "=a"),
        ("combine =m.csv --rates-out out", "=m"),
        ("tree =m.csv --filled-out out", "=a"),
        ("tree =m.csv --estimates-out out", "=a"),
        ("lasso =m.csv --cords-out out", "=a"),
    ] {
        folder.phylo(command).ok().says(&format!("names like {name} get an apostrophe"));
        assert!(folder.read("out").contains(&format!("\"'{name}\"")), "{command}");
        let run = folder.phylo(&format!("{command} --verbatim-names")).ok();
        let table = folder.read("out");
        assert!(table.contains(name) && !table.contains('\''), "{command}");
        assert!(!run.err.contains("apostrophe"), "{command}");
    }
    assert!(!folder.phylo("combine =m.csv").ok().err.contains("apostrophe"));
}

#[test]
fn every_builder_warns_of_similar_names() {
    let folder = Folder::new();
    folder.write("gene.fasta", ">Ant\nACGTACGT\n>ant\nACGTACGA\n>bee\nACGTACCA\n");
    folder.phylo("dist gene.fasta -o m.phy").ok().says("differ only by case");
    for command in
        ["triplet gene.fasta", "supertree gene.fasta", "combine m.phy", "tree m.phy", "lasso m.phy"]
    {
        folder.phylo(command).ok().says("differ only by case");
    }
}
