//! Estimating a model from an alignment alone.

use phylo_core::{Alignment, Alphabet};

use crate::{
    ConstantSites, Error, Estimator, Gamma, Model, ModelChoice, ModelName, Refiner,
    error::invalid,
    model::{Frequencies, Rates},
};

/// Parameters are estimated on at most this many sequences, which is plenty for a handful of them.
const SAMPLE: usize = 64;

impl ModelChoice {
    /// Estimates what is open by maximum likelihood, on the BIONJ\* tree of up to 64 sequences
    /// spread evenly through the names. [`Refiner`] estimates on a tree of your own.
    /// If holes leave those sequences in several groups, the largest is used. Time is O(ℓ) for ℓ
    /// sites, after one pass over the alignment.
    ///
    /// ```
    /// use phylo_ml::{ModelChoice, ModelName, phylo_core::Alignment};
    ///
    /// let rows = [("a", "AAAAAAAAAC"), ("b", "AAAAAAAAAA"), ("c", "GGGAAAAAAA"), ("d", "GGGAAAAATA")];
    /// let gene = Alignment::new(rows)?;
    /// assert!(ModelChoice::new(ModelName::F81).fit(&gene)?.frequencies()[0] > 0.7);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the name is not a model for these sequences, or a fixed parameter is impossible.
    pub fn fit(&self, alignment: &Alignment) -> Result<Model, Error> {
        self.fit_with(alignment, [0; 4])
    }

    /// The same for an alignment that lacks so many `constant` sites.
    pub(crate) fn fit_with(
        &self,
        alignment: &Alignment,
        constant: [u64; 4],
    ) -> Result<Model, Error> {
        self.check_for_distances()?;
        let (model, open) = self.start(alignment, constant.map(|count| count as f64))?;
        if !open.needs_fitting() {
            return Ok(model);
        }
        let present = alignment.without_absent_taxa();
        let (taxa, n) = (present.taxa(), present.taxa().len());
        let spread: Vec<&str> = (0..n.min(SAMPLE)).map(|i| &taxa[i * n / n.min(SAMPLE)]).collect();
        let sample = present.restrict(|name| spread.contains(&name));
        let simple = match model.alphabet() {
            Alphabet::Dna => ModelName::Jc69,
            Alphabet::Protein => ModelName::Poisson,
            _ => ModelName::Jc2,
        };
        let distances =
            Estimator::new().model(simple).constant_sites(constant).estimate(&sample)?.distances;
        let Some(linked) = distances.connected_groups().into_iter().next() else {
            return Ok(model);
        };
        let tree = phylo_agglom::build(distances.select(&linked)?)?.tree;
        // The sample gets the model of the whole alignment, with the frequencies counted there.
        let mut choice = Self { name: model.name(), ..self.clone() };
        if !open.frequencies {
            choice.frequencies = Frequencies::Given(model.frequencies().into());
        }
        if choice.rates == Rates::Usual {
            choice = choice.gamma(Gamma::None);
        }
        let mut refiner = Refiner::new().model(choice);
        if constant != [0; 4] {
            refiner = refiner.constant_sites(ConstantSites::Counted(constant));
        }
        let sample = sample.restrict(|name| tree.taxa().contains(name));
        Ok(refiner.fit([&sample], &tree)?.models.remove(0))
    }

    pub(crate) fn check_for_distances(&self) -> Result<(), Error> {
        if self.needs_a_tree() {
            let problem = format!("{self} is for the likelihood of a tree, and not for distances");
            return Err(invalid("model", problem));
        }
        Ok(())
    }
}
