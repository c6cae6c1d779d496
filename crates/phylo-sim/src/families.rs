//! Gene duplication and loss.

use phylo_core::{NodeId, Species, Tree, TreeBuilder};
use rand::RngExt;
use rand_distr::Exp1;

use crate::{Error, Simulator, error::not_negative};

/// A family that grows past this many lineages is refused, as it grows exponentially.
const MOST_LINEAGES: usize = 1 << 20;

/// One copy's history until it dies, ends at a leaf, or gives way to two.
struct Lineage {
    parent: Option<usize>,
    /// The branch of the species tree on which it starts, and how much of that is left.
    branch: NodeId,
    left: f64,
}

impl Simulator {
    /// The tree of one gene's loci, where each copy is duplicated and lost at `rate` for each unit
    /// of length along `species`. `None` if all were lost. A species' copies are named `a_1`, `a_2`
    /// and so on. Give the tree to [`coalesce`](Self::coalesce) to add lineage sorting.
    ///
    /// ```
    /// let mut simulator = phylo_sim::Simulator::new(1);
    /// let (loci, species) = simulator.gene_family(&"((a:1,b:1):1,c:2);".parse()?, 0.0)?.unwrap();
    /// assert_eq!((loci.taxa().len(), species.of("a_1")), (3, "a"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a length is lacking or negative, or the family grows past a million lineages.
    pub fn gene_family(
        &mut self,
        species: &Tree,
        rate: f64,
    ) -> Result<Option<(Tree, Species)>, Error> {
        let rate = not_negative("the rate of duplication and loss", rate)?;
        let mut lineages = vec![Lineage { parent: None, branch: species.root(), left: 0.0 }];
        let (mut builder, mut names) = (TreeBuilder::new(), Vec::new());
        let mut copies = vec![0; species.taxa().len()];
        // For each lineage: its length, and the living subtrees at its end.
        let mut ends = Vec::<(f64, Vec<(NodeId, f64)>)>::new();
        while let Some(&Lineage { branch, left, .. }) = lineages.get(ends.len()) {
            let (parent, wait) = (Some(ends.len()), self.rng.sample::<f64, _>(Exp1) / (2.0 * rate));
            let mut living = Vec::new();
            if lineages.len() > MOST_LINEAGES {
                return Err(Error::TooManyCopies);
            } else if wait < left {
                let born = if self.rng.random_bool(0.5) { 2 } else { 0 };
                lineages.extend((0..born).map(|_| Lineage { parent, branch, left: left - wait }));
            } else if let Some(leaf) = species.leaf_position(branch) {
                copies[leaf] += 1;
                let name = format!("{}_{}", &species.taxa()[leaf], copies[leaf]);
                living.push((builder.leaf(&name), 0.0));
                names.push((name, &species.taxa()[leaf]));
            } else {
                for &branch in species.children(branch) {
                    let left = not_negative("a branch length", species.required_length(branch)?)?;
                    lineages.push(Lineage { parent, branch, left });
                }
            }
            ends.push((wait.min(left), living));
        }
        for (at, lineage) in lineages.iter().enumerate().rev() {
            let (length, living) = std::mem::take(&mut ends[at]);
            let (node, below) = match living[..] {
                [] => continue,
                [only] => only,
                _ => (builder.join(living.iter().map(|&(node, length)| (node, Some(length)))), 0.0),
            };
            match lineage.parent {
                Some(parent) => ends[parent].1.push((node, below + length)),
                None => return Ok(Some((builder.build(node)?, Species::new(names)?))),
            }
        }
        Ok(None)
    }
}
