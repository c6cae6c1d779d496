use phylo_core::Alignment;
use phylo_sim::{ConflictingGenes, Simulator};
use rand::{SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use crate::{Exclusion, Gene, Options, Pipeline, Reason, Suspect, Warning};

type Rows = Vec<(String, Vec<u8>)>;

/// Genes that conflict, with lineages of many rates.
fn study(seed: u64) -> Vec<Rows> {
    let mut simulator = Simulator::new(seed);
    let settings = ConflictingGenes::new().taxa(30).genes(30).branch(2.0).deletion(0.1);
    let trees = simulator.conflicting_genes(&settings).unwrap().genes;
    let rows = |tree| {
        simulator.locus(tree).unwrap().rows().map(|(name, row)| (name.into(), row.into())).collect()
    };
    trees.iter().map(rows).collect()
}

fn genes(study: &[Rows]) -> Vec<Gene> {
    let gene = |(at, rows): (usize, &Rows)| {
        Gene::alignment(format!("g{at:02}"), Alignment::new(rows.clone()).unwrap())
    };
    study.iter().enumerate().map(gene).collect()
}

fn suspects(study: &[Rows]) -> Vec<Suspect> {
    Pipeline::new().screen(&genes(study)).unwrap().0
}

#[test]
fn clean_genes_have_next_to_no_suspects() {
    let found: usize = (0..6).map(|seed| suspects(&study(seed)).len()).sum();
    assert!(found <= 4, "{found} of some 4,900 sequences");
}

#[test]
fn each_kind_of_fault_is_found_and_named_whatever_the_order() {
    let mut study = study(7);
    study.sort_by_key(|rows| std::cmp::Reverse(rows[0].1.len()));
    let other =
        |base: &mut u8| *base = b"TGCA"[b"ACGT".iter().position(|own| own == base).unwrap()];
    study[0][3].1.reverse();
    study[0][3].1.iter_mut().for_each(other);
    study[1][3].1[200..280].iter_mut().for_each(other);
    study[2][3].1[5..].fill(b'-');
    study[3][3].1.iter_mut().step_by(6).for_each(other);
    let differences =
        |row: &&(String, Vec<u8>)| row.1.iter().zip(&study[4][3].1).filter(|(a, b)| a != b).count();
    study[4][3].1 = study[4].iter().max_by_key(differences).unwrap().1.clone();

    let found = suspects(&study);
    let reason = |gene: usize| {
        let is_it = |own: &&Suspect| {
            own.gene == Some(format!("g{gene:02}")) && own.taxon.as_ref() == Some(&study[gene][3].0)
        };
        found.iter().find(is_it).map(|own| own.reason.clone())
    };
    assert_eq!(reason(0), Some(Reason::Reversed));
    assert!(
        matches!(reason(1), Some(Reason::BadSites(sites)) if sites.start.abs_diff(200) < 9 && sites.end.abs_diff(280) < 9)
    );
    assert_eq!((reason(2), reason(3)), (Some(Reason::NearlyEmpty(5)), Some(Reason::Far)));
    assert!(matches!(reason(4), Some(Reason::Misplaced(..))));
    assert!(found.len() <= 7 && found.is_sorted_by(|a, b| a.score >= b.score), "{found:?}");

    study.iter_mut().for_each(|rows| rows.reverse());
    let mut reordered = genes(&study);
    reordered.reverse();
    assert_eq!(Pipeline::new().screen(&reordered).unwrap().0, found);
}

#[test]
fn a_gene_with_shuffled_names_is_suspect_as_a_whole() {
    let mut found = 0;
    for seed in 0..6 {
        let mut study = study(seed);
        study.sort_by_key(|rows| std::cmp::Reverse(rows[0].1.len()));
        let (rows, mut rng) = (&mut study[0], ChaCha8Rng::seed_from_u64(seed));
        let mut names = Vec::from_iter(rows.iter().map(|row| row.0.clone()));
        names.shuffle(&mut rng);
        for (row, name) in rows.iter_mut().zip(names) {
            row.0 = name;
        }
        let wholes = suspects(&study).into_iter().filter(|own| own.taxon.is_none());
        let wholes = Vec::from_iter(wholes.filter_map(|own| own.gene));
        assert!(wholes.iter().all(|gene| gene == "g00"), "{wholes:?}");
        found += wholes.len();
    }
    assert!(found >= 5, "{found} of 6");
}

#[test]
fn filters_go_on_to_a_fixed_point_and_name_the_taxa_that_are_lost() {
    // Without x the last gene is too small, and without that gene y is too rare.
    let texts = ["(a,b,c,y);", "(a,b,c);", "(a,x,y);"];
    let genes = texts.map(|text| Gene::tree(text, text.parse().unwrap()));
    let exclude = vec![Exclusion { gene: None, taxon: Some("xx".into()) }];
    let options = Options { min_genes: 2, min_taxa: 3, exclude, ..Options::default() };
    let kept = Pipeline::from(options.clone()).select(&genes).unwrap();
    let reasons = Vec::from_iter(kept.left_out.iter().map(|own| own.reason.clone()));
    assert_eq!(reasons, [Reason::FewGenes(1), Reason::FewTaxa(2), Reason::FewGenes(1)]);
    let unmatched = Warning::NotExcluded(vec![("'xx'".into(), "x".into())]);
    assert_eq!(kept.warnings, [unmatched, Warning::LostTaxa(vec!["x".into(), "y".into()])]);
    assert_eq!(Pipeline::from(options.clone()).build(&genes).unwrap().tree.taxa().len(), 3);
    assert!(Pipeline::from(Options { min_genes: 9, ..options }).select(&genes).is_err());
}

#[test]
fn the_sister_of_a_bad_sequence_is_not_blamed() {
    let mut elsewhere = 0;
    for seed in 0..10 {
        let settings = phylo_sim::PatchyGenes::new().taxa(10).genes(6).sites(300).deletion(0.1);
        let data = Simulator::new(seed).patchy_genes(&settings).unwrap().genes;
        let rows =
            |gene: &Alignment| gene.rows().map(|(name, row)| (name.into(), row.into())).collect();
        let mut study: Vec<Rows> = data.iter().map(rows).collect();
        study[0][0].1.reverse();
        let found = suspects(&study);
        assert_eq!(found[0].taxon.as_ref(), Some(&study[0][0].0));
        assert!(found[1..].iter().all(|own| own.gene != found[0].gene), "{found:?}");
        elsewhere += found.len() - 1;
    }
    assert!(elsewhere <= 2, "{elsewhere} of some 450 sequences in the other genes");
}
