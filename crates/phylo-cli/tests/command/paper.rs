//! What reviewers ask about: constraints, models, variable sites and the methods.

use phylo_core::{Constraint, Tree, compare};

use crate::{Folder, has_clade};

fn length(tree: &Tree) -> f64 {
    tree.branches().filter_map(|node| tree.length(node)).sum()
}

#[test]
fn every_search_and_every_replicate_obeys_a_constraint() {
    let folder = Folder::with_genes();
    folder.phylo("simulate gene-trees --taxa 16 --genes 30 -o trees.nwk").ok();
    folder.phylo("combine genes -o matrix").ok();
    folder.write("backbone", "((t01,t09,t16),(t02,t15),t05,t08,stranger);");
    let constraint = Constraint::new(&folder.read("backbone").parse().unwrap());
    for command in [
        "tree matrix",
        "tree matrix --refine ls --quartet-support",
        "supertree genes --refine none",
        "supertree genes --refine ls",
        "supertree genes --refine ml --support alrt,ufboot",
        "supertree genes --refine auto --start-tree truth.nwk",
        "supertree trees.nwk --refine source-trees",
        "supertree trees.nwk --refine auto --support quartets",
    ] {
        let run = folder.phylo(&format!("{command} --constraint backbone")).ok().says("stranger");
        assert!(
            constraint.is_met_by(&run.tree())
                && !constraint.is_met_by(&folder.phylo(command).tree()),
            "{command}"
        );
        assert_eq!(run.out.contains(")constrained"), command.contains("support"), "{command}");
    }
    folder
        .phylo("supertree genes --refine auto --constraint backbone")
        .ok()
        .says("the data oppose");
    let replicates = folder
        .phylo("supertree genes --constraint backbone --bootstrap 5 --replicates 1-5")
        .ok()
        .out;
    let trees = phylo_io::Reader::new().read("replicates", replicates.as_bytes()).unwrap().trees;
    assert!(trees.len() == 5 && trees.iter().all(|tree| constraint.is_met_by(tree)));
}

#[test]
fn a_taxonomy_is_a_constraint_and_one_that_is_met_changes_nothing() {
    let folder = Folder::with_genes();
    folder.write(
        "groups.csv",
        "species,genus,family\nt01,A,X\nt16,A,X\nt07,B,X\nt02,C,Y\nt03,,Y\nt04,NA,\n",
    );
    let tree = folder.phylo("supertree genes --constraint groups.csv").ok().tree();
    let cut = tree.restrict(|name| "t01 t16 t07 t02 t03 t04".contains(name)).unwrap();
    assert!(["t01,t16", "t01,t07,t16", "t02,t03"].iter().all(|clade| has_clade(&cut, clade)));

    folder.phylo("supertree genes --refine auto -o free.nwk").ok();
    let met = folder.phylo("supertree genes --refine auto --constraint free.nwk").ok();
    assert!(!met.err.contains("oppose"));
    assert_eq!(
        compare::robinson_foulds(&met.tree(), &folder.read("free.nwk").parse().unwrap()).count(),
        0
    );
}

#[test]
fn bic_finds_the_model_that_made_the_data() {
    let folder = Folder::new();
    for (model, chosen) in [("jc69", "JC69 (2 genes)"), ("k2p --gamma 0.3", "K2P+G4 (2 genes)")] {
        folder
            .phylo(&format!(
                "simulate genes --taxa 20 --genes 2 --sites 3000 --model {model} -o {}",
                &model[..3]
            ))
            .ok();
        folder
            .phylo(&format!("supertree {} --refine auto --model bic", &model[..3]))
            .ok()
            .says(chosen);
    }
}

#[test]
fn either_correction_gives_variable_sites_the_lengths_of_the_whole_alignment() {
    let folder = Folder::new();
    folder
        .phylo(
            "simulate genes --taxa 12 --genes 1 --sites 6000 --deletion 0 -o genes --tree-out \
             truth.nwk",
        )
        .ok();
    let truth: Tree = folder.read("truth.nwk").parse().unwrap();
    let model = phylo_ml::Model::new(phylo_ml::ModelName::Jc69, &[]).unwrap();
    let whole = phylo_sim::Simulator::new(1)
        .evolve(&truth.scaled(0.3 / length(&truth)).unwrap(), &model, 6000)
        .unwrap();
    let (mut counts, mut variable) = ([0; 4], Vec::new());
    for site in 0..whole.site_count() {
        let first = whole.sequence(0)[site];
        match whole.rows().all(|(_, row)| row[site] == first) {
            true => counts[b"ACGT".iter().position(|&base| base == first).unwrap()] += 1,
            false => variable.push(site),
        }
    }
    let fasta = |sites: &[usize]| {
        whole
            .rows()
            .map(|(name, row)| {
                format!(
                    ">{name}\n{}\n",
                    String::from_iter(sites.iter().map(|&site| row[site] as char))
                )
            })
            .collect::<String>()
    };
    folder.write("whole.fasta", &fasta(&Vec::from_iter(0..6000)));
    folder.write("snps.fasta", &fasta(&variable));
    let counts = counts.map(|count: usize| count.to_string()).join(",");

    let total = |options: &str| {
        length(&folder.phylo(&format!("supertree {options} --model jc69 --gamma none")).ok().tree())
    };
    let expected = total("whole.fasta --refine ml");

    assert!(
        (total(&format!("snps.fasta --refine ml --constant-sites {counts}")) / expected - 1.0)
            .abs()
            < 0.01
    );
    assert!((total("snps.fasta") / expected - 1.0).abs() < 0.3);
    folder.phylo("supertree whole.fasta --ascertainment --json run.json").ok();
    assert_eq!(
        folder.json("run.json")["refinement"]["constant_sites_left_out"],
        6000 - variable.len()
    );
    assert_eq!(
        folder.phylo(&format!("dist snps.fasta --model k2p --constant-sites {counts}")).ok().out,
        folder.phylo("dist whole.fasta --model k2p").out
    );
    folder.phylo("dist snps.fasta").ok().says("--constant-sites");
}

#[test]
fn the_methods_cite_what_was_used_and_nothing_else() {
    let folder = Folder::with_genes();
    folder
        .phylo(
            "supertree genes --refine auto --support ufboot --methods-out methods.txt --report \
             run.html",
        )
        .ok();
    let text = folder.read("methods.txt");
    for part in [
        "16 taxa",
        "6 partitions",
        "1000 replicates",
        "(Minh et al. 2013)",
        "doi:10.1093/molbev/mst024",
        env!("CARGO_PKG_VERSION"),
    ] {
        assert!(text.contains(part) && folder.read("run.html").contains(part), "{part}");
    }
    assert!(!text.contains("Guindon") && !text.contains("{}"));
}
