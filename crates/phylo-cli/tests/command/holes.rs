//! The least-squares search, and what is said of the holes.

use phylo_core::{Tree, compare};
use serde_json::{Value, json};

use crate::{Folder, input};

const SISTERS: &str = "undetermined/sisters-unmeasured.tsv";

#[track_caller]
pub(crate) fn assert_shape(tree: &Tree, expected: &str) {
    let expected: Tree = expected.parse().unwrap();
    let difference = compare::robinson_foulds(tree, &expected);
    let sizes = [tree.taxa().len(), expected.taxa().len()];
    assert_eq!((difference.count(), sizes), (0, [difference.shared_taxa; 2]), "{tree}");
}

#[test]
fn sisters_that_were_never_compared_are_named_by_every_method_and_joined_by_the_search() {
    let folder = Folder::new();
    for method in ["nj", "bionj", "mvr", "unj", "bionj --precision single", "nj --least-squares"] {
        let run = folder.piped(&format!("tree - --method {method}"), &input(SISTERS));
        run.ok().says("from ant to bee");
    }
    for command in ["tree -", "tree - --refine ls", "supertree -"] {
        let run = folder.piped(command, &input(SISTERS)).ok().says("from ant to bee");
        assert_shape(&run.tree(), "((ant,bee),(cow,doe),(elk,fox));");
    }
}

#[test]
fn only_open_branches_are_collapsed() {
    let folder = Folder::new();
    for options in [
        "",
        " --refine ls",
        " --refine gene-trees",
        " --refine none --edges topology",
        " --bootstrap 10 --outgroup ant",
    ] {
        let command = format!("supertree - --collapse-undetermined{options}");
        let run = folder.piped(&command, &input("undetermined/two-genes.nwk")).ok();
        assert_shape(&run.tree(), "((ant,bee),cow,doe,elk);");
    }
    let run =
        folder.piped("tree - --collapse-undetermined", &input("undetermined/determined.tsv")).ok();
    assert!(!run.err.contains("warning"), "{}", run.err);
    assert_shape(&run.says("certified: ").tree(), "((ant,bee),(cow,doe),(elk,fox));");
}

#[test]
fn the_json_the_report_and_the_drawings_show_the_open_branch() {
    let folder = Folder::new();
    std::fs::write(folder.path("m.tsv"), input(SISTERS)).unwrap();
    folder.phylo("supertree m.tsv --refine ls --json run.json --report r.html -o t.nwk").ok();
    let record: Value = serde_json::from_str(&folder.read("run.json")).unwrap();
    let branch = json!({ "taxa": ["ant", "bee"], "cause": "unfixed_length", "missing_pair": ["ant", "bee"] });
    assert_eq!(record["determination"]["undetermined_branches"], json!([branch]));
    assert_eq!(record["least_squares"]["rank"], 8);
    assert!(folder.read("r.html").contains("<td>ant, bee</td><td>By elimination</td>"));
    assert!(folder.read("r.html").contains(r#"class="undetermined""#));
    for source in ["run.json", "run.json --outgroup fox"] {
        let text = folder.phylo(&format!("draw {source}")).ok().out;
        assert_eq!(text.matches('?').count(), 2, "{text}");
        assert!(
            folder
                .phylo(&format!("draw {source} --format svg"))
                .out
                .contains("leave 1 branch open")
        );
    }
}

#[test]
fn a_start_tree_is_made_to_suit_the_data() {
    let folder = Folder::with_genes();
    folder.write("start.nwk", "((t01,t09),(t05,stranger),(t02,t16));");
    folder.phylo("combine genes -o m.phy").ok();
    for command in
        ["tree m.phy --refine ls", "supertree genes --refine ls", "supertree genes --refine ml"]
    {
        let run = folder.phylo(&format!("{command} --start-tree start.nwk")).ok();
        let tree = run.says("t03, t04").says("stranger").tree();
        assert_shape(&tree, &folder.phylo(command).out);
    }
    let kept = folder.phylo("tree m.phy --start-tree start.nwk --refine none").ok().tree();
    assert_eq!(
        compare::robinson_foulds(&kept, &folder.read("start.nwk").parse().unwrap()).count(),
        0
    );
}

#[test]
fn every_linked_group_gets_its_line() {
    let folder = Folder::new();
    folder.write(
        "m.csv",
        ",a,b,c,x,y,z\na,0,1,2,,,\nb,1,0,2,,,\nc,2,2,0,,,\nx,,,,0,4,\ny,,,,4,0,\nz,,,,,,0\n",
    );
    for command in ["tree", "supertree"] {
        folder.phylo(&format!("{command} m.csv")).refused("--all-groups");
        let run = folder
            .phylo(&format!("{command} m.csv --all-groups --refine ls --outgroup c --json j"));
        let run = run.ok().says("left out: z").says("group 2: tree: 2 taxa");
        let trees = Tree::parse_all(&run.out).unwrap();
        assert_eq!(trees.iter().map(|tree| tree.taxa().len()).collect::<Vec<_>>(), [3, 2]);
        assert_eq!(trees[0].children(trees[0].root()).len(), 2);
        let record: Value = serde_json::from_str(&folder.read("j")).unwrap();
        assert_eq!(record["other_groups"][0]["tree"], run.out.lines().nth(1).unwrap());
    }
}

#[test]
fn holes_that_are_the_farthest_pairs_draw_a_warning() {
    let folder = Folder::new();
    let truth = folder.phylo("simulate matrix --taxa 30 --holes 0 --tree-out t -o m").ok();
    assert_eq!(truth.out, "");
    let paths = folder.read("t").parse::<Tree>().unwrap().path_lengths().unwrap();
    let ceiling = 0.8 * paths.known().map(|(.., d)| d).fold(0.0, f64::max);
    let line = |(i, j, d): (usize, usize, f64)| {
        format!("{}\t{}\t{d}\n", &paths.taxa()[i], &paths.taxa()[j])
    };
    folder.write(
        "near.tsv",
        &paths.known().filter(|pair| pair.2 < ceiling).map(line).collect::<String>(),
    );
    folder.phylo("tree near.tsv --all-groups --method bionj").ok().says("biases joining");
    assert!(!folder.phylo("tree near.tsv --all-groups").ok().err.contains("biases"));
}

#[test]
fn a_pair_shares_its_distance_and_lone_taxa_alone_are_an_error() {
    let folder = Folder::new();
    folder.write("pair.csv", ",a,b,c\na,0,4,NA\nb,4,0,NA\nc,NA,NA,0\n");
    folder.write("lone.csv", ",a,b,c\na,0,NA,NA\nb,NA,0,NA\nc,NA,NA,0\n");
    for command in ["tree", "supertree"] {
        let run = |file: &str| folder.phylo(&format!("{command} {file} --all-groups --refine ls"));
        assert_eq!(run("pair.csv").ok().out, "(a:2,b:2);\n");
        assert_eq!(run("lone.csv").status, Some(1));
    }
}

#[test]
fn long_names_do_not_cut_the_list_of_open_branches_short() {
    let folder = Folder::new();
    let matrix = folder.phylo("simulate matrix --taxa 40 --holes 0.6 --format csv").ok().out;
    let long = matrix.replace('t', &"t".repeat(60));
    let run = folder.piped("tree -", long.as_bytes()).ok().says("more, which --json lists");
    assert!(!run.err.contains("more characters"), "{}", run.err);
}
