//! Time trees, and tests of rival trees.

use phylo_core::Tree;

use crate::Folder;

const TREE: &str = "(((ant:0.02,bee:0.02):0.03,cow:0.05):0.05,(doe:0.07,elk:0.07):0.03);";

fn height(tree: &Tree, taxa: [&str; 2]) -> f64 {
    tree.path_lengths().unwrap().between(taxa[0], taxa[1]).unwrap() / 2.0
}

#[test]
fn every_form_of_a_fossil_gives_one_time_tree() {
    let folder = Folder::new();
    folder.write("tree", TREE);
    let forms = [
        "taxon_a\ttaxon_b\tmin\tmax\nant\tcow\t45\t55\n",
        "\u{feff}Fossil;Taxon 1;Taxon 2;Min age;Max age\r\namber;ant;cow;45,0;55,0\r\n;;;;\r\n",
        "treefile = tree\nnumsites = 5000\nmrca = AMBER ant cow\nmin = AMBER 45\nmax = AMBER 55\n",
        "1\nmrca(ant,cow) b(-55,-45)\n",
    ];
    let trees = forms.map(|form| {
        folder.write("fossils", form);
        folder.phylo("date tree --sites 5000 --calibrations fossils").ok().tree()
    });
    assert!(trees.iter().all(|tree| *tree == trees[0]));
    assert!((height(&trees[0], ["ant", "bee"]) - 20.0).abs() < 2.5);
    let nexus =
        folder.phylo("date tree --sites 5000 --calibrations fossils --tree-format nexus").ok().out;
    assert_eq!(nexus.matches("height_95%_HPD={").count(), 9, "{nexus}");
    assert!(
        folder
            .piped("draw - --time-unit Ma --format svg", nexus.as_bytes())
            .ok()
            .out
            .contains("Paleogene")
    );
}

#[test]
fn a_run_is_dated_from_its_json_and_a_nexus_name_keeps_the_intervals() {
    let folder = Folder::new();
    folder.write("tree", TREE);
    folder.write("run", &format!(r#"{{"format":"phylo-run","format_version":1,"tree":"{TREE}"}}"#));
    folder.write("fossils", "taxon_a,taxon_b,min,max\nant,cow,45,55\n");
    let dating = "--sites 5000 --calibrations fossils";
    folder.phylo(&format!("date run {dating} -o dated.NEX")).ok();
    let named = folder.phylo(&format!("date tree {dating} --tree-format nexus")).ok().out;
    assert_eq!(folder.read("dated.NEX"), named);
}

#[test]
fn what_cannot_be_dated_is_refused_by_its_row() {
    let folder = Folder::new();
    folder.write("tree", TREE);
    folder.write("unrooted", "((ant:0.02,bee:0.02):0.03,cow:0.05,doe:0.15);");
    let fossils = |rows: &str| format!("taxon_a,taxon_b,min,max\n{rows}\n");
    for (tree, option, file, cause) in [
        ("tree", "calibrations", fossils("ant,yak,1,2"), "yak"),
        ("tree", "calibrations", fossils("ant,bee,30,40\nant,cow,10,20"), "line 3"),
        ("tree", "calibrations", fossils("ant,bee,30,"), "maximum"),
        ("unrooted", "calibrations", fossils("ant,bee,10,20"), "--outgroup"),
        ("tree", "tip-dates", "taxon,date\nant,2020.5\nbee,2020.5\ncow,2020.5\n".into(), "date"),
        ("tree", "tip-dates", "taxon,date\nant,03/04/2020\nbee,05/06/2021\n".into(), "03/04/2020"),
    ] {
        folder.write("dates", &file);
        folder.phylo(&format!("date {tree} --sites 5000 --{option} dates")).refused(cause);
    }
}

#[test]
fn genes_go_to_a_time_tree_in_one_run() {
    let folder = Folder::with_genes();
    folder.write("fossils", "taxon_a,taxon_b,age\nt01,t13,10\n");
    let run = folder.phylo(
        "supertree genes --midpoint --calibrations fossils --json run.json --methods-out text",
    );
    let tree = run.ok().tree();
    assert!((height(&tree, ["t01", "t13"]) - 10.0).abs() < 1e-3);
    assert!(tree.inner_branches().all(|node| tree.support(node).is_some()));
    assert_eq!(folder.json("run.json")["ages"].as_array().unwrap().len(), 15);
    assert!(folder.read("text").contains("calibration"));
}

#[test]
fn a_wrong_tree_is_rejected_and_a_new_taxon_is_placed_where_it_belongs() {
    let folder = Folder::with_genes();
    let best = folder.phylo("supertree genes --support none").ok().tree();
    let swap = |name: &str| {
        [("t01", "t02"), ("t02", "t01")]
            .iter()
            .find(|own| own.0 == name)
            .map_or(name, |own| own.1)
            .into()
    };
    folder.write("rivals", &format!("{best}\n{}\n", best.renamed(swap).unwrap()));
    let table = folder.phylo("test genes --trees rivals").ok().out;
    let rows = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split('\t'))));
    assert_eq!(rows[0], ["tree", "log_likelihood", "delta", "p_kh", "p_sh", "p_au"]);
    let p_au = [1, 2].map(|row| rows[row][5].parse::<f64>().unwrap());
    assert!(p_au[0] > 0.9 && p_au[1] < 0.01, "{table}");

    folder.write("old", &best.restrict(|name| name != "t09").unwrap().to_string());
    let placed =
        folder.phylo("supertree genes --start-tree old --refine none --json run.json").ok().tree();
    crate::holes::assert_shape(&placed, &best.to_string());
    assert!(
        folder.json("run.json")["refinement"]["placements"][0]["confidence"].as_f64() > Some(0.9)
    );
}

#[test]
fn a_fossil_tip_keeps_the_root_and_only_substitutions_are_dated() {
    let folder = Folder::new();
    folder.write("tree", "((Formica_rufa:0.1,bee:0.1):0.1,(cow:0.1,hen:0.1):0.1);");
    folder.write("dates", "mrca(Formica_rufa,bee) -50\nhen -10\nFormica_rufa 0\nbee 0\ncow 0\n");
    let dated = folder.phylo("date tree --sites 1000 --calibrations dates").ok().tree();
    assert_eq!(dated.leaves(dated.children(dated.root())[0]).len(), 2);
    folder.write("dates", "taxon_a,taxon_b,min,max\nFormica rufa,bee,45,55\n");
    folder.phylo("date tree --sites 1000 --calibrations dates").ok();
    folder.phylo("supertree tree --calibrations dates --midpoint").refused("alignments");
}
