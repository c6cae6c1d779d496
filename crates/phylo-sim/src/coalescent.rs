//! Gene trees that conflict through incomplete lineage sorting.

use phylo_core::{Alignment, NodeId, Species, Tree, TreeBuilder, ensure_memory};
use phylo_ml::{Model, ModelName};
use rand::RngExt;
use rand_distr::{Beta, Exp1, StandardNormal};

use crate::{
    Error, Shape, Simulator,
    error::{not_negative, share},
};

/// A gene tree of fewer taxa has no inner branch.
const FEWEST_TAXA: usize = 4;
/// Draws of one gene's taxa before the deletion rate is judged too high.
const DRAWS: usize = 20_000;

/// Simulated gene trees, with the truth behind them.
///
/// ```
/// use phylo_sim::{ConflictingGenes, GeneTrees, Simulator};
///
/// let GeneTrees { tree, genes, .. } =
///     Simulator::new(1).conflicting_genes(&ConflictingGenes::new().genes(3))?;
/// assert_eq!((tree.taxa().len(), genes.len()), (50, 3));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GeneTrees {
    /// The species tree, in coalescent units. It may have a taxon that every gene lost.
    pub tree: Tree,
    /// The true gene trees. Their lengths are coalescent units times the rates of the species'
    /// branches.
    pub genes: Vec<Tree>,
    /// With duplication, the species of the genes' leaves.
    pub species: Species,
}

/// The settings of protocol D: gene trees under the multispecies coalescent, with taxa missing
/// unevenly.
///
/// The species tree is a Yule tree, and each of its branches has a lognormal rate. With
/// `s = √(1 − deletion)`, each taxon and each gene draws a chance from Beta(4s, 4(1 − s)), a
/// taxon's being at least 0.1. A gene keeps a taxon with the product of the two, and is drawn again
/// if it keeps under four.
///
/// ```
/// use phylo_sim::{ConflictingGenes, Simulator};
///
/// let data =
///     Simulator::new(1).conflicting_genes(&ConflictingGenes::new().genes(20).deletion(0.5))?;
/// assert!(data.genes.iter().all(|gene| (4..=50).contains(&gene.taxa().len())));
/// # Ok::<(), phylo_sim::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ConflictingGenes {
    taxa: usize,
    genes: usize,
    branch: f64,
    deletion: f64,
    rate_spread: f64,
    gene_rate_spread: f64,
    missing_clades: bool,
    duplication: f64,
}

impl Default for ConflictingGenes {
    fn default() -> Self {
        Self {
            taxa: 50,
            genes: 100,
            branch: 1.0,
            deletion: 0.0,
            rate_spread: 0.5,
            gene_rate_spread: 0.0,
            missing_clades: false,
            duplication: 0.0,
        }
    }
}

impl ConflictingGenes {
    /// 50 taxa, 100 complete genes, branches of one coalescent unit, and a spread of 0.5 in the
    /// rates.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the number of taxa.
    #[must_use]
    pub fn taxa(mut self, taxa: usize) -> Self {
        self.taxa = taxa;
        self
    }

    /// Sets the number of genes.
    #[must_use]
    pub fn genes(mut self, genes: usize) -> Self {
        self.genes = genes;
        self
    }

    /// Sets the mean length of the species tree's branches, in coalescent units. Shorter means more
    /// conflict.
    #[must_use]
    pub fn branch(mut self, branch: f64) -> Self {
        self.branch = branch;
        self
    }

    /// Sets the share of taxa that a gene lacks, on average.
    #[must_use]
    pub fn deletion(mut self, deletion: f64) -> Self {
        self.deletion = deletion;
        self
    }

    /// Sets the standard deviation of the logarithm of the branches' rates. Zero is a clock.
    #[must_use]
    pub fn rate_spread(mut self, rate_spread: f64) -> Self {
        self.rate_spread = rate_spread;
        self
    }

    /// The same for a further rate on each branch of each gene's tree. The default is 0.
    #[must_use]
    pub fn gene_rate_spread(mut self, spread: f64) -> Self {
        self.gene_rate_spread = spread;
        self
    }

    /// Each gene keeps only one clade of the species tree, drawn from those with a fifth of the
    /// taxa.
    #[must_use]
    pub fn missing_clades(mut self, are_missing: bool) -> Self {
        self.missing_clades = are_missing;
        self
    }

    /// Sets the rate of [duplication and of loss](Simulator::gene_family), for each coalescent
    /// unit. The genes then have no deletion, and no rates of the species' branches.
    #[must_use]
    pub fn duplication(mut self, rate: f64) -> Self {
        self.duplication = rate;
        self
    }
}

impl Simulator {
    /// One gene's rooted tree under the multispecies coalescent, with one lineage from each
    /// species.
    ///
    /// Going back in time, each two lineages in a branch of `species` merge at rate 1 (Rannala and
    /// Yang 2003, <https://doi.org/10.1093/genetics/164.4.1645>). Lengths are in those units. For
    /// several individuals, give a species that many leaves on branches of length zero.
    ///
    /// ```
    /// // In a branch this long, a and b are sure to meet.
    /// let gene = phylo_sim::Simulator::new(1).coalesce(&"((a:1,b:1):50,c:51);".parse()?)?;
    /// assert!(gene.nodes().any(|node| gene.leaf_names(node).eq(["a", "b"])));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a length is lacking or negative.
    pub fn coalesce(&mut self, species: &Tree) -> Result<Tree, Error> {
        self.coalesce_some(
            species,
            &vec![1.0; species.node_count()],
            &vec![true; species.taxa().len()],
        )
    }

    /// Protocol D's true gene trees. See [`ConflictingGenes`].
    ///
    /// ```
    /// use phylo_sim::{ConflictingGenes, Simulator, phylo_core::compare};
    ///
    /// let data =
    ///     Simulator::new(1).conflicting_genes(&ConflictingGenes::new().genes(1).branch(0.1))?;
    /// assert!(compare::robinson_foulds(&data.tree, &data.genes[0]).normalized() > 0.5);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a setting is out of range, or genes cannot be made to keep four taxa.
    pub fn conflicting_genes(&mut self, settings: &ConflictingGenes) -> Result<GeneTrees, Error> {
        ensure_memory(400 * settings.taxa as u128 * settings.genes as u128)?;
        let tree = self.clock_tree(Shape::Yule, settings.taxa)?;
        let mean = tree.branches().filter_map(|node| tree.length(node)).sum::<f64>()
            / tree.branches().len() as f64;
        let tree = tree.scaled(not_negative("the mean branch length", settings.branch)? / mean)?;
        let spread = not_negative("the spread of rates", settings.rate_spread)?;
        let rates: Vec<f64> = tree.nodes().map(|_| self.lognormal(spread)).collect();

        let kept = (1.0 - share("the deletion rate", settings.deletion)?).sqrt();
        // The distribution does not exist where all are kept, or none.
        let chances = Beta::new(4.0 * kept, 4.0 * (1.0 - kept)).ok();
        let chance = |this: &mut Self| chances.map_or(kept, |chances| this.rng.sample(chances));
        let by_taxon: Vec<f64> = (0..settings.taxa).map(|_| chance(self).max(0.1)).collect();
        let clades: Vec<_> = tree
            .nodes()
            .map(|node| tree.leaves(node))
            .filter(|leaves| 5 * leaves.len() >= settings.taxa)
            .collect();
        let mut names = std::collections::BTreeMap::new();
        let mut draw = |this: &mut Self| -> Result<Option<Tree>, Error> {
            if settings.duplication != 0.0 {
                let family = this.gene_family(&tree, settings.duplication)?;
                let is_enough = |(loci, species): &(Tree, Species)| {
                    species.groups(loci.taxa()).0.len() >= FEWEST_TAXA
                };
                let Some((loci, species)) = family.filter(is_enough) else { return Ok(None) };
                names.extend(species.iter().map(|(copy, own)| (copy.to_owned(), own.to_owned())));
                return this.coalesce(&loci).map(Some);
            }
            let by_gene = chance(this);
            let mut present: Vec<bool> =
                by_taxon.iter().map(|own| this.rng.random::<f64>() < own * by_gene).collect();
            if settings.missing_clades {
                let clade = &clades[this.rng.random_range(0..clades.len())];
                present[..clade.start].fill(false);
                present[clade.end..].fill(false);
            }
            let is_enough = present.iter().filter(|&&is| is).count() >= FEWEST_TAXA;
            is_enough.then(|| this.coalesce_some(&tree, &rates, &present)).transpose()
        };
        let (mut genes, spread) =
            (Vec::new(), not_negative("the spread of rates", settings.gene_rate_spread)?);
        for _ in 0..settings.genes {
            let mut gene =
                (0..DRAWS).find_map(|_| draw(self).transpose()).ok_or(Error::TooPatchy)??;
            if spread > 0.0 {
                gene =
                    gene.with_lengths(|node| Some(gene.length(node)? * self.lognormal(spread)))?;
            }
            genes.push(gene);
        }
        Ok(GeneTrees { tree, genes, species: Species::new(names)? })
    }

    /// Protocol D's sequences for one gene tree: 100 to 600 sites under K2P with κ = 4, at about
    /// 0.01 substitutions for each unit of length. The gene's rate is lognormal, with a spread of
    /// 0.5.
    ///
    /// ```
    /// let locus = phylo_sim::Simulator::new(1).locus(&"(a:1,b:1);".parse()?)?;
    /// assert!((100..=600).contains(&locus.site_count()));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a length is lacking or negative.
    pub fn locus(&mut self, gene: &Tree) -> Result<Alignment, Error> {
        let (sites, rate) = (self.rng.random_range(100..=600), 0.01 * self.lognormal(0.5));
        self.evolve(&gene.scaled(rate)?, &Model::new(ModelName::K2p, &[4.0])?, sites)
    }

    fn lognormal(&mut self, spread: f64) -> f64 {
        (spread * self.rng.sample::<f64, _>(StandardNormal)).exp()
    }

    /// `rates` are by node, and `present` by leaf position, with at least one.
    fn coalesce_some(
        &mut self,
        species: &Tree,
        rates: &[f64],
        present: &[bool],
    ) -> Result<Tree, Error> {
        let mut builder = TreeBuilder::new();
        // The lineages that leave each branch at its top, with their lengths so far.
        let mut leaving = Vec::<Vec<(NodeId, f64)>>::new();
        for node in species.nodes() {
            let mut lineages: Vec<_> = species
                .children(node)
                .iter()
                .flat_map(|child| std::mem::take(&mut leaving[child.index()]))
                .collect();
            lineages.extend(
                species
                    .leaf_position(node)
                    .filter(|&i| present[i])
                    .map(|i| (builder.leaf(&species.taxa()[i]), 0.0)),
            );
            let mut left = match species.parent(node) {
                Some(_) => not_negative("a branch length", species.required_length(node)?)?,
                None => f64::INFINITY,
            };
            while lineages.len() > 1 {
                let pairs = (lineages.len() * (lineages.len() - 1) / 2) as f64;
                let wait = self.rng.sample::<f64, _>(Exp1) / pairs;
                if wait >= left {
                    break;
                }
                left -= wait;
                lineages.iter_mut().for_each(|(_, length)| *length += wait * rates[node.index()]);
                let merged = [(); 2]
                    .map(|()| lineages.swap_remove(self.rng.random_range(0..lineages.len())));
                lineages
                    .push((builder.join(merged.map(|(child, length)| (child, Some(length)))), 0.0));
            }
            if left.is_finite() {
                lineages.iter_mut().for_each(|(_, length)| *length += left * rates[node.index()]);
            }
            leaving.push(lineages);
        }
        Ok(builder.build(leaving[species.root().index()][0].0)?.sorted())
    }
}
