//! The fast counts against their definitions.

use std::borrow::Cow;

use approx::assert_abs_diff_eq;
use phylo_core::{DistanceMatrix, Progress, Species, Taxa, Topology, Tree};
use phylo_sim::{ConflictingGenes, Simulator};

use super::{
    counts::Counts, interchanges::balanced_sides, posterior::local_posterior, prior::Prior,
    quartets::RESOLUTIONS, search::survey, voter::Voter,
};
use crate::{GeneTree, quartet_support};

/// A species tree, and genes with missing taxa and polytomies.
fn study(seed: u64) -> (Tree, Vec<Tree>) {
    let settings = ConflictingGenes::new().taxa(11).genes(8).branch(0.5).deletion(0.3);
    let data = Simulator::new(seed).conflicting_genes(&settings).unwrap();
    let blurred = data.genes.iter().map(|gene| gene.collapse(|node| gene.length(node) < Some(0.1)));
    (data.tree.unrooted(), blurred.collect())
}

/// Pauplin's formula, on the tree restricted to each gene's taxa.
fn plain_length(tree: &Tree, genes: &[Tree]) -> f64 {
    let of_gene = |gene: &Tree| {
        let edges =
            tree.restrict(|name| gene.taxa().contains(name)).unwrap().edge_counts().unwrap();
        gene.edge_counts()
            .unwrap()
            .known()
            .map(|(i, j, d)| d * (1.0 - edges.get(i, j).unwrap()).exp2())
            .sum::<f64>()
    };
    genes.iter().map(of_gene).sum()
}

#[test]
fn each_offered_regraft_gains_what_the_definition_says_and_none_is_missed() {
    for seed in 0..6 {
        let ((_, genes), (start, _)) = (study(seed), study(seed + 100));
        let (taxa, species) = (Taxa::union([start.taxa()]), Species::default());
        let voters: Vec<_> =
            genes.iter().map(|gene| Voter::new(Cow::Borrowed(gene), &species, &taxa)).collect();
        let topology = Topology::from_tree(&start, 1.0);
        let (length, offers) =
            survey(&topology, &Counts::new(&voters, None, &taxa).unwrap(), &Progress::default())
                .unwrap();
        assert_abs_diff_eq!(length, plain_length(&start, &genes), epsilon = 1e-3);

        let change = |stem, joint, target| {
            let mut moved = topology.clone();
            moved.regraft(stem, joint, target);
            plain_length(&moved.to_tree(&taxa).unwrap(), &genes) - length
        };
        for offer in &offers {
            assert_abs_diff_eq!(
                offer.change,
                change(offer.stem, offer.joint, offer.way[0]),
                epsilon = 1e-3
            );
        }
        let mut best = 0.0_f64;
        for (stem, joint) in
            topology.edges().flat_map(|stem| topology.ends(stem).map(|joint| (stem, joint)))
        {
            let is_target = |&target: &usize| {
                topology.path(stem, joint, target).is_some_and(|path| !path.is_empty())
            };
            best = topology
                .edges()
                .filter(is_target)
                .map(|target| change(stem, joint, target))
                .fold(best, f64::min);
        }
        assert_abs_diff_eq!(offers[0].change, best, epsilon = 1e-3);
    }
}

/// The four-point sums of each resolution.
fn sums(paths: &DistanceMatrix, quartet: [&str; 4]) -> [f64; 3] {
    let between = |a: usize, b: usize| paths.between(quartet[a], quartet[b]).unwrap();
    RESOLUTIONS.map(|[a, b, c, d]| between(a, b) + between(c, d))
}

fn quartets<'a>([a, b, c, d]: &'a [Vec<&'a str>; 4]) -> impl Iterator<Item = [&'a str; 4]> {
    a.iter().flat_map(move |a| {
        b.iter()
            .flat_map(move |b| c.iter().flat_map(move |c| d.iter().map(move |d| [*a, *b, *c, *d])))
    })
}

#[test]
fn quartet_votes_are_those_of_listing_every_quartet() {
    for seed in 0..6 {
        let (tree, trees) = study(seed);
        let genes: Vec<GeneTree<'_>> = trees.iter().map(GeneTree::new).collect();
        let (taxa, topology) = (Taxa::union([tree.taxa()]), Topology::from_tree(&tree, 1.0));
        let (found, edges) = (
            quartet_support(&tree, &genes, &Progress::default()).unwrap(),
            topology.edges_above(&tree),
        );
        assert_eq!(found.iter().flatten().count(), taxa.len() - 3);
        for (node, branch) in
            tree.nodes().filter_map(|node| Some((node, found[node.index()].as_ref()?)))
        {
            let (_, leaves) = balanced_sides(&topology, edges[node.index()].unwrap());
            let side_of = |name: &str| leaves[taxa.index_of(name).unwrap()].0;
            let (mut votes, mut judges, mut concordant) = ([0.0; 3], 0, 0);
            for gene in &trees {
                let sides = [0, 1, 2, 3].map(|at| {
                    gene.taxa()
                        .iter()
                        .filter(|name| side_of(name) == side_of(&branch.sides[at]))
                        .collect()
                });
                let (paths, count) = (gene.edge_counts().unwrap(), quartets(&sides).count());
                let mut own = [0; 3];
                for sums in quartets(&sides).map(|quartet| sums(&paths, quartet)) {
                    (0..3).for_each(|at| {
                        own[at] +=
                            usize::from(sums[at] < sums[(at + 1) % 3].min(sums[(at + 2) % 3]))
                    });
                }
                (0..3).for_each(|at| votes[at] += own[at] as f64 / count.max(1) as f64);
                judges += usize::from(count > 0);
                concordant += usize::from(
                    count > 0
                        && phylo_core::compare::shared_splits(&tree, gene)[node.index()]
                            == Some(true),
                );
            }
            assert_eq!((branch.genes, branch.concordant_genes), (judges, concordant));
            assert_abs_diff_eq!(&branch.votes[..], &votes[..], epsilon = 1e-9);
        }
    }
}

#[test]
fn the_priors_votes_are_half_its_four_point_sums() {
    let ((tree, _), (other, _)) = (study(1), study(2));
    let (taxa, topology, prior) = (
        Taxa::union([tree.taxa()]),
        Topology::from_tree(&tree, 1.0),
        Prior::new(&other, 4.0).unwrap(),
    );
    let paths = prior.topology.to_tree(&taxa).unwrap().path_lengths().unwrap();
    for edge in topology.edges().filter(|&edge| topology.is_inner(edge)) {
        let (_, leaves) = balanced_sides(&topology, edge);
        let sides = [0, 1, 2, 3].map(|side| {
            (0..taxa.len()).filter(|&i| leaves[i].0 == side).map(|i| &taxa[i]).collect()
        });
        let weight = |quartet: [&str; 4]| {
            quartet.iter().map(|name| leaves[taxa.index_of(name).unwrap()].1).product::<f64>()
        };
        let mean = |at: usize| {
            quartets(&sides).map(|quartet| weight(quartet) * sums(&paths, quartet)[at]).sum::<f64>()
        };
        let votes = prior.votes(&leaves);
        (1..3).for_each(|at| {
            assert_abs_diff_eq!(votes[at] - votes[0], (mean(0) - mean(at)) / 2.0, epsilon = 1e-9)
        });
    }
}

#[test]
fn the_posterior_is_its_integral_over_branch_lengths() {
    for votes in [[3.0, 1.0, 0.0], [10.5, 9.0, 4.5], [0.0, 2.0, 7.0], [40.0, 30.0, 30.0]] {
        let all: f64 = votes.iter().sum();
        // A midpoint rule in d, which is exponential with rate 2λ = 1.
        let weight = |own: f64| {
            let at = |d: f64| {
                (-d).exp() * (1.0 - (-d).exp() / 1.5).powf(own) * ((-d).exp() / 3.0).powf(all - own)
            };
            (0..20_000).map(|step| at((f64::from(step) + 0.5) / 1e3)).sum::<f64>()
        };
        assert_abs_diff_eq!(
            local_posterior(votes),
            weight(votes[0]) / votes.map(weight).iter().sum::<f64>(),
            epsilon = 1e-4
        );
    }
    assert_abs_diff_eq!(local_posterior([50_000.0, 100.0, 0.0]), 1.0);
}

#[test]
fn the_mean_of_complete_genes_is_that_of_their_scaled_counts() {
    let data =
        Simulator::new(3).conflicting_genes(&ConflictingGenes::new().taxa(12).genes(5)).unwrap();
    let genes: Vec<&Tree> = data.genes.iter().collect();
    let size = |counts: &DistanceMatrix| {
        (0..12).map(|i| counts.get(i, (i + 6) % 12).unwrap()).sum::<f64>()
    };
    let (whole, counts) = (
        size(&data.tree.edge_counts().unwrap()),
        data.genes.iter().map(|gene| gene.edge_counts().unwrap()),
    );
    let mean = super::mean_counts(&genes, &data.tree, &Progress::default()).unwrap();
    assert_eq!(mean.missing_count(), 0);
    for (i, j, found) in mean.known() {
        let plain = counts.clone().map(|own| own.get(i, j).unwrap() * whole / size(&own) / 5.0);
        assert_abs_diff_eq!(found, plain.sum::<f64>(), epsilon = 1e-9);
    }
}

/// Whether a study's copies are taken for paralogs.
fn seem_paralogs(trees: &[Tree], species: &phylo_core::Species) -> bool {
    crate::have_paralogs(&Vec::from_iter(
        trees.iter().map(|tree| crate::GeneTree::new(tree).species(species.clone())),
    ))
}

#[test]
fn families_are_cut_into_trees_that_agree_with_the_species_tree() {
    let (mut branches, mut wrong) = (0, 0);
    for seed in 0..30 {
        let mut simulator = phylo_sim::Simulator::new(seed);
        let truth = simulator.clock_tree(phylo_sim::Shape::Yule, 20).unwrap();
        let height = truth.depths().unwrap()[0];
        let Some((family, species)) = simulator.gene_family(&truth, 1.5 / height).unwrap() else {
            continue;
        };
        let parts = crate::orthologs(&crate::GeneTree::new(&family).species(species.clone()));
        assert_eq!(parts.iter().map(|part| part.taxa().len()).sum::<usize>(), family.taxa().len());
        for part in parts {
            // This fails if a species is there twice.
            let part = part.renamed(|name| species.of(name).into()).unwrap();
            branches += part.taxa().len().saturating_sub(3);
            wrong += phylo_core::compare::robinson_foulds(&truth, &part).only_second as usize;
        }
    }
    // A duplication that left each species only one copy cannot be seen.
    assert!(branches > 100 && 10 * wrong < branches, "{wrong} of {branches}");
}

#[test]
fn paralogs_are_told_from_individuals_even_under_high_conflict() {
    for (seed, branch) in (0..).zip([0.2, 1.0, 3.0]) {
        let settings = phylo_sim::ConflictingGenes::new().taxa(20).genes(60).branch(branch);
        let mut simulator = phylo_sim::Simulator::new(seed);
        let families = simulator.conflicting_genes(&settings.duplication(0.3 / branch)).unwrap();
        assert!(seem_paralogs(&families.genes, &families.species), "{branch}");

        let mut text = families.tree.to_string();
        for name in families.tree.taxa().iter() {
            text = text.replace(name, &format!("({name}_1:0,{name}_2:0,{name}_3:0)"));
        }
        let samples: Tree = text.parse().unwrap();
        let species =
            phylo_core::Species::new(samples.taxa().iter().map(|name| (name, &name[..3]))).unwrap();
        let trees = Vec::from_iter((0..60).map(|_| simulator.coalesce(&samples).unwrap()));
        assert!(!seem_paralogs(&trees, &species), "{branch}");
    }
}

#[test]
fn a_doubled_clade_has_paralogs_though_its_copies_are_near_and_alike_in_number() {
    let rest = (0..30).fold("x".to_owned(), |rest, at| format!("({rest},y{at})"));
    let copies = ["a1", "a2", "b1", "b2", "c1", "c2", "d1", "d2"];
    let species = phylo_core::Species::new(copies.map(|name| (name, &name[..1]))).unwrap();
    for (clade, is_doubled) in [
        ("(((a1,b1),(c1,d1)),((a2,b2),(c2,d2)))", true),
        ("(((a1,a2),(b1,b2)),((c1,c2),(d1,d2)))", false),
    ] {
        let tree: Tree = format!("({clade},{rest},z);").parse().unwrap();
        let genes = [(); 3].map(|()| crate::GeneTree::new(&tree).species(species.clone()));
        assert_eq!(crate::have_paralogs(&genes), is_doubled);
    }
}
