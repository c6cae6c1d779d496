use phylo_core::compare;

use crate::{Folder, PHYLO, input, workspace};

#[test]
fn the_committed_example_gives_its_tree() {
    let run = Folder::new()
        .run(PHYLO, &["supertree", workspace("examples/genes").to_str().unwrap()], b"")
        .ok();
    let truth =
        std::fs::read_to_string(workspace("examples/true-tree.nwk")).unwrap().parse().unwrap();
    let difference = compare::robinson_foulds(&run.tree(), &truth);
    assert_eq!((difference.shared_taxa, difference.count()), (12, 0));
}

#[test]
fn awkward_matrices_give_their_stated_trees() {
    let tree = |name: &str, options: &str| {
        Folder::new().piped(&format!("tree - --refine none{options}"), &input(name)).ok()
    };
    assert_eq!(
        tree("same/plain.csv.gz", " --outgroup ant,bee").out,
        "((ant:0.1,bee:0.2):0.075,((elk:0.25,fox:0.1):0.2,(cow:0.05,doe:0.3):0.1):0.075);\n"
    );
    assert_eq!(tree("awkward/one-taxon.phy", "").out, "ant;\n");
    assert_eq!(tree("awkward/two-taxa.phy", "").out, "(ant:0.2,bee:0.2);\n");
    assert!(
        tree("awkward/tiny.phy", "").out.contains("ant:1e-9,")
            && tree("awkward/tiny.phy", " --plain-decimals").out.contains("ant:0.000000001,")
    );
    assert_eq!(
        tree("awkward/chain.tsv", "").says("3 joins are undetermined").tree().taxa().len(),
        5
    );
    Folder::new().piped("tree -", b"ant bee 3\nAnt cow 4\nbee cow 5").ok().says("'Ant' and 'ant'");
    tree("same/wrapped.phy", " --precision single").says("read as missing: 1");
    for method in ["nj", "bionj", "mvr", "unj"] {
        assert_eq!(
            tree("awkward/all-zero.phy", &format!(" --method {method}")).out,
            "((((ant:0,bee:0):0,cow:0):0,doe:0):0,elk:0,fox:0);\n"
        );
    }
    assert!(
        Folder::new()
            .piped("dist - --format csv", &input("awkward/no-overlap.fasta"))
            .out
            .contains("\nant,0,NA,")
    );
}

#[test]
fn refusals_name_the_option_and_leave_files_alone() {
    let folder = Folder::new();
    folder.write("tree.nwk", "earlier");
    folder
        .piped("tree - -o tree.nwk", &input("refuse/two-groups.tsv"))
        .refused("ant, bee, cow")
        .says("doe, elk")
        .says("--largest-group");
    folder.piped("tree - -o tree.nwk", &input("refuse/asymmetric.phy")).refused("--average");
    folder
        .piped(
            "tree - --filled-out filled.csv -o tree.nwk --outgroup yak",
            &input("same/plain.csv"),
        )
        .refused("'yak'");
    folder.piped("supertree - --refine ml", &input("same/plain.csv")).refused("needs sequences");
    folder.piped("lasso -", b"a b -0.5").refused("'a' and 'b'");
    folder.piped("dist - --gamma -1", b">a\nACGT\n>b\nACGA").refused("gamma shape: -1");
    assert_eq!(
        (folder.read("tree.nwk").as_str(), folder.0.path().read_dir().unwrap().count()),
        ("earlier", 1)
    );
    for usage in [
        "tree",
        "tree - --method upgma",
        "tree - --candidates 0",
        "supertree - --weighting equal",
        "tree - -o a --json a",
    ] {
        assert_eq!(folder.phylo(usage).status, Some(2), "{usage}");
    }
}

#[test]
fn up_to_three_taxa_work_in_every_command() {
    let folder = Folder::new();
    for n in 0..=3 {
        let matrix = format!("{n}\n{}", ["a\n", "b 1\n", "c 2 2\n"][..n].concat());
        let sequences =
            format!("{n} 6\n{}", ["a ACGTAC\n", "b ACGTAT\n", "c ACGCAT\n"][..n].concat());
        let on_matrix = [
            "tree - --least-squares --quartet-support --midpoint",
            "lasso -",
            "lasso - --rule upgma",
            "supertree -",
        ]
        .map(|command| (command, &matrix));
        for (command, input) in on_matrix.into_iter().chain(
            ["triplet - --gamma --bootstrap 2", "supertree - --refine ml --report r.html"]
                .map(|command| (command, &sequences)),
        ) {
            let run = folder.piped(command, input.as_bytes());
            if n == 0 {
                run.refused("no ");
            } else {
                assert_eq!(run.tree().taxa().len(), n, "{command}");
                assert!(folder.piped("draw -", run.out.as_bytes()).out.contains(" a"));
            }
        }
    }
}

#[test]
fn combine_and_then_tree_is_supertree() {
    let folder = Folder::with_genes();
    for format in ["phylip", "csv", "tsv", "nexus"] {
        folder
            .phylo(&format!(
                "combine genes --combine sdm --format {format} -o d --variances-out v --rates-out \
                 rates.csv"
            ))
            .ok();
        assert_eq!(
            folder.phylo("tree d --variances v --method mvr").ok().out,
            folder.phylo("supertree genes --combine sdm").out
        );
    }
    assert_eq!(folder.read("rates.csv").lines().count(), 7);
    assert!(
        folder
            .phylo("compare truth.nwk truth.nwk")
            .out
            .ends_with("truth.nwk\t16\t0\t0.000000\t0\t0.000000\n")
    );
}

#[test]
fn merged_ranges_of_replicates_give_the_bytes_of_one_process() {
    let folder = Folder::with_genes();
    for command in [
        "supertree genes --bootstrap 9 --transfer --resample genes",
        "triplet genes/gene1.fasta --bootstrap 9",
    ] {
        let whole = folder.phylo(&format!("{command} --threads 3")).ok();
        folder.phylo(&format!("{command} --replicates 1-4 -o a --threads 1")).ok();
        folder.phylo(&format!("{command} --replicates 5-9 -o b")).ok();
        let merged = folder.phylo(&format!("{command} --merge-replicates b a")).ok();
        assert_eq!((merged.out, merged.err), (whole.out, whole.err));
        folder
            .phylo(&format!("{command} --merge-replicates a"))
            .refused("5 of the 9 replicates are missing");
        folder
            .phylo(&format!("{command} --merge-replicates a b a"))
            .refused("replicate 1 is given twice");
        folder
            .phylo(&format!("{command} --seed 2 --merge-replicates a b"))
            .refused("other data, options or seed");
    }
}

/// Users keep these files, so this one must open in every later version.
#[test]
fn version_1_of_the_replicates_file_opens() {
    let folder = Folder::new();
    folder.write("genes.nwk", "((a:1,b:1):1,c:1,(d:1,e:1):1);\n((a:2,b:2):2,c:2,(d:2,e:2):2);");
    folder.write(
        "part",
        "[phylo-replicates 1 run=0d32ede596cb96e1]\n[1] ((a,b),c,(d,e));\n[2 failed: why]\n[3] \
         ((a,c),b,(d,e));\n",
    );
    let run = folder
        .phylo("supertree genes.nwk --combine sdm --bootstrap 3 --merge-replicates part")
        .ok()
        .says("1 of 3 replicates failed");
    assert!(run.out.contains(")50:"), "{}", run.out);
}

#[test]
fn lasso_writes_cords_that_give_its_tree_again() {
    let folder = Folder::new();
    folder.phylo("simulate matrix --taxa 30 --shape yule -o clock.phy").ok();
    let first = folder.phylo("lasso clock.phy --cords-out cords.csv").ok().says("verified");
    assert_eq!(
        compare::rooted_robinson_foulds(&first.tree(), &folder.phylo("lasso cords.csv").tree())
            .count(),
        0
    );
    folder
        .phylo("lasso clock.phy clock.phy --rule mean")
        .ok()
        .says("2 studies")
        .says("voids the guarantee");
    folder.phylo("simulate matrix --taxa 30 --noise 0.3 -o noisy.phy").ok();
    folder.phylo("lasso noisy.phy").ok().says("far from a clock");
}

#[test]
fn a_ladder_of_100_000_leaves_is_compared_rerooted_and_drawn() {
    let folder = Folder::new();
    let rungs: String = (1..100_000).map(|i| format!(",t{i}:1):1")).collect();
    folder.write("ladder.nwk", &format!("{}t0:1{rungs};", "(".repeat(99_999)));
    assert!(
        folder
            .phylo("compare ladder.nwk ladder.nwk")
            .ok()
            .out
            .ends_with("100000\t0\t0.000000\tNA\tNA\n")
    );
    assert!(
        folder.phylo("draw ladder.nwk --outgroup t5 --format svg").ok().out.contains(">t99999<")
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_closed_pipe_is_quiet_and_limits_hold_under_a_memory_cap() {
    let shell = |script: &str| {
        Folder::new().run(
            "bash",
            &["-c", &format!("set -o pipefail; ulimit -v 1500000 -t 120; {script}"), PHYLO],
            b"",
        )
    };
    assert_eq!(shell("$0 simulate matrix --taxa 400 | head -1").ok().err, "");
    shell("$0 tree - < <(yes | tr -d '\\n')").refused("limit is");
    shell("$0 tree - < <(yes '')").refused("limit is");
    shell("$0 draw - < <(yes '(' | head -n 2000001)").refused("2,000,000 levels");
    shell("$0 tree - < <(seq 60000 | awk '{print \"t\" $1, \"t\" $1 + 1, 0.1}')")
        .refused("needs 14.4 GB");
    shell("$0 dist - < <(seq 30000 | awk '{print \">t\" $1 \"\\nACGT\"}')")
        .refused("needs 10.8 GB");
}

#[test]
fn every_commands_help_has_an_example() {
    let folder = Folder::new();
    let help = folder.phylo("--help").out;
    let commands: Vec<&str> = help
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .lines()
        .map_while(|line| line.split_whitespace().next())
        .collect();
    assert_eq!(commands.len(), 15);
    for command in commands.into_iter().filter(|&command| command != "help") {
        assert!(
            folder
                .phylo(&format!("{command} --help"))
                .ok()
                .out
                .contains(&format!("phylo {command} "))
        );
        assert!(folder.phylo(&format!("{command} -h")).out.contains("Example"));
    }
    assert!(folder.phylo("completions bash").ok().out.contains("--largest-group"));
}

#[cfg(unix)]
#[test]
fn the_tutorials_commands_work_as_written() {
    let folder = Folder::new();
    std::os::unix::fs::symlink(workspace("examples"), folder.path("examples")).unwrap();
    let tutorial = std::fs::read_to_string(workspace("docs/tutorial.md")).unwrap();
    let (mut printed, mut checked) = (String::new(), 0);
    for block in tutorial.split("```").skip(1).step_by(2) {
        let (kind, lines) = block.split_once('\n').unwrap();
        if kind == "sh" {
            let run = |line: &str| folder.phylo(line.strip_prefix("phylo ").unwrap()).ok();
            printed = lines.lines().map(run).map(|run| run.out + &run.err).collect();
            continue;
        }
        // An ellipsis stands for what was cut.
        for part in lines.lines().flat_map(|line| line.split('…')) {
            assert!(printed.contains(part), "'{part}' is not in:\n{printed}");
            checked += 1;
        }
    }
    assert!(checked > 10);
}

#[test]
fn short_help_fits_a_screen() {
    let help = Folder::new().phylo("supertree -h").ok().out;
    assert!(help.lines().count() <= 45 && !help.contains("--candidates"), "{help}");
}

#[test]
fn simulated_genes_are_numbered_so_that_they_sort() {
    let folder = Folder::new();
    folder.phylo("simulate genes --taxa 8 --genes 10 -o genes").ok();
    assert!(
        folder.path("genes/gene01.fasta").exists() && folder.path("genes/gene10.fasta").exists()
    );
}
