use std::{collections::HashSet, sync::Arc};

use phylo_coalescent::GeneTree;
use phylo_core::{Alignment, Alphabet, DistanceMatrix, Partition, Species, Taxa, Tree};

use phylo_ml::{ModelChoice, ModelName};

use crate::error::Error;

/// A named source of evidence on some of the taxa. Cloning it is cheap.
///
/// ```
/// use phylo_supertree::{
///     Gene, Pipeline,
///     phylo_core::{DistanceMatrix, Taxa},
/// };
///
/// let matrix =
///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
/// let genes = [
///     Gene::matrix("hybridization", matrix),
///     Gene::tree("rbcL", "(a:1,b:1,d:3);".parse()?).sites(1400),
/// ];
/// assert_eq!(Pipeline::new().build(&genes)?.tree.taxa().len(), 4);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Gene {
    pub(crate) name: String,
    pub(crate) data: Arc<Data>,
    pub(crate) length: Option<f64>,
    /// Whether its length is a weight that its file gave to the tree.
    pub(crate) is_weighted: bool,
    /// Every name that the source mentions, with data or without.
    pub(crate) mentioned: Taxa,
    /// The species of the data's samples, and those that have data.
    pub(crate) species: Species,
    taxa: Taxa,
    has_genotypes: bool,
    /// How many columns of its alignment hold one site.
    pub(crate) ploidy: usize,
    pub(crate) model: Option<ModelChoice>,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Data {
    Alignment(Alignment),
    Tree(Tree),
    Matrix(DistanceMatrix),
}

impl Data {
    pub(crate) fn samples(&self) -> &Taxa {
        match self {
            Self::Alignment(alignment) => alignment.taxa(),
            Self::Tree(tree) => tree.taxa(),
            Self::Matrix(matrix) => matrix.taxa(),
        }
    }
}

impl Gene {
    /// A gene from its sequences. A row of only gaps and unknowns is an absent taxon.
    ///
    /// ```
    /// use phylo_supertree::{Gene, phylo_core::Alignment};
    ///
    /// let rows = Alignment::new([("a", "ACGT"), ("b", "ACGA"), ("c", "----")])?;
    /// assert!(Gene::alignment("rbcL", rows).taxa().iter().eq(["a", "b"]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn alignment(name: impl Into<String>, alignment: Alignment) -> Self {
        let length = Some(alignment.site_count().max(1) as f64);
        let mentioned = alignment.taxa().clone();
        Self {
            length,
            mentioned,
            ..Self::of(name.into(), Data::Alignment(alignment.into_present()))
        }
    }

    /// A gene from its tree.
    pub fn tree(name: impl Into<String>, tree: Tree) -> Self {
        Self::of(name.into(), Data::Tree(tree))
    }

    /// A gene from its distances.
    pub fn matrix(name: impl Into<String>, mut matrix: DistanceMatrix) -> Self {
        matrix.sort_by_name();
        Self::of(name.into(), Data::Matrix(matrix))
    }

    fn of(name: String, data: Data) -> Self {
        let taxa = data.samples().clone();
        Self {
            name,
            data: data.into(),
            length: None,
            is_weighted: false,
            mentioned: taxa.clone(),
            species: Species::default(),
            taxa,
            has_genotypes: false,
            ploidy: 1,
            model: None,
        }
    }

    /// One gene for each part of a concatenated alignment.
    ///
    /// Each has the kind of sequence and the model that the partition declares. With neither, a part
    /// of 50 sites or more with nothing but nucleotide codes is DNA.
    ///
    /// # Errors
    ///
    /// If a part runs past the alignment's end, is not of its declared kind, or has a model that we
    /// lack.
    pub fn split(alignment: &Alignment, partition: &Partition) -> Result<Vec<Self>, Error> {
        let mut genes = Vec::new();
        for ((name, mut rows), declared) in
            partition.split(alignment)?.into_iter().zip(partition.declared())
        {
            let model = match (&declared.model, &declared.label) {
                (Some(text), _) => {
                    Some(text.parse().map_err(|cause| Error::Gene {
                        gene: name.clone(),
                        cause: Box::new(cause),
                    })?)
                }
                (None, label) => label.as_ref().and_then(|label| label.parse::<ModelChoice>().ok()),
            };
            let model = model.filter(|model: &ModelChoice| model.name().is_model());
            let is_for = |&alphabet: &Alphabet| {
                model.as_ref().is_some_and(|model| {
                    ModelName::all_for(alphabet).any(|name| name == model.name())
                })
            };
            let kind =
                declared.alphabet.or([Alphabet::Dna, Alphabet::Protein].into_iter().find(is_for));
            match kind {
                Some(kind)
                    if kind != rows.alphabet() && alignment.alphabet() == Alphabet::Protein =>
                {
                    rows = Alignment::with_alphabet(rows.rows(), kind)?;
                }
                None if rows.alphabet() == Alphabet::Protein && rows.site_count() >= 50 => {
                    rows = Alignment::with_alphabet(rows.rows(), Alphabet::Dna).unwrap_or(rows);
                }
                _ => {}
            }
            genes.push(Self { model, ..Self::alignment(name, rows) });
        }
        Ok(genes)
    }

    /// The weight that its file gave to a tree, as in `[&W 0.9]`.
    pub fn weight(&self) -> Option<f64> {
        self.length.filter(|_| self.is_weighted)
    }

    /// Sets the number of sites, which is the gene's weight. A tree or matrix without one gets the
    /// median of the genes that have one.
    #[must_use]
    pub fn sites(mut self, sites: usize) -> Self {
        self.length = Some(sites as f64);
        self
    }

    /// Says which species the gene's samples belong to, where it has several individuals or copies
    /// of one. Their distances are [averaged](Species::average), so the gene has one vote for a
    /// pair. A likelihood uses each species' most complete sequence.
    ///
    /// ```
    /// use phylo_supertree::{Gene, phylo_core::Species};
    ///
    /// let gene = Gene::tree("rbcL", "((ant_1,ant_2),bee,cow);".parse()?);
    /// assert_eq!(gene.species(Species::new([("ant_1", "ant"), ("ant_2", "ant")])?).taxa().len(), 3);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn species(mut self, species: Species) -> Self {
        if !species.is_empty() {
            self.taxa = species.groups(self.data.samples()).0;
            self.mentioned = species.groups(&self.mentioned).0;
            self.species = species;
        }
        self
    }

    /// Says that the sequences are genotypes at chosen sites, as from a VCF. A substitution model
    /// would take the sites that do not vary to be there, and overstate every distance. So the
    /// default is then [`ModelName::AlleleSharing`](crate::ModelName::AlleleSharing), and least
    /// squares.
    #[must_use]
    ///
    /// Each site is spread over so many `columns`, which a bootstrap draws together. `None` says that
    /// they are not genotypes.
    pub fn genotypes(mut self, columns: Option<usize>) -> Self {
        if let Some((columns, rows)) = columns.zip(self.as_alignment()) {
            self.length = Some((rows.site_count() / columns.max(1)).max(1) as f64);
            (self.has_genotypes, self.ploidy) = (true, columns.max(1));
        }
        self
    }

    /// Sets the gene's own model, as a partition file does. One in the options wins over it.
    pub fn model(mut self, model: impl Into<ModelChoice>) -> Self {
        self.model = Some(model.into());
        self
    }

    /// Whether it was said to be of [`genotypes`](Self::genotypes).
    pub fn has_genotypes(&self) -> bool {
        self.has_genotypes
    }

    /// Its number of sites, if that is known.
    pub fn site_count(&self) -> Option<usize> {
        self.length.map(|sites| sites as usize)
    }

    /// The gene's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The taxa that it has data for: species, if [`species`](Self::species) were given.
    pub fn taxa(&self) -> &Taxa {
        &self.taxa
    }

    /// Its sequences, without absent taxa, if it is an alignment.
    pub fn as_alignment(&self) -> Option<&Alignment> {
        if let Data::Alignment(alignment) = &*self.data { Some(alignment) } else { None }
    }

    /// Its distances, in name order, if it is a matrix.
    pub fn as_matrix(&self) -> Option<&DistanceMatrix> {
        if let Data::Matrix(matrix) = &*self.data { Some(matrix) } else { None }
    }

    /// Its tree, if it is one.
    pub fn as_tree(&self) -> Option<&Tree> {
        if let Data::Tree(tree) = &*self.data { Some(tree) } else { None }
    }

    /// The gene with only those of its taxa that are among `taxa`; `None` if it has none of them.
    pub(crate) fn within(&self, taxa: &Taxa) -> Result<Option<Self>, Error> {
        let mentioned = Taxa::new(self.mentioned.iter().filter(|name| taxa.contains(name)))?;
        let kept = self.keeping(|name| taxa.contains(self.species.of(name)))?;
        Ok(kept.map(|gene| Self { mentioned, ..gene }))
    }

    /// The gene with only some of its samples; `None` if with none.
    pub(crate) fn keeping(&self, keep: impl Fn(&str) -> bool) -> Result<Option<Self>, Error> {
        let samples = self.data.samples();
        let rows: Vec<usize> = (0..samples.len()).filter(|&i| keep(&samples[i])).collect();
        let data = match &*self.data {
            _ if rows.is_empty() => None,
            _ if rows.len() == samples.len() => return Ok(Some(self.clone())),
            Data::Alignment(alignment) => Some(Data::Alignment(alignment.restrict(keep))),
            Data::Tree(tree) => tree.restrict(keep).map(Data::Tree),
            Data::Matrix(matrix) => Some(Data::Matrix(matrix.select(&rows)?)),
        };
        let left: HashSet<&str> = rows.iter().map(|&row| self.species.of(&samples[row])).collect();
        let taxa = Taxa::new(self.taxa.iter().filter(|name| left.contains(name)))?;
        let is_gone = |name: &str| self.taxa.contains(name) && !left.contains(name);
        let mentioned = Taxa::new(self.mentioned.iter().filter(|name| !is_gone(name)))?;
        Ok(data.map(|data| Self { data: data.into(), mentioned, taxa, ..self.clone() }))
    }

    /// The gene with this tree of its samples for its data.
    pub(crate) fn with_tree(&self, name: String, tree: Tree) -> Self {
        Self { length: self.length, is_weighted: self.is_weighted, ..Self::tree(name, tree) }
            .species(self.species.clone())
    }

    pub(crate) fn has_copies(&self) -> bool {
        self.taxa.len() < self.data.samples().len()
    }

    /// Whether its samples' pairs would far outnumber its species'.
    pub(crate) fn has_many_copies(&self) -> bool {
        self.data.samples().len() > (2 * self.taxa.len()).max(200)
    }

    /// How many sites of a sample's sequence are not gaps or unknown.
    pub(crate) fn known_sites(&self, sample: &str) -> Option<usize> {
        let rows = self.as_alignment()?;
        let row = rows.sequence(rows.taxa().index_of(sample)?);
        Some(row.iter().filter(|&&symbol| rows.alphabet().is_informative(symbol)).count())
    }

    /// Those of `genes` that have any of `taxa`, with only those.
    pub(crate) fn all_within(genes: &[Self], taxa: &Taxa) -> Result<Vec<Self>, Error> {
        genes.iter().filter_map(|gene| gene.within(taxa).transpose()).collect()
    }

    pub(crate) fn require_tree(&self, step: &'static str) -> Result<&Tree, Error> {
        self.as_tree().ok_or_else(|| Error::NeedsTrees { step, gene: self.name.clone() })
    }

    pub(crate) fn require_sequences(&self, step: &'static str) -> Result<&Alignment, Error> {
        self.as_alignment().ok_or_else(|| Error::NeedsSequences { step, gene: self.name.clone() })
    }
}

/// The indices of `genes` by name, which is the order of all work on them.
pub(crate) fn name_order(genes: &[Gene]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..genes.len()).collect();
    order.sort_by_key(|&at| &genes[at].name);
    order
}

/// Whether the genes are trees whose lengths are all zero, as some programs write where there were
/// none.
pub(crate) fn have_only_zeros(genes: &[Gene]) -> bool {
    let trees = || genes.iter().filter_map(Gene::as_tree);
    let mut lengths = trees().flat_map(|tree| tree.branches().filter_map(|node| tree.length(node)));
    trees().count() == genes.len()
        && lengths.next() == Some(0.0)
        && lengths.all(|length| length == 0.0)
}

/// Those of `genes` that are trees, in name order.
pub(crate) fn gene_trees(genes: &[Gene]) -> Vec<GeneTree<'_>> {
    let usual = usual_length(genes);
    let of_gene = |at: usize| {
        let tree = GeneTree::new(genes[at].as_tree()?).species(genes[at].species.clone());
        Some(tree.weight(genes[at].length.unwrap_or(usual)))
    };
    name_order(genes).into_iter().filter_map(of_gene).collect()
}

/// The taxa that `before` has and `after` lacks.
pub(crate) fn lost_taxa(before: &[Gene], after: &[Gene]) -> Vec<String> {
    all_taxa(before).not_in(&all_taxa(after))
}

/// The taxa that have data, in name order.
pub(crate) fn all_taxa(genes: &[Gene]) -> Taxa {
    Taxa::union(genes.iter().map(Gene::taxa))
}

/// The weight of a gene that has none: the median of the others'.
pub(crate) fn usual_length(genes: &[Gene]) -> f64 {
    let mut lengths: Vec<f64> = genes.iter().filter_map(|gene| gene.length).collect();
    lengths.sort_by(f64::total_cmp);
    lengths.get(lengths.len() / 2).copied().unwrap_or(1.0)
}

/// The one of `names` that `name` is most likely a slip for.
pub(crate) fn nearest_name<'a>(name: &str, names: impl Iterator<Item = &'a str>) -> &'a str {
    let edits = |own: &str| strsim::levenshtein(&name.to_lowercase(), &own.to_lowercase());
    // A genus may stand for its species.
    let distance = |own: &str| edits(own).min(edits(own.split(['_', ' ']).next().unwrap_or(own)));
    names.min_by_key(|&own| (distance(own), own)).unwrap_or_default()
}
