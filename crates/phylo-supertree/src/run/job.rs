//! From one group's genes to its tree and the verdict on it.

use std::{borrow::Cow, sync::Arc};

use phylo_agglom::UndeterminedJoin;
use phylo_core::{Constraint, Taxa, Tree, compare};
use phylo_fit::Determination;

use super::checkpoint::Watch;
use crate::{
    Combine, Combined, Diagnostics, Edges, Error, Evidence, Gene, GeneTreeSearch, Groups, Methods,
    Options, Plan, Refine, Supertree, Warning,
    measure::{Measuring, Stage},
    plan::{Choices, Start},
    verdict::{Findings, Verdict},
};

#[derive(Clone)]
pub(crate) struct Job<'a> {
    pub(super) genes: &'a [Gene],
    pub(super) options: &'a Options,
    pub(super) choices: &'a Choices,
    pub(super) start: Option<&'a Tree>,
    pub(super) constraint: Option<Constraint>,
    pub(super) watch: Option<Watch>,
    /// Without it, only the tree's shape is wanted.
    pub(super) in_full: bool,
}

/// Everything that a job finds, before it is described.
pub(super) struct Draft<'a> {
    pub(super) tree: Tree,
    pub(super) stage: Option<Stage<'a>>,
    /// Those that gave the tree's shape.
    pub(super) edges: Edges,
    pub(super) undetermined: Vec<UndeterminedJoin>,
    pub(super) negative_branches: usize,
    pub(super) refinement: Option<phylo_ml::Refinement>,
    pub(super) least_squares: Option<phylo_fit::Refinement>,
    pub(super) gene_tree_search: Option<GeneTreeSearch>,
    pub(super) dating: Option<phylo_fit::Dating>,
    pub(super) methods: Methods,
    pub(super) determination: Option<Determination>,
    pub(super) warnings: Vec<Warning>,
}

impl Draft<'_> {
    pub(super) fn new(tree: Tree, choices: &Choices, options: &Options) -> Self {
        Self {
            tree,
            stage: None,
            edges: choices.edges,
            undetermined: Vec::new(),
            negative_branches: 0,
            refinement: None,
            least_squares: None,
            gene_tree_search: None,
            dating: None,
            methods: Methods {
                triplets: options.triplets,
                combine: options.combine,
                averaged_counts: false,
                joining: None,
                refine: choices.refine,
                parsimony: choices.start == Start::Parsimony,
            },
            determination: None,
            warnings: Vec::new(),
        }
    }

    /// Takes a tree that owes nothing to the joins.
    pub(super) fn take_start(&mut self, tree: Tree, start: &phylo_fit::Start) {
        self.warnings.extend(Warning::about_start(start));
        self.undetermined.clear();
        self.replace_tree(tree);
    }

    /// Takes a tree that has no negative length.
    pub(super) fn replace_tree(&mut self, tree: Tree) {
        (self.tree, self.negative_branches) = (tree, 0);
    }

    /// Takes out the branches that resolved the `given` tree, and says whether there were any.
    pub(super) fn keep_polytomies(&mut self, given: &Tree) -> bool {
        let is_given = compare::shared_splits(&self.tree, given);
        let has_added = is_given.contains(&Some(false));
        if has_added {
            self.tree = self.tree.collapse(|node| is_given[node.index()] == Some(false));
        }
        has_added
    }
}

impl<'a> Job<'a> {
    pub(crate) fn new(genes: &'a [Gene], options: &'a Options, choices: &'a Choices) -> Self {
        let constraint = options.constraint.as_ref().map(Constraint::new);
        Self {
            genes,
            options,
            choices,
            start: options.start_trees.first(),
            constraint,
            watch: None,
            in_full: true,
        }
    }

    pub(super) fn stage(&self, genes: Cow<'a, [Gene]>, edges: Edges) -> Result<Stage<'a>, Error> {
        Measuring { options: self.options, choices: self.choices }.stage(genes, edges)
    }

    /// Of `groups` of `taxa`, largest first, the members of those that a tree must have. More than
    /// one such group is an error to come.
    pub(super) fn kept(
        &self,
        groups: &[Vec<usize>],
        taxa: &Taxa,
        warnings: &mut Vec<Warning>,
    ) -> Vec<usize> {
        let kept = match groups.iter().take_while(|group| group.len() > 1).count() {
            _ if self.options.groups == Groups::Largest => 1,
            0 => groups.len(),
            linked => linked,
        };
        let mut left_out: Vec<String> =
            groups[kept..].iter().flatten().map(|&at| taxa[at].into()).collect();
        left_out.sort();
        warnings.extend((!left_out.is_empty()).then_some(Warning::UnconnectedTaxa(left_out)));
        groups[..kept].concat()
    }

    fn draft(&self) -> Result<Draft<'a>, Error> {
        let choices = self.choices;
        if self.genes.iter().all(|gene| gene.taxa().is_empty()) {
            return Err(Error::NoData);
        } else if choices.start == Start::Clock {
            return self.by_clock();
        }
        let mut warnings = Vec::new();
        let linked =
            choices.links_by_genes.then(|| self.linked_by_genes(&mut warnings)).transpose()?;
        let mut draft = match (&linked, self.start) {
            (Some(taxa), Some(given)) if !choices.needs_distances => Some(Draft::new(
                self.given_start(given, taxa, &mut warnings)?,
                choices,
                self.options,
            )),
            _ if choices.needs_distances => {
                Some(self.by_distances(self.stage(self.genes.into(), choices.edges)?)?)
            }
            _ => None,
        };
        let Some(taxa) = linked
            .or_else(|| Some(draft.as_ref()?.tree.taxa().clone()))
            .filter(|_| choices.uses_likelihood)
        else {
            return draft.ok_or(Error::NoData);
        };

        // Where the largest group by distances is not that by genes, it is no start.
        let stray =
            draft.take_if(|draft| !draft.tree.taxa().iter().all(|name| taxa.contains(name)));
        let refined = self.by_likelihood(&taxa, draft.as_ref())?;
        let mut draft = draft
            .or(stray)
            .unwrap_or_else(|| Draft::new(refined.tree.clone(), choices, self.options));
        draft.warnings.extend(warnings);
        if let Some(given) = self.start.filter(|_| choices.refine == Refine::None) {
            let added = compare::shared_splits(&refined.tree, given)
                .into_iter()
                .filter(|&is_given| is_given == Some(false))
                .count();
            draft.warnings.extend((added > 0).then_some(Warning::ResolvedStartTree(added)));
        }
        // The likelihood has the last word on what the joins left open.
        draft.undetermined.clear();
        draft.replace_tree(refined.tree.clone());
        draft.refinement = Some(refined);
        Ok(draft)
    }

    /// The tree's shape and nothing else. From gene trees its lengths are rough, and may be in
    /// edges.
    pub(crate) fn tree(mut self) -> Result<Tree, Error> {
        self.in_full = false;
        Ok(self.draft()?.tree)
    }

    pub(crate) fn supertree(&self, plan: Plan) -> Result<Supertree, Error> {
        let mut draft = self.draft()?;
        if self.choices.has_distances && draft.stage.is_none() {
            draft.stage = Some(self.stage(self.genes.into(), self.choices.edges)?);
        }
        let findings = match (&draft.refinement, &draft.dating) {
            (Some(refined), _) => Findings::Likelihood(refined),
            (_, Some(dating)) => Findings::Ages(dating),
            _ if self.choices.evidence == Evidence::GeneTrees => Findings::GeneTrees,
            _ => Findings::Distances(draft.determination.as_ref()),
        };
        let verdict = Verdict::new(&draft.tree, self.genes, &findings, self.constraint.as_ref());

        let mut diagnostics = Diagnostics::of_coverage(self.genes);
        if let Some(stage) = &draft.stage {
            diagnostics.add_distances(self.genes, stage, &draft.tree.path_lengths()?, draft.edges);
        } else {
            diagnostics.count_strangers();
        }
        diagnostics.warnings.extend(draft.warnings);
        diagnostics.undetermined = draft.undetermined;
        diagnostics.negative_branches = draft.negative_branches;
        diagnostics.determination = draft.determination;
        if let Some(found) = &mut diagnostics.determination {
            // Those nodes are of a tree of the same shape, which may have had other lengths.
            let is_imposed = self
                .constraint
                .as_ref()
                .map(|own| own.imposed_on(found.tree()))
                .unwrap_or_default();
            found.open.retain(|branch| is_imposed.get(branch.node.index()) != Some(&true));
        }
        if let Some(refined) = &mut draft.refinement {
            for (gene, &rate) in diagnostics.genes.iter_mut().zip(&refined.rates) {
                gene.rate = (gene.rate.is_some() || draft.stage.is_none() && gene.taxa.len() > 1)
                    .then_some(rate);
            }
            for node in &verdict.open {
                refined.tests.get_mut(node.index()).map(Option::take);
                refined.ultrafast_bootstrap.get_mut(node.index()).map(Option::take);
            }
        }
        Ok(Supertree {
            ties: if draft.refinement.is_some() { verdict.open.clone() } else { Vec::new() },
            tree: draft.tree,
            supermatrix: draft
                .stage
                .map(|stage| Arc::unwrap_or_clone(stage.supermatrix))
                .unwrap_or_default(),
            diagnostics,
            refinement: draft.refinement,
            least_squares: draft.least_squares,
            gene_tree_search: draft.gene_tree_search,
            methods: draft.methods,
            verdict,
            plan,
            dating: draft.dating,
        })
    }

    /// Stops at the merged distances.
    pub(crate) fn combined(&self) -> Result<Combined, Error> {
        let stage = self.stage(self.genes.into(), self.choices.edges)?;
        let mut diagnostics = Diagnostics::of_coverage(self.genes);
        diagnostics.add_distances(self.genes, &stage, &stage.supermatrix.distances, stage.edges);
        diagnostics
            .warnings
            .extend((stage.edges == Edges::Topology).then_some(Warning::LengthsInEdges));
        Ok(Combined { supermatrix: Arc::unwrap_or_clone(stage.supermatrix), diagnostics })
    }

    /// The genes cut to each group of linked taxa, largest first.
    pub(crate) fn groups(&self) -> Result<Vec<Vec<Gene>>, Error> {
        let (taxa, groups) = if self.choices.links_by_genes {
            self.groups_by_genes()
        } else {
            // Any merge has the same holes, and this one needs no common scale.
            let combine =
                if self.options.is_published() { Combine::Acs } else { self.options.combine };
            let options = Options { combine, ..self.options.clone() };
            let stage = Measuring { options: &options, choices: self.choices }
                .stage(self.genes.into(), self.choices.edges)?;
            (
                stage.supermatrix.distances.taxa().clone(),
                stage.supermatrix.distances.connected_groups(),
            )
        };
        // With no two taxa linked there is no tree to give, and building will say so.
        if groups.len() <= 1 || groups.len() == taxa.len() {
            return Ok(vec![self.genes.into()]);
        }
        let cut = |group: Vec<usize>| {
            Gene::all_within(self.genes, &Taxa::new(group.iter().map(|&at| &taxa[at]))?)
        };
        groups.into_iter().map(cut).collect()
    }
}
