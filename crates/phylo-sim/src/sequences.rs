use phylo_core::{Alignment, Tree, ensure_memory};
use phylo_ml::Model;
use rand::RngExt;

use crate::{Error, Simulator, error::not_negative};

impl Simulator {
    /// Evolves `sites` sites down `tree`, whose lengths are in substitutions per site. The rows are
    /// in name order.
    ///
    /// ```
    /// use phylo_sim::{
    ///     Simulator,
    ///     phylo_ml::{Model, ModelName},
    /// };
    ///
    /// let gene = Simulator::new(1).evolve(
    ///     &"(a:0,b:0,c:1);".parse()?,
    ///     &Model::new(ModelName::Jc69, &[])?,
    ///     100,
    /// )?;
    /// assert!(gene.sequence(0) == gene.sequence(1) && gene.sequence(0) != gene.sequence(2));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a length is lacking or negative, or the sequences would not fit in memory.
    pub fn evolve(&mut self, tree: &Tree, model: &Model, sites: usize) -> Result<Alignment, Error> {
        ensure_memory((3 * tree.taxa().len() as u128 + 8) * sites as u128)?;
        let (invariant, varying) = (model.invariant_share(), model.category_rates());
        let rates: Vec<f64> =
            varying.iter().map(|rate| rate / (1.0 - invariant)).chain([0.0]).collect();
        let category = |_| match invariant > 0.0 && self.rng.random_bool(invariant) {
            true => varying.len(),
            false => self.rng.random_range(0..varying.len()),
        };
        let categories: Vec<usize> = (0..sites).map(category).collect();
        let mut states = vec![Vec::new(); tree.node_count()];
        states[tree.root().index()] = (0..sites).map(|_| self.draw(model.frequencies())).collect();
        let mut rows = Vec::new();
        for node in tree.nodes().rev() {
            let own: Vec<u8> = std::mem::take(&mut states[node.index()]);
            for &child in tree.children(node) {
                let length = not_negative("a branch length", tree.required_length(child)?)?;
                let mut tables = Vec::new();
                for rate in &rates {
                    tables.extend(model.transition_probabilities(rate * length)?);
                }
                let s = model.frequencies().len();
                let chances = own.iter().zip(&categories).map(|(&state, category)| {
                    &tables[(category * s + usize::from(state)) * s..][..s]
                });
                states[child.index()] = chances.map(|chances| self.draw(chances)).collect();
            }
            let symbols = || {
                own.iter()
                    .map(|&state| model.alphabet().states()[usize::from(state)])
                    .collect::<Vec<u8>>()
            };
            rows.extend(tree.leaf_position(node).map(|i| (&tree.taxa()[i], symbols())));
        }
        rows.sort();
        Ok(Alignment::with_alphabet(rows, model.alphabet())?)
    }

    fn draw(&mut self, chances: &[f64]) -> u8 {
        let (mut left, mut state) = (self.rng.random::<f64>(), 0);
        for chance in &chances[..chances.len() - 1] {
            left -= chance;
            state += u8::from(left >= 0.0);
        }
        state
    }
}
