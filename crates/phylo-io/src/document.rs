use phylo_core::{Alignment, DistanceMatrix, Float, Partition, Species, Taxa, Tree};

use crate::{
    error::{Error, ErrorKind},
    names::{MapUse, Naming},
    note::Note,
};

/// Everything that one input holds. Only NEXUS can hold more than one kind of thing.
///
/// ```
/// use phylo_io::Reader;
///
/// let document = Reader::new().read("gene", ">ant\nACGT\n>bee\nACGA".as_bytes())?;
/// assert_eq!((document.alignments.len(), document.trees.len()), (1, 0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Document<T = f64> {
    /// The name of the input.
    pub name: String,
    /// The distance matrices.
    pub matrices: Vec<MatrixRecord<T>>,
    /// The alignments.
    pub alignments: Vec<Alignment>,
    /// The genes of the alignment, if the input names them.
    pub partition: Option<Partition>,
    /// The trees.
    pub trees: Vec<Tree>,
    /// What the reader assumed or set aside. Show these to the user.
    pub notes: Vec<Note>,
    /// Empty, unless a [`Naming`] found several samples of a species in one alignment, tree or
    /// matrix. Those then keep the samples' names, and this gives each one's species.
    pub species: Species,
    /// The name that stood before each Newick tree; empty unless every tree had one.
    pub tree_names: Vec<String>,
    /// The weight of each tree, as in NEXUS's `[&W 0.9]`; empty unless some tree has one.
    pub tree_weights: Vec<f64>,
    /// The name of each alignment, where the file numbers its loci; otherwise empty.
    pub alignment_names: Vec<String>,
    /// If the alignment is of genotypes from a VCF: how many of its columns hold one site, which is
    /// more than one for polyploids. It then lacks the sites that do not vary.
    pub genotype_columns: Option<usize>,
    /// The first two words of each FASTA header that looks like a genus and a species.
    pub(crate) binomials: Vec<[String; 2]>,
    pub(crate) is_table: bool,
    /// Whether its FASTA headers are GenBank's: an accession, a genus and an epithet.
    pub(crate) has_accessions: bool,
    /// Whether its trees say that they are draws from one posterior.
    pub(crate) is_sample: bool,
    pub(crate) map_use: MapUse,
}

/// A matrix, with what its header said.
///
/// ```
/// use phylo_io::Reader;
///
/// let document = Reader::new().read("gene", "2 600\nant 0 0.1\nbee 0.1 0".as_bytes())?;
/// assert_eq!(document.matrices[0].length, Some(600));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MatrixRecord<T = f64> {
    /// The distances, in the order of the input.
    pub distances: DistanceMatrix<T>,
    /// The sequence length, from a header of the form `n length`.
    pub length: Option<usize>,
    /// The distance beyond which the tool that wrote it gave none, if that is known. Its holes are
    /// then the farthest pairs.
    pub cutoff: Option<f64>,
}

impl<T: Float> Document<T> {
    /// The same after `naming` has turned its names into those of species, as it does those of a
    /// file. It is for data that are already in memory.
    ///
    /// ```
    /// use phylo_io::{Document, Naming, phylo_core::Alignment};
    ///
    /// let rows = Alignment::new([("x", "ACGT"), ("y", "ACGA")])?;
    /// let document = Document::<f64>::of_alignment("rbcL", rows)
    ///     .named(&Naming::new().map([("x", "ant"), ("y", "bee")]))?;
    /// assert!(document.into_alignment()?.taxa().contains("bee"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a name becomes empty.
    pub fn named(mut self, naming: &Naming) -> Result<Self, Error> {
        self.name_species(naming).map_err(|error| Error::whole(error).within(&self.name))?;
        Ok(self)
    }

    /// Of one alignment, as if read from an input called `name`.
    pub fn of_alignment(name: &str, alignment: Alignment) -> Self {
        Self { name: name.into(), alignments: vec![alignment], ..Self::default() }
    }

    /// The same of one matrix.
    ///
    /// ```
    /// use phylo_io::{
    ///     Document,
    ///     phylo_core::{DistanceMatrix, Taxa},
    /// };
    ///
    /// let matrix =
    ///     DistanceMatrix::from_lower_triangle(Taxa::new(["a", "b", "c"])?, vec![2.0, 6.0, f64::NAN])?;
    /// assert_eq!(Document::of_matrix("three", matrix).into_matrices()?.len(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn of_matrix(name: &str, distances: DistanceMatrix<T>) -> Self {
        Self {
            name: name.into(),
            matrices: vec![MatrixRecord { distances, length: None, cutoff: None }],
            ..Self::default()
        }
    }

    /// The same with one entry for each species, as [`Species`] makes it: distances are averaged,
    /// the most complete sequence is kept, and trees keep the first sample by name.
    ///
    /// ```
    /// use phylo_io::{Naming, Reader};
    ///
    /// let reader = Reader::new().naming(Naming::new().allow_copies(true));
    /// let document = reader.read("family", "((ant,ant),bee,cow);".as_bytes())?;
    /// assert_eq!(document.trees[0].taxa().len(), 4);
    /// assert_eq!(document.by_species()?.trees[0].to_string(), "(ant,bee,cow);");
    /// # Ok::<(), phylo_io::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a matrix would not fit in memory.
    pub fn by_species(mut self) -> Result<Self, Error> {
        let species = std::mem::take(&mut self.species);
        if !species.is_empty() {
            self.alignments.iter_mut().for_each(|rows| *rows = species.representatives(rows));
            self.trees.iter_mut().for_each(|tree| *tree = species.prune(tree));
            for MatrixRecord { distances, .. } in &mut self.matrices {
                *distances = species
                    .average(distances)
                    .map_err(|error| Error::whole(error).within(&self.name))?;
            }
        }
        Ok(self)
    }

    /// The names in each alignment, matrix and tree.
    pub(crate) fn name_lists(&self) -> impl Iterator<Item = &Taxa> + Clone {
        let matrices = self.matrices.iter().map(|record| record.distances.taxa());
        self.alignments
            .iter()
            .map(Alignment::taxa)
            .chain(matrices)
            .chain(self.trees.iter().map(Tree::taxa))
    }

    pub(crate) fn name_species(&mut self, naming: &Naming) -> Result<(), phylo_core::Error> {
        let Some(plan) = naming.plan(self.name_lists())? else { return Ok(()) };
        self.rename(|name| plan.new_name(name).into())?;
        self.species = plan.species;
        self.map_use = plan.map_use;
        self.notes.extend(plan.notes);
        Ok(())
    }

    pub(crate) fn rename(
        &mut self,
        rename: impl Fn(&str) -> String + Copy,
    ) -> Result<(), phylo_core::Error> {
        self.alignments =
            self.alignments.drain(..).map(|rows| rows.renamed(rename)).collect::<Result<_, _>>()?;
        for tree in &mut self.trees {
            *tree = tree.renamed(rename)?;
        }
        for record in std::mem::take(&mut self.matrices) {
            self.matrices
                .push(MatrixRecord { distances: record.distances.renamed(rename)?, ..record });
        }
        Ok(())
    }
}

impl<T> Document<T> {
    /// Gives a `tree` its `weight`, a number or a fraction. Those before it have 1, if they had none.
    pub(crate) fn weigh_tree(
        &mut self,
        tree: usize,
        weight: &str,
        line: usize,
    ) -> Result<(), Error> {
        let (top, bottom) = weight.split_once('/').unwrap_or((weight, "1"));
        let number = |text: &str| text.trim().parse().unwrap_or(f64::NAN);
        let value = number(top) / number(bottom);
        if !(0.0..f64::INFINITY).contains(&value) {
            return Err(Error::syntax(line, format!("'{weight}' is not a weight for a tree")));
        }
        self.tree_weights.resize(tree, 1.0);
        self.tree_weights.push(value);
        Ok(())
    }

    /// The one matrix.
    ///
    /// # Errors
    /// If there is none, or several.
    pub fn into_matrix(mut self) -> Result<DistanceMatrix<T>, Error> {
        self.expect(self.matrices.len() == 1, "one distance matrix")?;
        Ok(self.matrices.remove(0).distances)
    }

    /// The matrices.
    ///
    /// # Errors
    /// If there are none.
    pub fn into_matrices(self) -> Result<Vec<DistanceMatrix<T>>, Error> {
        self.expect(!self.matrices.is_empty(), "distance matrices")?;
        Ok(self.matrices.into_iter().map(|record| record.distances).collect())
    }

    /// The one alignment, whole.
    ///
    /// # Errors
    /// If there is none, or several.
    pub fn into_alignment(mut self) -> Result<Alignment, Error> {
        self.expect(self.alignments.len() == 1, "one alignment")?;
        Ok(self.alignments.remove(0))
    }

    /// The trees.
    ///
    /// ```
    /// use phylo_io::Reader;
    ///
    /// assert_eq!(Reader::new().read("trees", "(a,b);(c,d);".as_bytes())?.into_trees()?.len(), 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there are none.
    pub fn into_trees(self) -> Result<Vec<Tree>, Error> {
        self.expect(!self.trees.is_empty(), "trees")?;
        Ok(self.trees)
    }

    fn expect(&self, holds: bool, expected: &'static str) -> Result<(), Error> {
        let kinds = [
            (self.matrices.len(), "matrix", "matrices"),
            (self.alignments.len(), "alignment", "alignments"),
            (self.trees.len(), "tree", "trees"),
        ];
        let found: Vec<String> = kinds
            .iter()
            .filter(|kind| kind.0 > 0)
            .map(|&(count, one, many)| format!("{count} {}", if count == 1 { one } else { many }))
            .collect();
        let found = if found.is_empty() { "no data".into() } else { found.join(" and ") };
        if holds {
            Ok(())
        } else {
            Err(Error::whole(ErrorKind::WrongContent { expected, found }).within(&self.name))
        }
    }
}
