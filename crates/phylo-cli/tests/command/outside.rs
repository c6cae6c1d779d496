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
                "supertree snps-only.fasta --refine ml --model jc69 {ours} --json run.json -o \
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
