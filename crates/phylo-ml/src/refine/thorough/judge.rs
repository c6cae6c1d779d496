//! What the likelihood says of each branch of a finished tree: whether another tree ties with it,
//! how it fares against its interchanges, and how often a bootstrap replicate keeps it.

use phylo_core::Topology;
use rand::RngExt;
use rayon::prelude::*;

use super::{
    REGION, Thorough,
    guided::{Guided, Sweep, WIDE},
    parsimony::Range,
    regions::{self, Region},
    repeats::Detail,
    survey::{Origin, Survey},
};
use crate::{
    Error,
    newton::SHORTEST,
    refine::{
        alrt::{self, BranchTest},
        focus::Hanging,
        gene::Unseen,
        parameters::Setting,
        regraft::{Graft, Place},
        resampling::{Draws, Resampling, Values},
        score::{MOVE_TOLERANCE, Scorer},
    },
};

/// Two places tie if they are this close: each was fitted to about half of it.
const TIE: f64 = 2.0 * MOVE_TOLERANCE;
/// A subtree is followed to this many places that tie. Each of a set of identical sequences would
/// otherwise visit all the others.
const MOST_TIES: usize = 24;
/// A place that is this far behind at first look cannot be slid into a tie.
const BEYOND_SLIDING: f64 = 3.0;
/// Within this of the best, a replicate draws its tree at random, as in IQ-TREE.
const NEAR_TIE: f64 = 0.5;
/// The regrafts that replicates choose from, beside all interchanges.
const RIVALS: Sweep = Sweep { looks: 8, tries: 4, behind: 12.0, ..WIDE };
/// An edge this near a border is judged in a second round, with other borders.
const MARGIN: usize = 3;

/// What is wanted.
#[derive(Clone, Copy, Default)]
pub(in crate::refine) struct Questions {
    pub(in crate::refine) ties: bool,
    pub(in crate::refine) tests: bool,
    pub(in crate::refine) replicates: usize,
    pub(in crate::refine) opposition: bool,
}

/// A subtree that can cross some edges at no cost. With no subtree, the edge has no length.
pub(in crate::refine) struct Wander {
    pub(in crate::refine) subtree: Option<Hanging>,
    pub(in crate::refine) crossed: Vec<usize>,
}

/// A tree that differs by one regraft.
struct Rival {
    crossed: Vec<usize>,
    lead: f64,
    /// The replicates in which it is about as good or better, with its lead there.
    leads: Vec<(u32, f32)>,
}

#[derive(Default)]
pub(in crate::refine) struct Answers {
    pub(in crate::refine) wanders: Vec<Wander>,
    pub(in crate::refine) tests: Vec<(usize, BranchTest)>,
    rivals: Vec<Rival>,
}

impl Answers {
    /// For each edge, the most that a tree without it gains.
    pub(in crate::refine) fn opposition(&self, edges: usize) -> Vec<f64> {
        let mut gains = vec![0.0; edges];
        for rival in &self.rivals {
            for &edge in &rival.crossed {
                gains[edge] = rival.lead.max(gains[edge]);
            }
        }
        gains
    }
}

struct Judge<'a, 'r> {
    guided: Guided<'a>,
    resampling: Resampling<'r>,
    answers: Answers,
}

impl Thorough<'_> {
    pub(in crate::refine) fn judge(
        &self,
        tree: &Topology,
        settings: &[Setting],
        questions: Questions,
    ) -> Result<Answers, Error> {
        let replicates =
            questions.replicates.max(if questions.tests { alrt::REPLICATES } else { 0 });
        let draws = self.draws(settings.len(), replicates);
        let (mut is_due, mut answers) = (vec![true; tree.edges().len()], Answers::default());
        for (round, margin) in [Some(MARGIN), None].into_iter().enumerate() {
            let members = regions::cut(
                tree,
                REGION,
                |edge| margin.is_none() && is_due[edge],
                &mut self.rng(0, 1 + round),
            );
            let mut regions = Region::all(tree, members.concat());
            regions.retain(|region| region.edges.iter().any(|&edge| is_due[edge]));
            let own_edges = |region: &Region| {
                let is_near = region.near_borders(margin.unwrap_or(0));
                Vec::from_iter(
                    region
                        .tree
                        .tour()
                        .into_iter()
                        .map(|(edge, _)| edge)
                        .filter(|&edge| is_due[region.edges[edge]] && !is_near[edge]),
                )
            };
            if regions.is_empty() {
                break;
            }
            let barriers = self.barriers.as_ref().filter(|_| !questions.opposition);
            let survey = Survey::new(
                self.parts,
                (tree, settings),
                &regions,
                barriers,
                self.detail(Detail::BySite),
            );
            let found = self.share_out(&regions, "judging branches", |region, allowance| {
                let (guided, origins) =
                    self.guided(&survey, region, allowance, self.rng(0, 3 + region.edges[0]));
                let resampling = self.resampling(&draws, &origins, replicates);
                let mut judge = Judge { guided, resampling, answers: Answers::default() };
                let edges = own_edges(region);
                for (done, &edge) in edges.iter().enumerate() {
                    judge.guided.search.progress.report("judging branches", done, edges.len())?;
                    judge.judge(edge, questions);
                }
                Ok((judge.answers, edges))
            })?;
            for (region, (own, edges)) in regions.iter().zip(found) {
                answers.take_in(own, region);
                for edge in edges {
                    is_due[region.edges[edge]] = false;
                }
            }
        }
        Ok(answers)
    }

    /// Each gene's sites are resampled together.
    fn draws(&self, genes: usize, replicates: usize) -> Vec<Draws> {
        let of_gene = |gene: usize| {
            let parts = self.parts.parts[self.parts.of_gene(gene)]
                .iter()
                .filter(|part| part.unseen == Unseen::Nothing);
            Draws::new(
                &Vec::from_iter(parts.flat_map(|part| &part.weights).copied()),
                replicates,
                self.seed,
                gene,
            )
        };
        (0..genes).into_par_iter().map(of_gene).collect()
    }

    fn resampling<'r>(
        &self,
        draws: &'r [Draws],
        origins: &[Origin],
        replicates: usize,
    ) -> Resampling<'r> {
        let of_slice = |(number, patterns): &Origin| {
            let part = &self.parts.parts[*number];
            let before = &self.parts.parts[self.parts.of_gene(part.gene).start..*number];
            let first: usize = before.iter().map(|part| part.weights.len()).sum();
            let drawn = |at: usize| (part.weights[at], draws[part.gene].of(first + at));
            patterns
                .iter()
                .map(|at| at.filter(|_| part.unseen == Unseen::Nothing).map(drawn))
                .collect()
        };
        Resampling {
            replicates,
            patterns: origins.iter().map(of_slice).collect(),
            arch: self.parts.arch,
        }
    }

    /// For each edge, the percentage of replicates that keep it. Each replicate takes the rivals
    /// that lead in it, best first, unless an earlier one has undone the same edge.
    pub(in crate::refine) fn ultrafast_bootstrap(
        &self,
        answers: &Answers,
        edges: usize,
        replicates: usize,
    ) -> Vec<f64> {
        let (mut leading, mut rng) = (vec![Vec::new(); replicates], self.rng(0, usize::MAX >> 32));
        for rival in &answers.rivals {
            for &(replicate, lead) in
                rival.leads.iter().filter(|(at, _)| (*at as usize) < replicates)
            {
                let lead = f64::from(lead) + rng.random_range(-NEAR_TIE..NEAR_TIE);
                if lead > 0.0 {
                    leading[replicate as usize].push((lead, &rival.crossed));
                }
            }
        }
        let (mut losses, mut lost_in) = (vec![0; edges], vec![None; edges]);
        for (replicate, mut rivals) in leading.into_iter().enumerate() {
            rivals.sort_by(|a, b| b.0.total_cmp(&a.0));
            for (_, crossed) in rivals {
                if crossed.iter().all(|&edge| lost_in[edge] != Some(replicate)) {
                    for &edge in crossed {
                        (lost_in[edge], losses[edge]) = (Some(replicate), losses[edge] + 1);
                    }
                }
            }
        }
        losses
            .into_iter()
            .map(|lost: usize| 100.0 * (replicates - lost) as f64 / replicates as f64)
            .collect()
    }
}

impl Answers {
    /// Adds those of a region, under the whole tree's numbers.
    fn take_in(&mut self, own: Self, region: &Region) {
        let edges = |own: Vec<usize>| own.into_iter().map(|edge| region.edges[edge]).collect();
        for Wander { subtree, crossed } in own.wanders {
            let subtree = subtree.map(|Hanging { stem, joint }| Hanging {
                stem: region.edges[stem],
                joint: region.nodes[joint],
            });
            self.wanders.push(Wander { subtree, crossed: edges(crossed) });
        }
        self.tests.extend(own.tests.into_iter().map(|(edge, test)| (region.edges[edge], test)));
        self.rivals.extend(
            own.rivals.into_iter().map(|rival| Rival { crossed: edges(rival.crossed), ..rival }),
        );
    }
}

impl Scorer {
    /// The values of a subtree where it was slid to. The steps to there must have been taken.
    fn values_of(&mut self, hanging: Hanging, ends: [usize; 2], graft: Graft) -> Values {
        let graft = self.graft(hanging, ends, graft, (&mut Vec::new(), f64::INFINITY));
        self.values(graft.value, graft.stem)
    }

    fn values_at_home(&mut self, hanging: Hanging) -> Values {
        let (ends, here) = self.at_home(hanging);
        let best = self.slide(hanging, ends, here);
        self.values_of(hanging, ends, best)
    }

    fn values_at(&mut self, hanging: Hanging, way: &[Place]) -> Values {
        let best = self.slide_at(hanging, way);
        self.values_of(hanging, self.ends_of(way[way.len() - 1]), best)
    }

    /// How many changes are expected on the edge in focus, if it were so long.
    fn changes_on(&self, edge: usize, length: f64) -> f64 {
        let spanning = self.slices.iter().filter(|slice| slice.spans(self.topology.ends(edge)));
        spanning.map(|slice| slice.sites * slice.rate * length).sum()
    }
}

impl Judge<'_, '_> {
    fn judge(&mut self, edge: usize, questions: Questions) {
        let scorer = &mut self.guided.search.scorer;
        scorer.turn_to(edge);
        // No length goes below the shortest, which on millions of sites has a cost of its own.
        let tolerance = TIE + scorer.changes_on(edge, 3.0 * SHORTEST);
        if scorer.topology.is_inner(edge) {
            if questions.ties
                && scorer.may_interchange(edge)
                && scorer.changes_on(edge, scorer.topology.length(edge)) < tolerance
            {
                self.answers.wanders.push(Wander { subtree: None, crossed: vec![edge] });
            }
            if questions.tests || questions.replicates > 0 {
                self.test(edge, questions);
            }
        }
        for hanging in self.guided.search.scorer.topology.hanging_by(edge) {
            if questions.ties {
                self.wander(hanging, tolerance);
            }
            if questions.replicates > 0 || questions.opposition {
                self.regraft(hanging, questions.opposition);
            }
        }
    }

    /// Compares an inner edge with its two interchanges.
    fn test(&mut self, middle: usize, questions: Questions) {
        let scorer = &mut self.guided.search.scorer;
        if !(scorer.is_testable(middle) && scorer.may_interchange(middle)) {
            return;
        }
        let values = match scorer.minor_beside(middle) {
            None => scorer.interchanged_values(middle),
            Some(hanging) => {
                let own = scorer.values_at_home(hanging);
                let places = scorer.first_places(hanging, |edge| edge == middle);
                [
                    own,
                    scorer.values_at(hanging, &places[..1]),
                    scorer.values_at(hanging, &places[1..]),
                ]
            }
        };
        if questions.tests {
            self.answers.tests.push((middle, BranchTest::new(&values, &self.resampling)));
        }
        if questions.replicates > 0 {
            self.add_rival([&values[0], &values[1]], vec![middle]);
            self.add_rival([&values[0], &values[2]], vec![middle]);
        }
    }

    /// Takes a subtree's likeliest other places as rivals. Those one edge away are interchanges,
    /// and are left out unless they are wanted `near` too.
    fn regraft(&mut self, hanging: Hanging, near: bool) {
        let mut targets = self.guided.targets(hanging, RIVALS);
        targets.retain(|&entry| near || self.guided.guide.reached[entry].from >= 2);
        let seen = self.guided.look_at(
            hanging,
            &targets,
            if near { BEYOND_SLIDING } else { RIVALS.behind },
        );
        if seen.is_empty() {
            return;
        }
        let own = self.guided.search.scorer.values_at_home(hanging);
        for (_, place, entry) in seen.into_iter().take(RIVALS.tries) {
            let (scorer, path) = (&mut self.guided.search.scorer, self.guided.guide.path_to(entry));
            let rival = scorer.values_at(hanging, &scorer.way_to(hanging, &path, place.edge));
            self.add_rival([&own, &rival], path.into_iter().map(|(edge, _)| edge).collect());
        }
    }

    fn add_rival(&mut self, trees: [&Values; 2], crossed: Vec<usize>) {
        let lead = trees[1].total - trees[0].total;
        if lead + Resampling::NEVER * self.resampling.spread(trees) > -NEAR_TIE {
            let leads = (0..)
                .zip(self.resampling.shifts(trees))
                .map(|(replicate, shift)| (replicate, (lead + shift) as f32));
            let leads = leads.filter(|&(_, lead)| f64::from(lead) > -NEAR_TIE).collect();
            self.answers.rivals.push(Rival { crossed, lead, leads });
        }
    }

    /// Follows a subtree through the places that tie with its own.
    fn wander(&mut self, hanging: Hanging, tolerance: f64) {
        let (scorer, guide) = (&mut self.guided.search.scorer, &mut self.guided.guide);
        // Only where parsimony sees no difference can the likelihood see none.
        guide.walk(&scorer.topology, hanging, Range { slack: 1.0, patience: 3 });
        let reached = &guide.reached;
        let is_level = |first: usize| {
            let beyond = reached[2..].iter().filter(|entry| entry.from == first);
            !reached[first].leads_on
                || beyond.into_iter().any(|entry| entry.steps == reached[0].steps)
        };
        let level: Vec<usize> =
            (0..2).filter(|&first| is_level(first)).map(|first| reached[first].edge).collect();
        scorer.turn_to(hanging.stem);
        let mut open = scorer.first_places(hanging, |edge| level.contains(&edge));
        if open.is_empty() {
            return;
        }

        let (home, mut crossed, mut ties) = (scorer.slide_at_home(hanging).value, Vec::new(), 0);
        while let Some(place) = open.pop().filter(|_| ties < MOST_TIES) {
            let mut graft = scorer.look_at(hanging, place, &mut vec![scorer.step_to(place)]);
            if (graft.value - home).abs() >= tolerance && graft.value > home - BEYOND_SLIDING {
                graft = scorer.slide(hanging, scorer.ends_of(place), graft);
            }
            if (graft.value - home).abs() < tolerance {
                ties += 1;
                crossed.extend((!crossed.contains(&place.from)).then_some(place.from));
                open.extend(scorer.places_beyond(hanging, place));
            }
        }
        if !crossed.is_empty() {
            self.answers.wanders.push(Wander { subtree: Some(hanging), crossed });
        }
    }
}
