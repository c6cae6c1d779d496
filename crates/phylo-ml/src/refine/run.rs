//! From a [`Refiner`]'s options to its result.

use std::ops::RangeInclusive;

use phylo_core::{Alignment, Locks, NodeId, Taxa, Topology, Tree, TreeBuilder, ensure_memory};

use super::{
    ConstantSites, GeneSize, Refiner,
    alrt::{self, BranchTest},
    climb::Climb,
    focus::Barriers,
    gene::Gene,
    memory::{Job, Needs},
    result::{Refinement, Tie},
    state::SearchState,
    thorough::{self, Answers, Candidates, Effort, Parts, Questions, SAME_SCORE, Thorough},
};
use crate::{
    Error, Gamma, ModelChoice,
    model::invalid,
    newton::{LONGEST, SHORTEST},
};

/// From zero, Newton's method would take many steps to open a branch.
const SHORTEST_START: f64 = 1e-4;
/// A usual length, for a branch that has none.
const UNKNOWN_START: f64 = 0.05;

impl Refiner {
    /// Whether it is the quick climb, which has only the models that it was released with.
    fn climbs(&self) -> bool {
        !(self.thorough
            || self.keeps_polytomies
            || self.selects_models
            || self.model.has_invariant())
            && self.constant_sites == ConstantSites::Present
    }

    /// Whether the regions' kernel is needed once the search is over.
    fn judges(&self) -> bool {
        self.find_ties
            || self.replicates > 0
            || self.constraint.is_some()
            || self.test_branches && !self.climbs()
    }

    /// Of the search, and of what follows it.
    fn needs(&self, genes: &[GeneSize], taxa: usize) -> [Needs; 2] {
        let has_gamma = self.gamma.unwrap_or(self.model.gamma_rates()) != Gamma::None
            || self.gamma.is_none() && (self.models_by_size || self.selects_models);
        let categories = if has_gamma { self.model.category_count() } else { 1 }
            + usize::from(self.model.has_invariant() || self.selects_models);
        let tested = if self.test_branches { alrt::REPLICATES } else { 0 };
        let job = |replicates: usize| Job { genes, taxa, categories, replicates };
        match (self.climbs(), self.judges()) {
            (true, true) => [job(tested).of_climb(), job(self.replicates).of_regions()],
            (true, false) => [job(tested).of_climb(), Needs { fixed: 0, fewest: 0, most: 0 }],
            _ => [job(0).of_regions(), job(tested.max(self.replicates)).of_regions()],
        }
    }

    pub(super) fn memory_range(&self, genes: &[GeneSize], taxa: usize) -> RangeInclusive<u64> {
        let [search, after] = self.needs(genes, taxa);
        (search.fixed + search.fewest).max(after.fixed + after.fewest)
            ..=(search.fixed + search.most).max(after.fixed + after.most)
    }

    /// The bytes that the vectors may take.
    fn room(&self, needs: &Needs) -> Result<usize, Error> {
        let vectors = self.memory.saturating_sub(needs.fixed).min(needs.most).max(needs.fewest);
        ensure_memory((needs.fixed + needs.fewest).into())?;
        let vectors = if ensure_memory((needs.fixed + vectors).into()).is_ok() {
            vectors
        } else {
            needs.fewest
        };
        Ok(usize::try_from(vectors).unwrap_or(usize::MAX))
    }

    pub(super) fn genes<'a>(&self, alignments: &[&'a Alignment]) -> Result<Vec<Gene<'a>>, Error> {
        let rates = self.rates.clone().unwrap_or_else(|| vec![1.0; alignments.len()]);
        if rates.len() != alignments.len() {
            return Err(invalid(
                "rates",
                format!("{} were given for {} genes", rates.len(), alignments.len()),
            ));
        }
        let sites: usize = alignments.iter().map(|alignment| alignment.site_count()).sum();
        let gene = |(&alignment, rate): (&&'a Alignment, f64)| {
            let mut choice = self.model.clone();
            if self.models_by_size || self.selects_models {
                choice = ModelChoice::by_size(alignment).invariant(choice.has_invariant());
            }
            if let Some(gamma) = self.gamma {
                choice = choice.gamma(gamma);
            }
            let share = alignment.site_count() as f64 / sites.max(1) as f64;
            Gene::new(alignment, &choice, rate, (self.constant_sites, share))
        };
        alignments.iter().zip(rates).map(gene).collect()
    }

    pub(super) fn run(
        &self,
        alignments: &[&Alignment],
        start: Option<&Tree>,
    ) -> Result<Refinement, Error> {
        let genes = self.genes(alignments)?;
        if genes.iter().all(|gene| gene.rows.taxa().is_empty()) {
            return Err(Error::NoSequences);
        }
        // A taxon that has only constant sites still belongs in the tree.
        let with_data = alignments.iter().zip(&genes).map(|(own, gene)| {
            if self.constant_sites == ConstantSites::Unknown {
                own.taxa()
            } else {
                gene.rows.taxa()
            }
        });
        let taxa = Taxa::union(with_data.chain(start.map(Tree::taxa)));
        let missing: Vec<&str> = taxa
            .iter()
            .filter(|name| start.is_some_and(|tree| !tree.taxa().contains(name)))
            .collect();
        if let Some(&name) = missing.first().filter(|_| !self.place_missing) {
            return Err(Error::NotInTree(name.into()));
        }
        let sizes: Vec<GeneSize> = genes.iter().map(|gene| GeneSize::of(&gene.rows)).collect();
        let [needs, needs_after] = self.needs(&sizes, taxa.len());
        let (memory, memory_after) = (self.room(&needs)?, self.room(&needs_after)?);

        let needs_guide = start.is_none_or(|tree| {
            !missing.is_empty() || self.constraint.as_ref().is_some_and(|own| !own.is_met_by(tree))
        });
        let uses_parts = needs_guide || !self.climbs() || self.judges();
        let parts = Parts::new(if uses_parts { &genes } else { &[] }, &taxa, self.arch);
        let barriers = self
            .constraint
            .as_ref()
            .map(|constraint| barriers(constraint.locks(&taxa), taxa.len()));

        let mut thorough = Thorough {
            genes: &genes,
            parts: &parts,
            effort: self.effort(&genes, taxa.len()),
            candidates: self.selects_models.then_some(Candidates {
                gamma: self.gamma,
                always_invariant: self.model.has_invariant(),
            }),
            barriers,
            closed: Vec::new(),
            memory,
            seed: self.seed,
            progress: &self.progress,
        };

        let mut state = match self.resumed.as_ref().filter(|_| !self.climbs()) {
            Some(state) if state.suits(&genes, taxa.len()) => state.clone(),
            Some(_) => return Err(Error::InvalidState),
            None => {
                let given = start.map(|tree| with_missing(tree, &missing, &taxa)).transpose()?;
                let mut tree = match given {
                    Some((tree, _)) if !needs_guide => tree,
                    given => thorough.first_tree(given, self.constraint.as_ref())?,
                };
                for edge in tree.edges() {
                    tree.set_length(edge, tree.length(edge).clamp(SHORTEST_START, LONGEST));
                }
                SearchState::new(tree, &genes)
            }
        };
        if let Some(given) = start.filter(|_| self.keeps_polytomies && missing.is_empty()) {
            thorough.closed = vec![true; state.trials.len()];
            for edge in state.tree.edges_above(given).into_iter().flatten() {
                thorough.closed[edge] = false;
            }
            for edge in state.tree.edges().filter(|&edge| thorough.closed[edge]) {
                state.tree.set_length(edge, SHORTEST);
            }
        }
        let mut tests = Vec::new();
        if self.climbs() {
            let mut climb = Climb::new(
                &genes,
                (state.tree.clone(), &taxa),
                thorough.barriers.clone(),
                (memory, self.arch),
                &self.progress,
            )?;
            climb.run(&mut state, self.search, |state| self.observe(state))?;
            if self.test_branches {
                tests = climb.test_branches(self.seed, self.arch)?;
            }
        } else {
            if state.round == 0 {
                state.tree = thorough::relinked(&state.tree);
                thorough.score(&mut state)?;
                state.starting_value = start.map(|_| state.value);
                self.observe(&state);
            }
            thorough.run(&mut state, |state| self.observe(state))?;
            thorough.score(&mut state)?;
        }

        thorough.memory = memory_after;
        let ask = |questions: Questions, is_wanted: bool| match is_wanted && taxa.len() > 3 {
            true => thorough.judge(&state.tree, &state.settings, questions),
            false => Ok(Answers::default()),
        };
        let questions = Questions {
            ties: self.find_ties,
            tests: self.test_branches && !self.climbs(),
            replicates: self.replicates,
            opposition: false,
        };
        let mut answers =
            ask(questions, questions.ties || questions.tests || questions.replicates > 0)?;
        tests.append(&mut answers.tests);
        let edges = state.trials.len();
        let found = Found {
            tests: self.test_branches.then_some(tests),
            bootstrap: (self.replicates > 0)
                .then(|| thorough.ultrafast_bootstrap(&answers, edges, self.replicates)),
            opposition: ask(
                Questions { opposition: true, ..Questions::default() },
                self.constraint.is_some(),
            )?
            .opposition(edges),
            answers,
        };
        self.refinement(&genes, &taxa, &state, found, alignments)
    }

    fn observe(&self, state: &SearchState) {
        if let Some(observer) = &self.observer {
            observer.0(state);
        }
    }

    /// Holes make more optima, and they make each start cheaper, so with more starts for a sparser
    /// matrix the time stays about the same.
    fn effort(&self, genes: &[Gene<'_>], taxa: usize) -> Effort {
        /// With this many residues, so many sites leave few optima.
        const LARGE: usize = 2_000_000;
        if !(self.search && self.thorough) {
            return if self.search { Effort::OneStart } else { Effort::None };
        }
        let present = |gene: &Gene<'_>| {
            let symbols = gene.rows.rows().flat_map(|(_, row)| row);
            symbols.filter(|&&symbol| gene.rows.alphabet().is_informative(symbol)).count()
        };
        let residues: usize = genes.iter().map(present).sum();
        let cells = taxa * genes.iter().map(|gene| gene.rows.site_count()).sum::<usize>();
        Effort::Thorough(if residues > LARGE {
            3
        } else {
            (7 * cells / residues.max(1)).clamp(7, 19)
        })
    }

    fn refinement(
        &self,
        genes: &[Gene<'_>],
        taxa: &Taxa,
        state: &SearchState,
        found: Found,
        alignments: &[&Alignment],
    ) -> Result<Refinement, Error> {
        // The tree is scaled so that the rates average 1.
        let weighted =
            genes.iter().zip(&state.settings).map(|(gene, setting)| gene.weight() * setting.rate);
        let mean = weighted.sum::<f64>() / genes.iter().map(Gene::weight).sum::<f64>();
        let tree = state.tree.to_tree(taxa)?.scaled(mean)?;
        let edges = state.tree.edges_above(&tree);
        let mut nodes = vec![tree.root(); state.trials.len()];
        for (node, edge) in tree.nodes().zip(&edges) {
            if let Some(&edge) = edge.as_ref() {
                nodes[edge] = node;
            }
        }

        let imposed = self
            .constraint
            .as_ref()
            .map(|constraint| constraint.imposed_on(&tree))
            .unwrap_or_default();
        let is_imposed = |node: NodeId| imposed.get(node.index()) == Some(&true);
        let free_edge = |node: NodeId| {
            edges[node.index()].filter(|&edge| state.tree.is_inner(edge) && !is_imposed(node))
        };
        let mut tests = Vec::new();
        if let Some(found) = found.tests {
            tests.resize(tree.node_count(), None);
            for (edge, test) in found.into_iter().filter(|&(edge, _)| !is_imposed(nodes[edge])) {
                tests[nodes[edge].index()] = Some(test);
            }
        }
        let bootstrap = found
            .bootstrap
            .iter()
            .flat_map(|percents| tree.nodes().map(|node| Some(percents[free_edge(node)?])));
        let ties = found.answers.wanders.iter().map(|wander| {
            let branches: Vec<NodeId> = wander.crossed.iter().map(|&edge| nodes[edge]).collect();
            // What wanders is the side of its stem that the branches are not on.
            let side =
                |stem: NodeId| (stem, !tree.ancestors(branches[0]).any(|above| above == stem));
            Tie { subtree: wander.subtree.map(|hanging| side(nodes[hanging.stem])), branches }
        });
        let mut opposed: Vec<(NodeId, f64)> = tree
            .branches()
            .filter(|&node| is_imposed(node))
            .filter_map(|node| Some((node, found.opposition[edges[node.index()]?])))
            .filter(|&(_, gain)| gain >= SAME_SCORE)
            .collect();
        opposed.sort_by(|a, b| b.1.total_cmp(&a.1));

        let counts = state
            .settings
            .iter()
            .zip(&state.free)
            .map(|(setting, &free)| thorough::parameter_count(setting, free));
        Ok(Refinement {
            rates: state.settings.iter().map(|setting| setting.rate / mean).collect(),
            models: state.settings.iter().map(|setting| setting.model.clone()).collect(),
            starting_log_likelihood: state.starting_value.unwrap_or(state.value).min(state.value),
            log_likelihood: state.value,
            moves: state.moves,
            starts: state.starts.len(),
            starts_at_best: state.starts.iter().filter(|&&behind| behind < SAME_SCORE).count(),
            tests,
            ultrafast_bootstrap: bootstrap.collect(),
            ties: ties.collect(),
            opposed,
            parameters: counts.sum::<usize>() + genes.len() - 1 + state.trials.len(),
            constant_sites: alignments
                .iter()
                .zip(genes)
                .map(|(own, gene)| own.site_count() - gene.rows.site_count())
                .sum(),
            tree,
        })
    }
}

/// What was found of each edge.
struct Found {
    tests: Option<Vec<(usize, BranchTest)>>,
    bootstrap: Option<Vec<f64>>,
    opposition: Vec<f64>,
    answers: Answers,
}

fn barriers(locks: Locks, leaves: usize) -> Barriers {
    Barriers { keys: (0..leaves).map(|leaf| locks.key(leaf)).collect(), locks }
}

/// `tree` with the `missing` of `taxa` hung from its root, and their leaves.
fn with_missing(
    tree: &Tree,
    missing: &[&str],
    taxa: &Taxa,
) -> Result<(Topology, Vec<usize>), Error> {
    if missing.is_empty() {
        return Ok((Topology::from_tree(tree, UNKNOWN_START), Vec::new()));
    }
    let (mut builder, mut copies) = (TreeBuilder::new(), Vec::new());
    for node in tree.nodes() {
        let children =
            tree.children(node).iter().map(|&child| (copies[child.index()], tree.length(child)));
        let copy = match tree.taxon(node) {
            Some(position) => builder.leaf(&tree.taxa()[position]),
            None => builder.join(children),
        };
        copies.push(copy);
    }
    let mut children = vec![(copies[tree.root().index()], Some(0.0))];
    children.extend(missing.iter().map(|&name| (builder.leaf(name), None)));
    let root = builder.join(children);
    let leaves = missing.iter().filter_map(|name| taxa.index_of(name)).collect();
    Ok((Topology::from_tree(&builder.build(root)?, UNKNOWN_START), leaves))
}
