//! Bad sequences, and leaving data out.

use crate::{Folder, has_clade};

#[test]
fn a_gross_case_draws_a_warning_with_no_option() {
    let folder = Folder::with_inputs("screening");
    folder.phylo("supertree nearly-empty.fasta").ok().says("fox in nearly-empty (nearly empty");
    for arguments in ["combine reversed", "supertree reversed --via gene-trees"] {
        folder.phylo(arguments).ok().says("bee in g0");
    }
}

#[test]
fn screening_its_table_and_its_files_all_give_one_tree() {
    let folder = Folder::with_inputs("screening");
    let before = folder.read("reversed/g0.fa");
    let table = folder.phylo("screen reversed --cleaned-out clean --picture-out p.svg").ok().out;
    let row: Vec<&str> = table.lines().nth(1).unwrap().split('\t').collect();
    assert_eq!(
        (row[0], row[1], row[3], table.lines().count()),
        ("g0", "bee", "reverse-complemented", 2)
    );
    assert!(folder.read("p.svg").contains("h0\"") && folder.read("reversed/g0.fa") == before);

    folder.write("table", &table);
    let screened =
        folder.phylo("supertree reversed --exclude table --json run.json --report r.html").ok();
    assert_eq!(folder.json("run.json")["left_out"][0]["taxon"], "bee");
    assert!(folder.read("r.html").contains("<h2>Left out</h2>"));
    folder.phylo("supertree nearly-empty.fasta --screen --json run.json").ok();
    assert_eq!(folder.json("run.json")["left_out"][0]["taxon"], "fox");
    folder.write("edited", "\u{feff}Suspects;;\r\nNote;Taxon;Gene\r\nchecked;bee;g0\r\n;;\r\n");
    folder.write("renamed", "locus,species\ng0,bee\n");
    folder.write("unknown", "gene,colour\ng0,bee\n");
    folder.phylo("supertree reversed --exclude unknown").refused("'colour'");
    for arguments in [
        "clean",
        "reversed --exclude table",
        "reversed --exclude edited",
        "reversed --exclude renamed",
    ] {
        assert_eq!(
            folder.phylo(&format!("supertree {arguments}")).ok().out,
            screened.out,
            "{arguments}"
        );
    }
    assert_eq!(folder.phylo("screen reversed --cleaned-out reversed").status, Some(2));
}

#[test]
fn a_lost_taxon_and_a_name_that_matches_nothing_are_reported() {
    let folder = Folder::with_inputs("screening");
    folder.write("list", "fox\nelks\n");
    let run = folder.phylo("supertree reversed --exclude list").ok();
    assert_eq!(
        run.says("'elks' (the nearest is 'elk')")
            .says("not in the result: fox")
            .tree()
            .taxa()
            .len(),
        5
    );
    folder.phylo("supertree nearly-empty.fasta --min-sites 50").ok().says("fox in nearly-empty");

    let run = folder
        .phylo("supertree captus --name-pattern ^(.*?)(?:__[0-9]+)?$ --allow-copies --min-genes 2");
    let tree = run.ok().says("left out: 3 taxa").tree();
    assert!(tree.taxa().len() == 6 && has_clade(&tree, "ant,bee"));
}
