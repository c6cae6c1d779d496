//! From a [`Refiner`]'s options to its result.

use phylo_core::{
    Alignment, Constraint, NodeId, Taxa, Topology, Tree, TreeBuilder, compare,
    terrace::{Coverage, Crossing, FreeMove, Side},
};

use super::{
    Effort, GeneSize, Placement, Refinement, Refiner, SearchState,
    chunks::Chunks,
    focus::Barriers,
    gene::{Gene, Unseen},
    memory::Needs,
    searcher::Searcher,
    sectors::relinked,
};
use crate::{
    Error,
    error::invalid,
    newton::{LONGEST, SHORTEST},
    support::{Answers, Questions},
};

/// From zero, Newton's method would take many steps to open a branch.
const SHORTEST_START: f64 = 1e-4;
/// A usual length, for a branch that has none.
const UNKNOWN_START: f64 = 0.05;
/// A tree whose branches average more than this is in some other unit than substitutions, and would
/// start the search where the likelihood is flat. It is scaled to a usual mean.
const LONGEST_MEAN: f64 = 0.5;
const USUAL_MEAN: f64 = 0.02;
/// A constrained branch counts as opposed if a tree without it gains this much.
const OPPOSED_FROM: f64 = 1.0;

/// The genes of one run, ready to be searched.
pub(crate) struct Data<'a> {
    pub(crate) genes: Vec<Gene<'a>>,
    pub(crate) chunks: Chunks,
    memory: usize,
}

impl Data<'_> {
    pub(crate) fn searcher(&self, refiner: &Refiner) -> Searcher<'_> {
        Searcher {
            genes: &self.genes,
            chunks: &self.chunks,
            barriers: None,
            closed: Vec::new(),
            memory: self.memory,
            seed: refiner.seed,
            progress: refiner.progress.clone(),
        }
    }
}

impl Refiner {
    /// The tree will also have the taxa of `start`, if there is one.
    pub(crate) fn data<'a>(
        &'a self,
        alignments: &[&'a Alignment],
        start: Option<&Tree>,
    ) -> Result<Data<'a>, Error> {
        let count = alignments.len();
        let rates = self.rates.clone().unwrap_or_else(|| vec![1.0; count]);
        let models = if self.models.len() == 1 { count } else { self.models.len() };
        for (what, given) in [("rates", rates.len()), ("models", models)] {
            if given != count {
                return Err(invalid(what, format!("{given} were given for {count} genes")));
            }
        }
        let sites: usize = alignments.iter().map(|alignment| alignment.site_count()).sum();
        let mut genes = Vec::new();
        for ((&alignment, rate), model) in
            alignments.iter().zip(rates).zip(self.models.iter().cycle())
        {
            let share = alignment.site_count() as f64 / sites.max(1) as f64;
            genes.push(Gene::new(alignment, model, rate, self.constant_sites, share)?);
        }
        if genes.iter().all(|gene| gene.rows.taxa().is_empty()) {
            return Err(Error::NoSequences);
        }

        // A taxon that has only constant sites still belongs in the tree.
        let with_data = alignments.iter().zip(&genes).map(|(whole, gene)| match gene.unseen {
            Unseen::Unknown { .. } => whole.taxa(),
            _ => gene.rows.taxa(),
        });
        let taxa = Taxa::union(with_data.chain(start.map(Tree::taxa)));
        let sizes: Vec<GeneSize> = genes.iter().map(|gene| GeneSize::of(&gene.rows)).collect();
        let memory = Needs::new(self, &sizes, taxa.len()).room(self.memory)?;
        Ok(Data { chunks: Chunks::new(&genes, &taxa, self.arch), genes, memory })
    }

    pub(super) fn run(
        &self,
        alignments: &[&Alignment],
        start: Option<&Tree>,
    ) -> Result<Refinement, Error> {
        // Entering the pool once spares each of the many short parallel steps a hand-over.
        rayon::scope(|_| {
            let data = self.data(alignments, start)?;
            let mut searcher = data.searcher(self);
            searcher.barriers =
                self.constraint.as_ref().map(|constraint| barriers(constraint, &searcher));
            let taxa = &data.chunks.taxa;
            let kept = start.filter(|_| self.effort == Effort::Keep);
            let placed = kept.map(|tree| taxa.not_in(tree.taxa())).unwrap_or_default();

            let questions = Questions {
                ties: self.find_ties,
                alrt: self.alrt,
                replicates: self.replicates,
                placed: placed.iter().filter_map(|name| taxa.index_of(name)).collect(),
                opposition: false,
            };
            // Judging takes about a sixth of a search.
            let judging_from = if questions.are_none() { 1.0 } else { 0.85 };
            let state = self.search(&mut searcher, start, 0.0..judging_from)?;

            let judge = searcher.reporting_to(self.progress.part(judging_from..1.0));
            let answers = judge.judge(&state, &questions)?;
            let opposition =
                Questions { opposition: self.constraint.is_some(), ..Questions::default() };
            let opposition = judge.judge(&state, &opposition)?.opposition(state.trials.len());
            let mut result = self.refinement(&searcher, &state, &answers, &opposition)?;
            let whole: usize = alignments.iter().map(|alignment| alignment.site_count()).sum();
            result.constant_sites =
                whole - data.genes.iter().map(|gene| gene.rows.site_count()).sum::<usize>();
            Ok(result)
        })
    }

    /// The search, or the fit of a tree that keeps its shape. It reports as these `shares` of the
    /// whole.
    fn search(
        &self,
        searcher: &mut Searcher<'_>,
        start: Option<&Tree>,
        shares: std::ops::Range<f64>,
    ) -> Result<SearchState, Error> {
        let progress = self.progress.part(shares);
        let observe = |state: &SearchState| {
            if let Some(observer) = &self.observer {
                observer.0(state);
            }
        };
        let mut state = match self.resumed.as_ref().filter(|_| self.effort != Effort::Keep) {
            Some(state) if state.suits(searcher.genes, searcher.chunks.taxa.len()) => state.clone(),
            Some(_) => return Err(Error::InvalidState),
            None => {
                let first = searcher.reporting_to(progress.part(0.0..0.05));
                first.first_state(start, self.constraint.as_ref())?
            }
        };
        observe(&state);
        searcher.progress = progress.part(0.05..1.0);
        match start.filter(|_| self.effort == Effort::Keep) {
            Some(kept) => searcher.keep_shape(&mut state, kept)?,
            None => searcher.run(&mut state, self.effort, observe)?,
        }
        searcher.score(&mut state, true)?;
        Ok(state)
    }

    fn refinement(
        &self,
        searcher: &Searcher<'_>,
        state: &SearchState,
        answers: &Answers,
        opposition: &[f64],
    ) -> Result<Refinement, Error> {
        let (genes, taxa) = (searcher.genes, &searcher.chunks.taxa);
        // The tree is scaled so that the rates average 1.
        let weighted =
            genes.iter().zip(&state.models).map(|(gene, fitted)| gene.weight() * fitted.rate);
        let mean = weighted.sum::<f64>() / genes.iter().map(Gene::weight).sum::<f64>();
        let tree = state.tree.to_tree(taxa)?.scaled(mean)?;

        let edges = state.tree.edges_above(&tree);
        let mut nodes = vec![tree.root(); state.trials.len()];
        for (node, edge) in tree.nodes().zip(&edges) {
            if let Some(edge) = *edge {
                nodes[edge] = node;
            }
        }
        let imposed = self.constraint.as_ref().map(|constraint| constraint.imposed_on(&tree));
        let is_imposed = |node: NodeId| imposed.as_ref().is_some_and(|marks| marks[node.index()]);
        let free_edge = |node: NodeId| {
            edges[node.index()].filter(|&edge| state.tree.is_inner(edge) && !is_imposed(node))
        };

        let mut alrt = Vec::new();
        if self.alrt {
            alrt = tree.nodes().map(|node| answers.alrt.get(&free_edge(node)?).copied()).collect();
        }
        let mut ultrafast_bootstrap = Vec::new();
        if self.replicates > 0 {
            let percents = answers.ultrafast_bootstrap(nodes.len(), self.replicates);
            ultrafast_bootstrap =
                tree.nodes().map(|node| Some(percents[free_edge(node)?])).collect();
        }

        let mut free_moves = Vec::new();
        if self.find_ties {
            free_moves = Coverage::new(&tree, &searcher.chunks.blocks).unseen_moves();
        }
        for tie in &answers.ties {
            let crossing = |&(edge, share): &(usize, f64)| Crossing { branch: nodes[edge], share };
            let crossings: Vec<Crossing> = tie.crossed.iter().map(crossing).collect();
            let subtree = Side::away_from(crossings[0].branch, nodes[tie.stem], &tree);
            free_moves.push(FreeMove { subtree, crossings });
        }

        let gain = |node: NodeId| Some((node, opposition[edges[node.index()]?]));
        let mut opposed: Vec<_> =
            tree.branches().filter(|&node| is_imposed(node)).filter_map(gain).collect();
        opposed.retain(|&(_, gain)| gain >= OPPOSED_FROM);
        opposed.sort_by(|a, b| b.1.total_cmp(&a.1));

        let placement =
            |(&leaf, &confidence): (&usize, _)| Placement { taxon: taxa[leaf].into(), confidence };
        let of_models =
            state.models.iter().zip(&state.open).map(|(fitted, open)| open.count(&fitted.model));
        Ok(Refinement {
            rates: state.models.iter().map(|fitted| fitted.rate / mean).collect(),
            models: state.models.iter().map(|fitted| fitted.model.clone()).collect(),
            starting_log_likelihood: state.starting_value.unwrap_or(state.value).min(state.value),
            log_likelihood: state.value,
            parameters: of_models.sum::<usize>() + genes.len() - 1 + nodes.len(),
            constant_sites: 0,
            moves: state.moves,
            alrt,
            ultrafast_bootstrap,
            empty_branches: answers.empty.iter().map(|&edge| nodes[edge]).collect(),
            free_moves,
            placements: answers.placements.iter().map(placement).collect(),
            opposed,
            tree,
        })
    }
}

impl Searcher<'_> {
    /// The state at `start`, with the taxa that it lacks placed by parsimony, or else at a
    /// parsimony tree.
    pub(crate) fn first_state(
        &self,
        start: Option<&Tree>,
        constraint: Option<&Constraint>,
    ) -> Result<SearchState, Error> {
        let given = start.map(|tree| with_missing(tree, &self.chunks.taxa)).transpose()?;
        let is_allowed = start.zip(constraint).is_none_or(|(tree, rule)| rule.is_met_by(tree));
        let mut tree = match given {
            Some((tree, missing)) if missing.is_empty() && is_allowed => tree,
            given => self.first_tree(given, constraint)?,
        };
        let mean =
            tree.edges().map(|edge| tree.length(edge)).sum::<f64>() / tree.edges().len() as f64;
        let scale = if mean > LONGEST_MEAN { USUAL_MEAN / mean } else { 1.0 };
        for edge in tree.edges() {
            tree.set_length(edge, (scale * tree.length(edge)).clamp(SHORTEST_START, LONGEST));
        }
        let mut state = SearchState::new(relinked(&tree), self.genes);
        self.score(&mut state, false)?;
        state.starting_value = start.map(|_| state.value);
        Ok(state)
    }

    /// Fits a state whose tree is to have the splits of `shape`, and no others. Only the taxa that
    /// `shape` lacks may move.
    pub(crate) fn keep_shape(
        &mut self,
        state: &mut SearchState,
        shape: &Tree,
    ) -> Result<(), Error> {
        let taxa = &self.chunks.taxa;
        if shape.taxa().len() < taxa.len() {
            let mut placer = self.reporting_to(self.progress.part(0.0..0.8));
            placer.barriers = Some(barriers(&Constraint::new(shape), self));
            placer.run(state, Effort::Quick, |_| ())?;
            state.stage = 0;
        }
        let tree = state.tree.to_tree(taxa)?;
        self.closed = vec![false; state.trials.len()];
        let is_given = compare::shared_splits(&tree, shape);
        for (edge, is_given) in state.tree.edges_above(&tree).into_iter().zip(is_given) {
            if let (Some(edge), Some(false)) = (edge, is_given) {
                self.closed[edge] = true;
                state.tree.set_length(edge, SHORTEST);
            }
        }
        self.score(state, false)?;
        self.run(state, Effort::Keep, |_| ())
    }
}

fn barriers(constraint: &Constraint, searcher: &Searcher<'_>) -> Barriers {
    let taxa = &searcher.chunks.taxa;
    let locks = constraint.locks(taxa);
    Barriers { keys: (0..taxa.len()).map(|leaf| locks.key(leaf)).collect(), locks }
}

/// `tree` with those of `taxa` that it lacks hung from its root, and their leaves.
fn with_missing(tree: &Tree, taxa: &Taxa) -> Result<(Topology, Vec<usize>), Error> {
    let missing = taxa.not_in(tree.taxa());
    if missing.is_empty() {
        return Ok((Topology::from_tree(tree, UNKNOWN_START), Vec::new()));
    }
    let (mut builder, mut copies) = (TreeBuilder::new(), Vec::new());
    for node in tree.nodes() {
        let branch = |&child: &NodeId| (copies[child.index()], tree.length(child));
        let copy = match tree.leaf_position(node) {
            Some(position) => builder.leaf(&tree.taxa()[position]),
            None => builder.join(tree.children(node).iter().map(branch)),
        };
        copies.push(copy);
    }
    let mut children = vec![(copies[tree.root().index()], Some(0.0))];
    children.extend(missing.iter().map(|name| (builder.leaf(name), None)));
    let root = builder.join(children);
    let leaves = missing.iter().filter_map(|name| taxa.index_of(name)).collect();
    Ok((Topology::from_tree(&builder.build(root)?, UNKNOWN_START), leaves))
}
