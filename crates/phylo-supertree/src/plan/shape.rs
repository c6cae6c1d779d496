//! All that a plan knows of a study and of the machine.

use phylo_core::{Alignment, Alphabet, Taxa, triangle::row_start};
use phylo_ml::{ConstantSites, GeneSize};

use crate::{
    Gene,
    gene::{Data, gene_trees, have_only_zeros, name_order},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Sequences(GeneSize),
    Genotypes(GeneSize),
    Tree { has_lengths: bool },
    Matrix,
}

#[derive(Clone, Debug)]
pub(super) struct GeneShape {
    pub(super) name: String,
    pub(super) kind: Kind,
    /// Its rows or leaves, and whether some are of one species.
    pub(super) samples: usize,
    pub(super) has_copies: bool,
    pub(super) sites: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Shape {
    pub(super) taxa: usize,
    pub(super) genes: Vec<GeneShape>,
    /// Whether the alignments look like lists of variable sites.
    pub(super) is_variable_only: bool,
    /// Whether a good share of the pairs have no gene in common.
    pub(super) is_patchy: bool,
    /// Whether the trees' lengths are all zero, and so are none.
    pub(super) has_only_zeros: bool,
    /// Where trees have copies of a species, whether those look like paralogs.
    pub(super) has_paralogs: Option<bool>,
    /// What all the genes' own matrices would take: beside sequences, each has its variances and
    /// shared sites too.
    pub(crate) matrix_bytes: u64,
    /// The bytes that are free, and the threads. They decide nothing but a refusal.
    pub(super) free_memory: Option<u64>,
    pub(super) threads: usize,
}

impl Shape {
    pub(crate) fn of(genes: &[Gene]) -> Self {
        let shape = |gene: &Gene| GeneShape {
            name: gene.name.clone(),
            kind: match &*gene.data {
                Data::Alignment(rows) if gene.has_genotypes() => {
                    Kind::Genotypes(GeneSize::of(rows))
                }
                Data::Alignment(rows) => Kind::Sequences(GeneSize::of(rows)),
                Data::Tree(tree) => Kind::Tree { has_lengths: tree.has_lengths() },
                Data::Matrix(_) => Kind::Matrix,
            },
            samples: gene.data.samples().len(),
            sites: gene.length.map(|sites| sites as usize),
            has_copies: !gene.species.is_empty(),
        };
        let taxa = Taxa::union(genes.iter().map(Gene::taxa));
        let alignments: Option<Vec<&Alignment>> =
            name_order(genes).into_iter().map(|at| genes[at].as_alignment()).collect();
        let rows = |gene: &Gene| match gene.as_tree() {
            Some(_) if gene.has_many_copies() => gene.taxa().len(),
            _ => gene.data.samples().len(),
        };
        let pairs: usize = genes.iter().map(|gene| row_start(rows(gene))).sum();
        let mut shape = Self {
            taxa: taxa.len(),
            genes: genes.iter().map(shape).collect(),
            is_variable_only: alignments.is_some_and(ConstantSites::seem_missing),
            is_patchy: taxa.len() >= phylo_agglom::APPROXIMATE_FROM
                && some_share_no_gene(&taxa, genes),
            matrix_bytes: pairs as u64
                * if genes.iter().any(|gene| gene.as_alignment().is_some()) { 24 } else { 8 },
            has_only_zeros: have_only_zeros(genes),
            has_paralogs: genes
                .iter()
                .any(|gene| gene.as_tree().is_some() && gene.has_copies())
                .then(|| phylo_coalescent::have_paralogs(&gene_trees(genes))),
            free_memory: None,
            threads: rayon::current_num_threads(),
        };
        // Asking the system costs more than a run on a few dozen taxa.
        if shape.taxa > 100 || shape.input_bytes() > 1 << 18 {
            shape.free_memory = phylo_core::available_memory();
        }
        shape
    }

    /// What it will be once each alignment has given its tree.
    pub(super) fn of_gene_trees(&self) -> Self {
        let mut shape = Self { is_variable_only: false, ..self.clone() };
        if !self.sizes().is_empty() {
            shape.matrix_bytes /= 3;
        }
        for gene in shape.genes.iter_mut().filter(|gene| gene.kind.size().is_some()) {
            gene.kind = Kind::Tree { has_lengths: true };
        }
        shape
    }

    pub(super) fn all(&self, is_kind: impl Fn(Kind) -> bool) -> bool {
        self.genes.iter().all(|gene| is_kind(gene.kind))
    }

    pub(super) fn are_trees(&self) -> bool {
        self.all(|kind| matches!(kind, Kind::Tree { .. }))
    }

    pub(super) fn sizes(&self) -> Vec<GeneSize> {
        self.genes.iter().filter_map(|gene| gene.kind.size()).collect()
    }

    /// How many sites two taxa have in common on average, and the states that most sites have.
    pub(super) fn common_sites(&self) -> Option<[usize; 2]> {
        let (mut sites, mut of_proteins) = (0.0, 0.0);
        for gene in &self.genes {
            let own = gene.sites? as f64
                * (row_start(gene.samples) as f64 / row_start(self.taxa).max(1) as f64).min(1.0);
            sites += own;
            of_proteins += if gene.kind.size().is_some_and(|size| size.alphabet != Alphabet::Dna) {
                own
            } else {
                0.0
            };
        }
        Some([(sites.round() as usize).max(1), if 2.0 * of_proteins > sites { 20 } else { 4 }])
    }

    /// What the genes take as they are.
    pub(super) fn input_bytes(&self) -> u64 {
        /// A name in its lists, and a tree's two nodes for a leaf.
        const NAME: usize = 80;
        const NODES: usize = 160;
        let bytes = |gene: &GeneShape| match gene.kind {
            Kind::Sequences(size) | Kind::Genotypes(size) => gene.samples * (size.sites + NAME),
            Kind::Tree { .. } => gene.samples * (NODES + NAME),
            Kind::Matrix => 8 * row_start(gene.samples),
        };
        self.genes.iter().map(bytes).sum::<usize>() as u64
    }
}

impl Kind {
    pub(super) fn size(self) -> Option<GeneSize> {
        match self {
            Self::Sequences(size) | Self::Genotypes(size) => Some(size),
            _ => None,
        }
    }
}

/// Whether a few taxa, evenly spread, lack a common gene with a hundredth of the others.
fn some_share_no_gene(taxa: &Taxa, genes: &[Gene]) -> bool {
    const TRIED: usize = 8;
    let strangers = |name: &str| {
        taxa.len()
            - Taxa::union(genes.iter().map(Gene::taxa).filter(|own| own.contains(name))).len()
    };
    taxa.iter().step_by(taxa.len().div_ceil(TRIED)).map(strangers).sum::<usize>() * 100
        > TRIED * taxa.len()
}
