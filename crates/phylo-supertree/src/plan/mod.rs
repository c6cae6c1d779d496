//! What a run will do, decided before it starts.
//!
//! `route` decides, `cost` finds the memory and the time, and `steps` puts the plan into words.

mod cost;
mod route;
mod steps;
#[cfg(test)]
mod tests;

use std::fmt;

use phylo_agglom::Method;
use phylo_core::{Constraint, DistanceMatrix, Float};
use phylo_ml::{ConstantSites, Effort, Refiner};
pub(crate) use route::{Counting, Merging, Preparation, REFIT_UP_TO, WEAK_BRANCH};
pub use route::{DistanceSearch, Route, Start, SupportPlan};

use self::route::LONG_JOINING_FROM;
use crate::{Edges, Error, Options, Refine, Warning, options::format_size, shape::Shape};

/// What a run does. It depends on the options and on the study's shape alone.
/// [`Display`](fmt::Display) writes it as a table, with the reasons.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Plan {
    /// Whether each alignment first gives way to its likelihood tree.
    pub estimates_gene_trees: bool,
    /// If genes have copies of a species: whether they are taken for paralogs, and cut apart.
    pub has_paralogs: Option<bool>,
    /// The way from the data to the tree.
    pub route: Route,
    /// The constant sites that every likelihood takes the alignments to lack.
    pub constant_sites: ConstantSites,
    /// Whether joining is [approximate](phylo_agglom::Agglomerator::approximate).
    pub approximate: bool,
    /// The supports.
    pub support: SupportPlan,
    /// About the least bytes that the run needs, its input included.
    pub least_memory: u64,
    /// About the most that it will use.
    pub memory: u64,
    /// About the seconds that a likelihood search will take on one core, to within a factor of
    /// three.
    pub seconds: Option<f64>,
    /// What a user should know before it starts.
    pub warnings: Vec<Warning>,
    /// The same plan in words, in the order of the work.
    pub steps: Vec<Step>,

    /// `None` if no genes' distances are made.
    pub(crate) merging: Option<Merging>,
    /// Weighbor's L and B.
    pub(crate) sites: [usize; 2],
    /// What a likelihood may use.
    pub(crate) search_memory: u64,
}

/// One step of a [`Plan`]. Its words are for people, and may change.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Step {
    /// What it is for, such as `merge` or `search`.
    pub step: String,
    /// How it is done.
    pub choice: String,
    /// Why.
    pub reason: String,
}

impl Plan {
    fn on(route: Route, support: SupportPlan) -> Self {
        Self {
            estimates_gene_trees: false,
            has_paralogs: None,
            route,
            constant_sites: ConstantSites::Present,
            approximate: false,
            support,
            least_memory: 0,
            memory: 0,
            seconds: None,
            warnings: Vec::new(),
            steps: Vec::new(),
            merging: None,
            sites: [0; 2],
            search_memory: u64::MAX,
        }
    }

    /// For genes that are to get, or have had, this `preparation`.
    pub(crate) fn new(
        given: &Shape<'_>,
        options: &Options,
        preparation: Preparation,
    ) -> Result<Self, Error> {
        let of_trees = preparation.gene_trees.map(|_| given.of_gene_trees());
        let shape = of_trees.as_ref().unwrap_or(given);
        let (route, reason) = route::route(shape, options, preparation)?;
        let mut plan = Self::on(route, SupportPlan::new(options, route, shape.are_trees())?);
        plan.estimates_gene_trees = preparation.gene_trees.is_some();
        plan.has_paralogs = preparation.has_paralogs;
        plan.constant_sites = match route {
            Route::Likelihood { .. } => route::constant_sites(shape, options),
            _ => preparation.gene_trees.unwrap_or_default(),
        };
        if route.distance_search().is_some() || options.keep_distances {
            plan.merging = Some(Merging::new(shape, options, route));
        }
        if route.distance_search().is_some() {
            plan.set_joining(options, shape.taxa, || shape.is_patchy());
            if options.method == Some(Method::Weighbor) {
                plan.sites = shape.common_sites().ok_or(phylo_agglom::Error::NoSites)?;
            }
        }
        let is_saved = plan.estimates_gene_trees
            || matches!(route, Route::Likelihood { .. }) && route.searches();
        if options.checkpoint.is_some() && !is_saved {
            plan.warnings.push(Warning::NothingToSave);
        }
        cost::of_genes(&mut plan, [given, shape], options)?;
        plan.steps = steps::of_genes(&plan, shape, options, reason);
        Ok(plan)
    }

    /// For a lone matrix.
    pub(crate) fn of_matrix<T: Float>(
        matrix: &DistanceMatrix<T>,
        has_variances: bool,
        options: &Options,
    ) -> Result<Self, Error> {
        let (search, reason) = match options.search() {
            Refine::None if options.refine.is_none() => {
                (DistanceSearch::None, "a method was named, and is run alone")
            }
            Refine::None => (DistanceSearch::None, route::ASKED),
            Refine::Auto | Refine::LeastSquares => {
                (DistanceSearch::LeastSquares, "it is the most accurate on a matrix")
            }
            _ => return Err(Error::other("a lone matrix can only be searched by least squares")),
        };
        let route = Route::Distances(search);
        let mut plan = Self::on(route, SupportPlan::new(options, route, false)?);
        let has_holes = matrix.missing_count() > 0;
        if options.start_trees.is_empty() {
            plan.set_joining(options, matrix.len(), || has_holes);
            if options.method == Some(Method::Weighbor) {
                plan.sites = [options.sites.ok_or(phylo_agglom::Error::NoSites)?, options.states];
            }
        }
        let ignores_variances =
            matches!(options.method, Some(Method::Nj | Method::Unj | Method::Weighbor));
        if has_variances && ignores_variances && !route.searches() && !options.least_squares {
            plan.warnings.push(Warning::UnusedVariances);
        }
        cost::of_matrix(&mut plan, matrix, has_variances, options)?;
        plan.steps =
            steps::of_matrix(&plan, (matrix.len(), has_holes), has_variances, options, reason);
        Ok(plan)
    }

    fn set_joining(&mut self, options: &Options, taxa: usize, has_holes: impl FnOnce() -> bool) {
        let is_long = taxa >= LONG_JOINING_FROM && has_holes();
        self.approximate = options.approximate || is_long && self.route.searches();
        if is_long && !self.approximate {
            let minutes = 0.4 * (taxa as f64 / LONG_JOINING_FROM as f64).powi(3);
            self.warnings.push(Warning::LongJoining(minutes.ceil() as usize));
        }
    }

    /// For the bootstrap replicates of a tree whose shape came from these `edges`. Their likelihood
    /// search ends at the nearest optimum, as is usual for replicates.
    pub(crate) fn for_replicates(mut self, edges: Option<Edges>) -> Self {
        if let Route::Likelihood { start, effort: Effort::Thorough } = self.route {
            self.route = Route::Likelihood { start, effort: Effort::Quick };
        }
        Self {
            merging: self.merging.map(|own| own.settled(edges)),
            support: SupportPlan::default(),
            ..self
        }
    }

    /// The likelihood search of `genes`, with its support.
    pub(crate) fn refiner<'g>(
        &self,
        genes: impl IntoIterator<Item = &'g crate::Gene>,
        options: &Options,
    ) -> Refiner {
        let mut refiner = Refiner::new()
            .models(genes.into_iter().map(|gene| options.model_of(gene)))
            .constant_sites(self.constant_sites)
            .alrt(self.support.alrt)
            .ultrafast_bootstrap(self.support.ufboot)
            .memory(self.search_memory)
            .seed(options.seed)
            .progress(options.progress.clone());
        if let Route::Likelihood { effort, .. } = self.route {
            refiner = refiner.effort(effort);
        }
        match &options.constraint {
            Some(tree) => refiner.constraint(Constraint::new(tree)),
            None => refiner,
        }
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Step { step, choice, reason } in &self.steps {
            writeln!(f, "{step:<11} {choice}\n{:<11}   {reason}", "")?;
        }
        let [least, most] = [self.least_memory, self.memory].map(format_size);
        match least == most {
            true => writeln!(f, "{:<11} about {most}", "memory")?,
            false => writeln!(f, "{:<11} up to about {most}, and at least {least}", "memory")?,
        }
        let time = match self.seconds {
            None => return Ok(()),
            Some(seconds @ ..90.0) => format!("{} s", seconds.ceil()),
            Some(seconds @ ..5400.0) => format!("{} min", (seconds / 60.0).round()),
            Some(seconds) => format!("{} h", (seconds / 3600.0).round()),
        };
        writeln!(f, "{:<11} roughly {time} on one core", "time")
    }
}
