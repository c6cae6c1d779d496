//! The builder of a dating, and the way from a fitted model to its result.

use phylo_core::{Calibration, Dates, NodeId, Progress, Taxa, Tree};

use crate::{
    Age, CalibrationFit, Error, TimeTree,
    bounds::Cavity,
    model::Model,
    problem::{self, Kind, Problem},
    root,
};

/// The fit ends between so many rounds, once no age moves by this share of the root's.
const ROUNDS: std::ops::RangeInclusive<usize> = 20..=200;
const TOLERANCE: f64 = 1e-4;
/// A 95% interval reaches this many standard deviations to each side.
const NORMAL_QUANTILE: f64 = 1.96;
/// A calibration holds the result if the rest of the data put its node this near its bounds, in
/// standard deviations, and is contradicted if they put it this far outside.
const BINDING_FROM: f64 = -0.5;
const CONTRADICTED_FROM: f64 = 3.0;
/// Calibrations that are this far outside are left out in turn, for so many nodes in all: about a
/// tenth of a second.
const DOUBTFUL_FROM: f64 = 0.5;
const REFITTED_NODES: usize = 5_000;
/// An age of so many times the oldest that was given shows that nothing holds the fit.
const RUNAWAY: f64 = 1e5;

/// Dates a tree whose lengths are in substitutions for each site.
///
/// # The model
///
/// A node has an age `t`, a floor `L` that its tips' dates set, `u = ln(t − L)`, and a log rate
/// `y`. Its branch has a duration `d`, and a count `c` of length × sites. `T` is the root's age.
/// The log-posterior is the sum of five kinds of term.
///
/// 1. **Counts.** `c/ψ` is Poisson with mean `d·exp((y + y_parent)/2 + e)/ψ`, where `e` is normal
///    with variance `φ`. The factor `ψ` allows for sites that tell less than their number says.
/// 2. **Drift and jumps.** `y − y_parent` is normal with variance `σ²d/T`, plus 1 if the branch has
///    a jump. One branch in 200 has, before the data are seen.
/// 3. **Order.** A barrier keeps each node off its parent, so that the mode stands for the mean.
/// 4. **Ages.** `u − m` is logistic for a shared `m`, as under a critical birth-death process.
/// 5. **Calibrations** are hard bounds.
///
/// `φ`, `σ²` and `ψ` are estimated. Each round of the fit takes time and memory linear in the tree.
///
/// # The root
///
/// Only the sum of the root's two branches is used, so the root's place between them changes
/// nothing. With tip dates, a root is found if the tree has none, or if it has no calibrations and
/// a root that clearly fits worse.
#[derive(Clone, Debug)]
#[doc(alias = "treePL", alias = "LSD2", alias = "chronos", alias = "relaxed clock")]
pub struct Dater {
    sites: usize,
    keeps_root: bool,
    progress: Progress,
}

impl Dater {
    /// For lengths that were estimated from so many sites.
    pub fn new(sites: usize) -> Self {
        Self { sites: sites.max(1), keeps_root: false, progress: Progress::default() }
    }

    /// Keeps the tree's root, whatever the tips' dates say.
    pub fn keep_root(mut self, keep: bool) -> Self {
        self.keeps_root = keep;
        self
    }

    /// Reports each round to `progress`.
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// Finds what would keep any tree of `taxa` from being dated, before there is one.
    ///
    /// # Errors
    /// If a taxon is unknown, a bound makes no sense, nothing sets the time scale, or there will be
    /// no root and no way to find one.
    pub fn check(dates: &Dates, taxa: &Taxa, is_rooted: bool) -> Result<(), Error> {
        problem::check(&problem::spelled_as(dates, taxa), taxa)?;
        if is_rooted || problem::tips_differ(dates) { Ok(()) } else { Err(Error::Unrooted) }
    }

    /// Dates `tree`. A negative length counts as zero.
    ///
    /// # Errors
    /// As [`check`](Self::check); or if a branch has no length, bounds contradict each other, or the
    /// work is cancelled.
    pub fn date(&self, tree: &Tree, dates: &Dates) -> Result<TimeTree, Error> {
        // This drops any nodes with one child.
        let tree = tree.restrict(|_| true).ok_or(Error::NoLengths)?;
        if !tree.has_lengths() || tree.branches().all(|node| tree.length(node) <= Some(0.0)) {
            return Err(Error::NoLengths);
        }
        let is_rooted = tree.children(tree.root()).len() == 2;
        Self::check(dates, tree.taxa(), is_rooted)?;
        let dates = &problem::spelled_as(dates, tree.taxa());
        // Calibrations name clades, which another root would change.
        let keeps_root = is_rooted && (self.keeps_root || !dates.calibrations.is_empty());
        let mut rerooted = None;
        if problem::tips_differ(dates) && !keeps_root {
            rerooted = root::by_regression(&tree, dates)?;
        }
        let has_found_root = rerooted.is_some();
        let tree = rerooted.unwrap_or(tree);

        let problem = Problem::new(&tree, dates, self.sites)?;
        let model = fitted(&problem, &self.progress.part(0.0..0.5))?;
        let limit = RUNAWAY * problem.oldest();
        let is_held = |at| model.age(at) < limit && model.deviation(at).is_finite();
        if !(0..tree.node_count()).all(is_held) {
            return Err(Error::IllConditioned);
        }

        let ages = ages(&problem, &model);
        let duration =
            |node: NodeId| Some(ages[tree.parent(node)?.index()].age - ages[node.index()].age);
        let total = |length: &dyn Fn(NodeId) -> Option<f64>| {
            tree.branches().filter_map(length).sum::<f64>()
        };
        Ok(TimeTree {
            tree: tree.with_lengths(duration)?.into_rooted(),
            rate: total(&|node| tree.length(node)) / total(&duration),
            calibrations: self.calibration_fits(&tree, dates, &problem, &model)?,
            present: dates.present(),
            has_found_root,
            drift: model.drift.sqrt(),
            scatter: model.scatter.sqrt(),
            undated_tips: problem.undated_tips.clone(),
            ages,
        })
    }

    /// A node's cavity is its posterior without its own bounds. But the rates around a wrong fossil
    /// bend to meet it, so the most doubtful calibrations are really left out, one at a time.
    fn calibration_fits(
        &self,
        tree: &Tree,
        dates: &Dates,
        problem: &Problem,
        model: &Model<'_>,
    ) -> Result<Vec<CalibrationFit>, Error> {
        let (mut fits, mut doubts) = (Vec::new(), Vec::new());
        for (calibration, &node) in dates.calibrations.iter().zip(&problem.calibrated) {
            let name = calibration.name.clone();
            let mut fit = CalibrationFit { name, node, is_binding: false, contradicted_by: None };
            if let Some(&(_, cavity)) = model.cavities.iter().find(|own| own.0 == node.index()) {
                let (excess, age) = against(calibration, problem.nodes[node.index()].floor, cavity);
                fit.is_binding = excess > BINDING_FROM;
                fit.contradicted_by = Some(age).filter(|_| excess > CONTRADICTED_FROM);
                if excess > DOUBTFUL_FROM && fit.contradicted_by.is_none() {
                    doubts.push((excess, fits.len()));
                }
            }
            fits.push(fit);
        }
        doubts.sort_by(|a, b| b.0.total_cmp(&a.0));
        doubts.truncate(REFITTED_NODES / tree.node_count());
        for (done, &(_, at)) in doubts.iter().enumerate() {
            let mut others = dates.clone();
            let calibration = others.calibrations.remove(at);
            // Without it there may be nothing to set the time scale.
            if problem::check(&others, tree.taxa()).is_err() {
                continue;
            }
            let (problem, node) = (Problem::new(tree, &others, self.sites)?, fits[at].node.index());
            let model =
                fitted(&problem, &self.progress.part(0.5..1.0).step("dating", done, doubts.len()))?;
            let floor = problem.nodes[node].floor;
            let free = Cavity {
                mean: (model.age(node) - floor).ln(),
                precision: model.deviation(node).powi(-2),
            };
            let (excess, age) = against(&calibration, floor, free);
            fits[at].contradicted_by = Some(age).filter(|_| excess > CONTRADICTED_FROM);
        }
        let limit = RUNAWAY * problem.oldest();
        for fit in &mut fits {
            fit.contradicted_by.take_if(|age| *age >= limit);
        }
        Ok(fits)
    }
}

fn fitted<'a>(problem: &'a Problem, progress: &Progress) -> Result<Model<'a>, Error> {
    let mut model = Model::new(problem);
    for round in 1..=*ROUNDS.end() {
        progress.report("dating", round, *ROUNDS.end())?;
        let moved = model.round(round);
        if moved < TOLERANCE && round > *ROUNDS.start() {
            break;
        }
    }
    Ok(model)
}

/// By how many standard deviations the other data put a node outside its bounds, and at what age.
fn against(calibration: &Calibration, floor: f64, others: Cavity) -> (f64, f64) {
    let range = [calibration.min.unwrap_or(0.0), calibration.max.unwrap_or(f64::INFINITY)];
    (others.excess(range.map(|age| (age - floor).max(0.0).ln())), floor + others.mean.exp())
}

/// Each node's age and interval, within all bounds and below its parent's.
fn ages(problem: &Problem, model: &Model<'_>) -> Vec<Age> {
    let unbounded = Age { age: f64::INFINITY, interval: [f64::INFINITY; 2] };
    let mut ages = vec![unbounded; problem.nodes.len()];
    for (at, [least, most]) in problem.limits().into_iter().enumerate().rev() {
        let node = &problem.nodes[at];
        let (height, above) = (model.age(at) - node.floor, ages[node.parent]);
        let factor = match node.kind {
            Kind::FixedTip => 1.0,
            _ => (NORMAL_QUANTILE * model.deviation(at)).exp(),
        };
        let within = |height: f64| (node.floor + height).clamp(least, most);
        let age = within(height).min(above.age);
        let interval =
            [within(height / factor).min(age), within(height * factor).min(above.interval[1])];
        ages[at] = Age { age, interval };
    }
    ages
}
