//! Other programs reading our output or running us. Run them with `-- --include-ignored`.

use serde_json::Value;

use crate::{Folder, PHYLO, workspace};

fn r(folder: &Folder, script: &str) -> String {
    folder
        .run(
            "Rscript",
            &["-e", &format!("suppressMessages({{library(ape); library(phangorn)}}); {script}")],
            b"",
        )
        .ok()
        .out
}

#[test]
#[ignore = "needs R with ape and phangorn"]
fn ape_reads_what_we_write() {
    let folder = Folder::with_genes();
    for format in ["phylip", "csv", "tsv", "nexus"] {
        folder.phylo(&format!("combine genes --format {format} -o m.{format}")).ok();
    }
    folder.phylo("tree m.csv --method nj -o t.nwk").ok();
    folder.phylo("tree m.csv --method nj --tree-format nexus -o t.nex").ok();
    let script = "
        d <- as.matrix(read.csv('m.csv', row.names = 1)); taxa <- rownames(d)
        others <- list(read.delim('m.tsv', row.names = 1), read.table('m.phylip', skip = 1, \
                  row.names = 1), read.nexus.dist('m.nexus'))
        paths <- lapply(list(njs(d), read.tree('t.nwk'), read.nexus('t.nex')), function(tree) \
                  cophenetic(tree)[taxa, taxa])
        same <- function(a, b) isTRUE(all.equal(unname(as.matrix(a)), unname(b)))
        cat(sapply(others, same, d), sapply(paths[-1], same, paths[[1]]))";
    assert_eq!(
        r(&folder, script.replace('\n', ";").trim_start_matches(';')),
        "TRUE TRUE TRUE TRUE TRUE"
    );
}

#[test]
#[ignore = "needs R with ape and phangorn"]
fn phangorn_gives_a_refined_tree_the_same_likelihood() {
    for options in
        ["--refine ml --model gtr --gamma", "--refine auto --model gtr --gamma --invariant"]
    {
        agrees_with_phangorn(options);
    }
}

fn agrees_with_phangorn(options: &str) {
    let folder = Folder::new();
    folder.phylo("simulate genes --taxa 16 --genes 6 --gamma 0.3 -o genes").ok();
    folder.phylo(&format!("supertree genes {options} --json run.json -o t.nwk")).ok();
    let record: Value = serde_json::from_str(&folder.read("run.json")).unwrap();
    let refined = &record["refinement"];
    let vector = |list: &Value| list.to_string().replace('[', "c(").replace(']', ")");
    let term = |gene: usize| {
        let (model, rate) = (&refined["models"][gene], &refined["rates"][gene]);
        format!(
            "score({}, {rate}, Q = {}, bf = {}, shape = {}, inv = {})",
            gene + 1,
            vector(&model["parameters"]),
            vector(&model["frequencies"]),
            model["gamma_shape"],
            model["invariant_share"]
        )
    };
    let score = "score <- function(gene, rate, ...) { data <- \
                 read.phyDat(sprintf('genes/gene%d.fasta', gene), 'fasta'); tree <- \
                 keep.tip(read.tree('t.nwk'), names(data)); tree$edge.length <- tree$edge.length \
                 * rate; pml(tree, data, k = 4, ...)$logLik }";
    let theirs: f64 = r(
        &folder,
        &format!(
            "{score}; cat(format({}, digits = 15))",
            (0..6).map(term).collect::<Vec<_>>().join(" + ")
        ),
    )
    .parse()
    .unwrap();
    assert!((refined["log_likelihood"].as_f64().unwrap() / theirs - 1.0).abs() < 1e-8, "{theirs}");
}

#[test]
#[ignore = "needs IQ-TREE"]
fn iq_tree_gives_variable_sites_the_same_likelihood_under_either_correction() {
    let folder = Folder::with_inputs("samples");
    for (ours, theirs) in [
        ("--ascertainment", "-m JC+ASC"),
        ("--constant-sites 900,700,600,800", "-m JC -fconst 900,700,600,800"),
    ] {
        folder
            .phylo(&format!(
                "supertree snps-only.fasta --refine ml --model jc69 --gamma none {ours} --json run.json -o \
                 t.nwk"
            ))
            .ok();
        let arguments = format!("-s snps-only.fasta -te t.nwk -redo -blmin 1e-9 {theirs}");
        let log = folder.run("iqtree2", &Vec::from_iter(arguments.split(' ')), b"").ok().out;
        let theirs: f64 = log
            .split("BEST SCORE FOUND : ")
            .nth(1)
            .unwrap()
            .lines()
            .next()
            .unwrap()
            .parse()
            .unwrap();
        let ours = folder.json("run.json")["refinement"]["log_likelihood"].as_f64().unwrap();
        assert!((ours - theirs).abs() < 0.05, "{ours} against {theirs}");
    }
}

#[test]
#[ignore = "needs IQ-TREE"]
fn iq_tree_gives_a_fixed_tree_the_same_likelihood_under_each_kind_of_model() {
    let folder = Folder::new();
    folder.phylo("simulate alignment --taxa 12 --sites 800 --gamma 0.5 -o dna").ok();
    folder.phylo("simulate alignment --taxa 12 --sites 200 --gamma 0.5 --model lg -o protein").ok();
    let dna = [
        "TIM2+F+I+G4",
        "TVMe+G4",
        "TN+F+I",
        "K3Pu+F+G8",
        "GTR+FO+G4",
        "HKY+F+R3",
        "SYM+G4",
        "TPM3u+F",
    ];
    let protein = ["WAG+G4", "mtMAM+F+G4", "cpREV+I+G4", "LG+F+R3", "JTT+G4", "mtZOA+G4"];
    for (input, models) in [("dna", &dna[..]), ("protein", &protein)] {
        folder.phylo(&format!("supertree {input} --support none -o tree")).ok();
        for model in models {
            folder.phylo(&format!("supertree {input} --start-tree tree --refine none --model {model} --json run.json")).ok();
            let ours = folder.json("run.json")["refinement"]["log_likelihood"].as_f64().unwrap();
            let arguments = ["-s", input, "-te", "tree", "-redo", "-m", model, "-me", "0.001"];
            let log = folder.run("iqtree2", &arguments, b"").ok().out;
            let theirs =
                log.split("BEST SCORE FOUND : ").nth(1).and_then(|rest| rest.lines().next());
            let theirs: f64 = theirs.unwrap().parse().unwrap();
            assert!((ours - theirs).abs() < 0.5, "{model}: {ours} against {theirs}");
        }
    }
}

#[test]
#[ignore = "needs R with ape, and Python with DendroPy, Biopython and ete3"]
fn the_default_tree_loads_in_the_usual_libraries() {
    let folder = Folder::with_inputs("verdicts");
    folder.write("backbone", "((t1,t2),t3,t4);");
    folder.phylo("supertree tied --constraint backbone -o t.nwk").ok();
    assert_eq!(r(&folder, "cat(Ntip(read.tree('t.nwk')))"), "8");
    let script = "import dendropy, ete3, Bio.Phylo as p; \
                  print(len(dendropy.Tree.get(path='t.nwk', schema='newick').leaf_nodes()), \
                  len(ete3.Tree('t.nwk')), p.read('t.nwk', 'newick').count_terminals())";
    assert_eq!(folder.run("python3", &["-c", script], b"").ok().out, "8 8 8\n");
}

#[cfg(unix)]
#[test]
#[ignore = "needs snakemake"]
fn the_workflow_gives_the_bytes_of_one_process_even_after_a_job_is_killed() {
    let folder = Folder::with_genes();
    // The first time that it is given the second range, this writes half of it and is killed.
    folder.write("flaky", r#"#!/bin/bash
        if [[ "$*" == *6-10* && ! -e killed ]]; then touch killed; echo "[phylo" > "${@: -1}"; kill -9 $$; fi
        exec "$(cat real)" "$@""#);
    folder.write("real", PHYLO);
    folder.run("chmod", &["+x", "flaky"], b"").ok();
    let snakefile = workspace("docs/cluster/Snakefile");
    let arguments = [
        "-s",
        snakefile.to_str().unwrap(),
        "--cores",
        "2",
        "--config",
        "inputs=genes",
        "replicates=13",
        "per_job=5",
        "phylo=./flaky",
        "options=--seed 7 --midpoint",
    ];
    assert_eq!(folder.run("snakemake", &arguments, b"").status, Some(1));
    assert!(folder.path("killed").exists() && !folder.path("results/tree.nwk").exists());
    folder.run("snakemake", &arguments, b"").ok();
    assert_eq!(
        folder.read("results/tree.nwk"),
        folder.phylo("supertree genes --bootstrap 13 --seed 7 --midpoint").ok().out
    );
}
