//! All that a plan knows of a study and of the machine.

use std::cell::OnceCell;

use phylo_coalescent::{GeneTree, are_compatible, have_paralogs};
use phylo_core::{Alignment, Alphabet, Taxa, Tree, triangle::row_start};
use phylo_ml::{ConstantSites, Estimator, GeneSize, ModelName};

use crate::{
    Gene,
    gene::{Data, all_taxa, gene_trees, have_only_zeros, name_order},
};

/// The genes' matrices are held if they take less than this, or than this much for each taxon
/// squared.
const HELD_BYTES: u64 = 24 << 20;
const HELD_PER_CELL: u64 = 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Sequences(GeneSize),
    Genotypes(GeneSize),
    Tree { has_lengths: bool },
    Matrix,
}

/// What costs a pass over the data is found only when it is asked for.
#[derive(Clone, Debug)]
pub(crate) struct Shape<'a> {
    pub(crate) genes: &'a [Gene],
    /// By gene. An alignment counts as a tree if it is about to give way to one.
    pub(crate) kinds: Vec<Kind>,
    pub(crate) taxa: usize,
    /// What all the genes' own matrices would take: beside sequences, each has its variances and
    /// shared sites too.
    pub(crate) matrix_bytes: u64,
    is_variable_only: OnceCell<bool>,
}

impl<'a> Shape<'a> {
    pub(crate) fn of(genes: &'a [Gene]) -> Self {
        let kind = |gene: &Gene| match &*gene.data {
            Data::Alignment(rows) if gene.has_genotypes() => Kind::Genotypes(GeneSize::of(rows)),
            Data::Alignment(rows) => Kind::Sequences(GeneSize::of(rows)),
            Data::Tree(tree) => Kind::Tree { has_lengths: tree.has_lengths() },
            Data::Matrix(_) => Kind::Matrix,
        };
        let rows = |gene: &Gene| match gene.as_tree() {
            Some(_) if gene.has_many_copies() => gene.taxa().len(),
            _ => gene.data.samples().len(),
        };
        let pairs: usize = genes.iter().map(|gene| row_start(rows(gene))).sum();
        let has_sequences = genes.iter().any(|gene| gene.as_alignment().is_some());
        Self {
            genes,
            kinds: genes.iter().map(kind).collect(),
            taxa: all_taxa(genes).len(),
            matrix_bytes: pairs as u64 * if has_sequences { 24 } else { 8 },
            is_variable_only: OnceCell::new(),
        }
    }

    /// What it will be once each alignment has given its tree.
    pub(crate) fn of_gene_trees(&self) -> Self {
        let mut shape = Self { is_variable_only: false.into(), ..self.clone() };
        if !self.sizes().is_empty() {
            shape.matrix_bytes /= 3;
        }
        for kind in shape.kinds.iter_mut().filter(|kind| kind.size().is_some()) {
            *kind = Kind::Tree { has_lengths: true };
        }
        shape
    }

    pub(crate) fn all(&self, is_kind: impl Fn(Kind) -> bool) -> bool {
        self.first_not(is_kind).is_none()
    }

    /// The name of the first gene of another kind.
    pub(crate) fn first_not(&self, is_kind: impl Fn(Kind) -> bool) -> Option<String> {
        Some(self.genes[self.kinds.iter().position(|&kind| !is_kind(kind))?].name.clone())
    }

    pub(crate) fn are_trees(&self) -> bool {
        self.all(Kind::is_tree)
    }

    pub(crate) fn have_lengths(&self) -> bool {
        self.all(|kind| kind == Kind::Tree { has_lengths: true }) && !have_only_zeros(self.genes)
    }

    pub(crate) fn sizes(&self) -> Vec<GeneSize> {
        self.kinds.iter().filter_map(|kind| kind.size()).collect()
    }

    /// The rows or leaves of all genes.
    pub(crate) fn samples(&self) -> usize {
        self.genes.iter().map(|gene| gene.data.samples().len()).sum()
    }

    /// The share of all gene-by-taxon cells that have data.
    pub(crate) fn coverage(&self) -> f64 {
        let cells: usize = self.genes.iter().map(|gene| gene.taxa().len()).sum();
        cells as f64 / (self.genes.len() * self.taxa).max(1) as f64
    }

    /// Whether each gene's whole matrix can be held.
    pub(crate) fn has_room_for_matrices(&self) -> bool {
        let room = HELD_BYTES.max(HELD_PER_CELL * (self.taxa as u64).pow(2));
        self.matrix_bytes <= room || self.all(|kind| kind == Kind::Matrix)
    }

    /// Whether the genes are alignments that look like lists of variable sites.
    pub(crate) fn is_variable_only(&self) -> bool {
        *self.is_variable_only.get_or_init(|| {
            let in_order =
                name_order(self.genes).into_iter().map(|at| self.genes[at].as_alignment());
            in_order.collect::<Option<Vec<&Alignment>>>().is_some_and(ConstantSites::seem_missing)
        })
    }

    /// Whether one rooted tree displays all the genes' trees.
    pub(crate) fn are_compatible(&self) -> bool {
        /// Trees that conflict nearly always show it among so many.
        const TRIED_FIRST: usize = 20;
        let trees = gene_trees(self.genes);
        trees.len() == self.genes.len()
            && are_compatible(&trees[..trees.len().min(TRIED_FIRST)])
            && (trees.len() <= TRIED_FIRST || are_compatible(&trees))
    }

    /// If genes have copies of a species: whether those look like paralogs. An alignment is judged
    /// by a quick tree.
    pub(crate) fn has_paralogs(&self) -> Option<bool> {
        /// So many alignments are enough to tell, and larger ones are slow to join.
        const JUDGED: usize = 40;
        const MOST_SEQUENCES: usize = 1000;

        if !self.genes.iter().any(Gene::has_copies) {
            return None;
        }
        let quick_tree = |at: usize| -> Option<(Tree, &Gene)> {
            let gene = &self.genes[at];
            let rows = gene.as_alignment().filter(|_| !gene.has_genotypes())?;
            let rows = Some(rows).filter(|rows| rows.taxa().len() <= MOST_SEQUENCES)?;
            let distances = Estimator::new().model(ModelName::P).estimate(rows).ok()?.distances;
            Some((phylo_agglom::build(&distances).ok()?.tree, gene))
        };
        let spread = name_order(self.genes).into_iter().step_by(self.genes.len().div_ceil(JUDGED));
        let joined = Vec::from_iter(spread.filter_map(quick_tree));
        let mut trees = gene_trees(self.genes);
        trees.extend(
            joined.iter().map(|(tree, gene)| GeneTree::new(tree).species(gene.species.clone())),
        );
        Some(have_paralogs(&trees))
    }

    /// Whether a few taxa, evenly spread, lack a common gene with a hundredth of the others.
    pub(crate) fn is_patchy(&self) -> bool {
        const TRIED: usize = 8;
        let taxa = all_taxa(self.genes);
        let strangers = |name: &str| {
            let shared = self.genes.iter().map(Gene::taxa).filter(|own| own.contains(name));
            taxa.len() - Taxa::union(shared).len()
        };
        let tried = taxa.iter().step_by(taxa.len().div_ceil(TRIED).max(1));
        100 * tried.map(strangers).sum::<usize>() > TRIED * taxa.len()
    }

    /// How many sites two taxa have in common on average, and the states that most sites have.
    pub(crate) fn common_sites(&self) -> Option<[usize; 2]> {
        let (mut sites, mut of_proteins) = (0.0, 0.0);
        for gene in self.genes {
            let share =
                row_start(gene.data.samples().len()) as f64 / row_start(self.taxa).max(1) as f64;
            let own = gene.length? * share.min(1.0);
            sites += own;
            if gene.as_alignment().is_some_and(|rows| rows.alphabet() == Alphabet::Protein) {
                of_proteins += own;
            }
        }
        Some([(sites.round() as usize).max(1), if 2.0 * of_proteins > sites { 20 } else { 4 }])
    }

    /// What the genes take as they are.
    pub(crate) fn input_bytes(&self) -> u64 {
        /// A name in its lists, and a tree's two nodes for a leaf.
        const NAME: usize = 80;
        const NODES: usize = 200;
        let bytes = |gene: &Gene| match &*gene.data {
            Data::Alignment(rows) => rows.taxa().len() * (rows.site_count() + NAME),
            Data::Tree(tree) => tree.taxa().len() * (NODES + NAME),
            Data::Matrix(matrix) => 8 * matrix.pair_count(),
        };
        self.genes.iter().map(bytes).sum::<usize>() as u64
    }
}

impl Kind {
    pub(crate) fn is_tree(self) -> bool {
        matches!(self, Self::Tree { .. })
    }

    pub(crate) fn size(self) -> Option<GeneSize> {
        match self {
            Self::Sequences(size) | Self::Genotypes(size) => Some(size),
            _ => None,
        }
    }
}
