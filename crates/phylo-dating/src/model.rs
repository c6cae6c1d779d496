//! The five terms of the model, and one round of their fit. [`Dater`](crate::Dater) states them.

use crate::{
    bounds::{Bound, Cavity, VAGUE},
    problem::{Kind, Problem},
    solve::{AT_THE_TOP, Gaussian, M, PARENT_U, PARENT_Y, Quadratic, Term, U, Y, solve},
};

/// The prior chance that a branch has a jump in its rate, and the variance of a jump. A higher or
/// an estimated chance takes drift for jumps, and makes the intervals too narrow.
const JUMP_CHANCE: f64 = 0.005;
const JUMP_VARIANCE: f64 = 1.0;
/// The least variances: of scatter and drift, and of the change over one branch.
const LEAST_VARIANCE: f64 = 1e-4;
const LEAST_CHANGE: f64 = 1e-7;
/// The share of a Gauss-Newton step that is taken, and the most that an unknown moves.
const DAMPING: f64 = 0.7;
const LONGEST_STEP: f64 = 1.0;
/// A logit beyond this would leave a branch no duration in double precision.
const FARTHEST_LOGIT: f64 = 20.0;
/// The first rounds only bring the ages to the right scale.
const BOUNDS_FROM: usize = 3;
const VARIANCES_FROM: usize = 5;

/// The unknowns of one node and its branch.
#[derive(Clone, Copy)]
struct State {
    age: f64,
    /// The logit of its place between its floor and its parent, which keeps the ages in order. The
    /// root has its `u` here.
    place: f64,
    /// `y`.
    log_rate: f64,
    /// `e`: the branch's own departure from the rates at its ends.
    scatter: f64,
    /// `j`: the chance that its branch has a jump.
    jump: f64,
    /// `b`: the weight of its order term.
    barrier: f64,
}

/// A branch's count, to second order in the logarithm of its mean.
#[derive(Clone, Copy)]
struct Count<const N: usize = 5> {
    term: Term<N>,
    mean: f64,
}

/// A variance's fixed-point step: at the top of the marginal likelihood the two sums are equal.
#[derive(Clone, Copy, Default)]
struct Balance {
    seen: f64,
    expected: f64,
}

impl Balance {
    fn add(&mut self, seen: f64, expected: f64) {
        self.seen += seen;
        self.expected += expected;
    }

    fn factor(self) -> f64 {
        if self.expected > 0.0 { (self.seen / self.expected).clamp(0.5, 2.0) } else { 1.0 }
    }
}

pub(crate) struct Model<'a> {
    problem: &'a Problem,
    states: Vec<State>,
    /// `m`: the middle of the prior on ages.
    middle: f64,
    /// `φ`, `σ²` and `ψ`.
    pub(crate) scatter: f64,
    pub(crate) drift: f64,
    overdispersion: f64,
    bounds: Vec<Bound>,
    /// Those of the last round.
    counts: Vec<Count>,
    branches: Vec<Quadratic>,
    solution: Vec<Gaussian>,
    pub(crate) cavities: Vec<(usize, Cavity)>,
}

fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

/// A direction from its entries that are not zero.
fn direction<const K: usize>(entries: [(usize, f64); K]) -> [f64; 5] {
    let mut direction = [0.0; 5];
    for (at, value) in entries {
        direction[at] = value;
    }
    direction
}

impl<'a> Model<'a> {
    /// Starts from each node's mean path to its tips, and one rate.
    pub(crate) fn new(problem: &'a Problem) -> Self {
        let (nodes, root) = (&problem.nodes, problem.root());
        let mut tips = Vec::from_iter(nodes.iter().map(|node| f64::from(node.kind != Kind::Inner)));
        let mut paths = vec![0.0; nodes.len()];
        for (at, node) in nodes[..root].iter().enumerate() {
            paths[node.parent] += paths[at] + tips[at] * (node.count + 1.0);
            tips[node.parent] += tips[at];
        }
        let oldest = nodes.iter().map(|node| node.min).fold(0.0, f64::max);
        let root_age = (1.1 * oldest).max(1.5 * nodes[root].floor);
        let state = |at: usize| {
            let path = |at: usize| paths[at] / tips[at];
            let share = (path(at) / path(nodes[at].parent)).clamp(0.05, 0.95);
            let odds =
                if at == root { root_age - nodes[root].floor } else { share / (1.0 - share) };
            let place = odds.ln();
            State { age: 0.0, place, log_rate: 0.0, scatter: 0.0, jump: JUMP_CHANCE, barrier: 1.0 }
        };
        let mut model = Self {
            problem,
            states: (0..nodes.len()).map(state).collect(),
            middle: 0.0,
            scatter: 0.1,
            drift: 0.1,
            overdispersion: 1.0,
            bounds: Vec::new(),
            counts: Vec::new(),
            branches: Vec::new(),
            solution: Vec::new(),
            cavities: Vec::new(),
        };
        model.set_ages();

        let counts: f64 = nodes[..root].iter().map(|node| node.count).sum();
        let time: f64 = (0..root).map(|at| model.duration(at)).sum();
        for state in &mut model.states {
            state.log_rate = ((counts + 1.0) / time).ln();
        }
        let of_kind = |kind: Kind| (0..=root).filter(move |&at| nodes[at].kind == kind);
        let mut inner: Vec<f64> = of_kind(Kind::Inner).map(|at| model.u(at)).collect();
        inner.sort_by(f64::total_cmp);
        model.middle = inner[inner.len() / 2];
        let free = of_kind(Kind::Inner).chain(of_kind(Kind::LooseTip));
        model.bounds = free.filter_map(|at| Bound::new(at, &nodes[at], model.u(at))).collect();
        model
    }

    pub(crate) fn age(&self, at: usize) -> f64 {
        self.states[at].age
    }

    /// The standard deviation of a node's `u`.
    pub(crate) fn deviation(&self, at: usize) -> f64 {
        self.solution[at].covariance[U][U].sqrt()
    }

    fn height(&self, at: usize) -> f64 {
        self.age(at) - self.problem.nodes[at].floor
    }

    fn u(&self, at: usize) -> f64 {
        self.height(at).max(f64::MIN_POSITIVE).ln()
    }

    fn duration(&self, at: usize) -> f64 {
        let parent = self.age(self.problem.nodes[at].parent);
        (parent - self.age(at)).max(f64::EPSILON * parent)
    }

    /// From the places. Returns the farthest that an age moved, as a share of the root's.
    fn set_ages(&mut self) -> f64 {
        let mut farthest: f64 = 0.0;
        for (at, node) in self.problem.nodes.iter().enumerate().rev() {
            let place = self.states[at].place;
            let height = match node.kind {
                Kind::FixedTip => 0.0,
                _ if node.parent == at => place.exp(),
                _ => logistic(place) * (self.age(node.parent) - node.floor),
            };
            farthest = farthest.max((node.floor + height - self.age(at)).abs());
            self.states[at].age = node.floor + height;
        }
        farthest / self.age(self.problem.root())
    }

    /// The mean of a branch's count without its scatter, and the gradient of its logarithm.
    fn expected_count(&self, at: usize) -> (f64, [f64; 5]) {
        let (parent, duration) = (self.problem.nodes[at].parent, self.duration(at));
        let rate = self.states[at].log_rate.midpoint(self.states[parent].log_rate).exp();
        let (own, above) = (self.height(at) / duration, self.height(parent) / duration);
        (duration * rate, direction([(U, -own), (PARENT_U, above), (Y, 0.5), (PARENT_Y, 0.5)]))
    }

    /// Term 1. The scatter `e` is at its best value, which solves `count − mean·exp(e) = ψe/φ`.
    fn count_term<const N: usize>(
        &mut self,
        at: usize,
        count: f64,
        (mean, direction): (f64, [f64; N]),
    ) -> Count<N> {
        /// Newton's method starts from the last round's value or a closed guess, and is quick.
        const STEPS: usize = 8;
        const CLOSE: f64 = 1e-4;

        let stiffness = self.overdispersion / self.scatter;
        let guess = ((stiffness + count) / (stiffness + mean)).ln();
        let last = self.states[at].scatter;
        let mut e = if (last - guess).abs() < 0.5 { last } else { guess };
        let mut fitted = mean;
        for _ in 0..STEPS {
            fitted = mean * e.exp();
            let step = (count - fitted - stiffness * e) / (fitted + stiffness);
            e += step;
            if step.abs() < CLOSE {
                break;
            }
        }
        self.states[at].scatter = e;
        let curvature = fitted / (self.overdispersion + self.scatter * fitted);
        Count { term: Term { direction, slope: e / self.scatter, curvature }, mean: fitted }
    }

    /// Term 1 for the root's two branches. Where the root lies between them is arbitrary, so only
    /// their sum is data.
    fn root_count_term(&mut self) -> Count<7> {
        let sides = self.problem.top.map(|child| self.expected_count(child));
        let mean = sides[0].0 + sides[1].0;
        let mut direction = [0.0; 7];
        for ((part, gradient), places) in sides.into_iter().zip(AT_THE_TOP) {
            for (place, value) in places.into_iter().zip(gradient) {
                direction[place] += value * part / mean;
            }
        }
        let count = self.problem.top.iter().map(|&child| self.problem.nodes[child].count).sum();
        self.count_term(self.problem.root(), count, (mean, direction))
    }

    /// The variance that the rate gains by drift on a branch.
    fn drift_on(&self, at: usize) -> f64 {
        self.drift * self.duration(at) / self.age(self.problem.root()) + LEAST_CHANGE
    }

    /// Term 2. Its variance is not differentiated by the duration.
    fn change_term(&self, at: usize) -> Term {
        let change = self.states[at].log_rate - self.states[self.problem.nodes[at].parent].log_rate;
        let curvature = 1.0 / (self.drift_on(at) + self.states[at].jump * JUMP_VARIANCE);
        let direction = direction([(Y, 1.0), (PARENT_Y, -1.0)]);
        Term { direction, slope: -change * curvature, curvature }
    }

    /// Term 3, which keeps a node off its parent as the mass of the posterior would. Also returns
    /// the odds of the node's place.
    fn order_term(&self, at: usize) -> (Term, f64) {
        let (height, duration) = (self.height(at), self.duration(at));
        let (odds, barrier) = (height / duration, self.states[at].barrier);
        let above = self.height(self.problem.nodes[at].parent) / (height + duration);
        let direction = direction([(U, 1.0), (PARENT_U, -above)]);
        (Term { direction, slope: -barrier * odds, curvature: barrier * odds * (1.0 + odds) }, odds)
    }

    /// Term 4.
    fn prior_term(&self, at: usize) -> Term {
        let node = &self.problem.nodes[at];
        let on_u = |slope: f64| Term { direction: direction([(U, 1.0)]), slope, curvature: 1.0 };
        match node.kind {
            // Nothing else reads its `u`, and this keeps the system regular.
            Kind::FixedTip => on_u(0.0),
            // If a date is uniform in a range, `u` has a variance of 1, and a mean 1 below its top.
            Kind::LooseTip => {
                let range = (node.max - node.floor).min(self.age(node.parent) - node.floor);
                on_u(range.ln() - 1.0 - self.u(at))
            }
            Kind::Inner => {
                let below = logistic(self.u(at) - self.middle);
                Term {
                    direction: direction([(U, 1.0), (M, -1.0)]),
                    slope: 1.0 - 2.0 * below,
                    curvature: 2.0 * below * (1.0 - below),
                }
            }
        }
    }

    /// Sums all terms, and solves for the step. Returns the root's count with its solution.
    fn linearize(&mut self) -> (Count<7>, Gaussian<7>) {
        let (problem, root) = (self.problem, self.problem.root());
        self.counts.clear();
        self.branches.clear();
        for (at, node) in problem.nodes.iter().enumerate() {
            let mut sum = Quadratic::ZERO;
            sum.add(self.prior_term(at));
            if at == root {
                sum.curvature[U][U] += VAGUE;
            } else {
                let count = self.count_term(at, node.count, self.expected_count(at));
                if node.parent != root {
                    sum.add(count.term);
                }
                self.counts.push(count);
                sum.add(self.change_term(at));
                sum.add(self.order_term(at).0);
            }
            self.branches.push(sum);
        }
        // Term 5.
        for bound in &self.bounds {
            let slope = bound.shift - bound.precision * self.u(bound.node);
            self.branches[bound.node].slope[U] += slope;
            self.branches[bound.node].curvature[U][U] += bound.precision;
        }
        let shared = self.root_count_term();
        (shared, solve(problem, &mut self.branches, shared.term, &mut self.solution))
    }

    fn refit_bounds(&mut self) {
        self.cavities.clear();
        for at in 0..self.bounds.len() {
            let node = self.bounds[at].node;
            let mean = self.u(node) + self.solution[node].step[U];
            let cavity = self.bounds[at].cavity(mean, self.solution[node].covariance[U][U]);
            self.bounds[at].refit(cavity);
            self.cavities.push((node, cavity));
        }
    }

    /// Moves `φ`, `ψ`, `σ²` and each branch's chance of a jump.
    fn refit_variances(&mut self, shared: Count<7>, top: &Gaussian<7>) {
        let [mut scatter, mut overdispersion, mut drift] = [Balance::default(); 3];
        let mut add_count = |mean: f64, slope: f64, weight: f64, (step, variance): (f64, f64)| {
            let seen = (slope - weight * step).powi(2);
            let expected = weight * (1.0 - weight * variance).max(1e-3);
            scatter.add(seen, expected);
            overdispersion.add(seen / mean, expected / mean);
        };
        let Term { direction, slope, curvature } = shared.term;
        add_count(shared.mean, slope, curvature, top.along(&direction));

        let root = self.problem.root();
        for at in 0..root {
            let Count { term, mean } = self.counts[at];
            if self.problem.nodes[at].parent != root {
                add_count(
                    mean,
                    term.slope,
                    term.curvature,
                    self.solution[at].along(&term.direction),
                );
            }
            let term = self.change_term(at);
            let prior = 1.0 / term.curvature;
            let (step, variance) = self.solution[at].along(&term.direction);
            let (change, variance) = (step - term.slope * prior, variance.clamp(1e-12, prior));
            let duration = self.duration(at);
            drift.add(
                duration * (change / prior).powi(2),
                duration * (1.0 - variance / prior) / prior,
            );

            // Twice the log evidence of what the other terms say, if the change had this variance.
            let (precision, pull) = (1.0 / variance - 1.0 / prior, change / variance);
            let evidence =
                |v: f64| pull * pull * v / (1.0 + precision * v) - (precision * v).ln_1p();
            let without = self.drift_on(at);
            let ratio = (evidence(without + JUMP_VARIANCE) - evidence(without)) / 2.0;
            let chance = 1.0 / (1.0 + (1.0 - JUMP_CHANCE) / JUMP_CHANCE * (-ratio).exp());
            self.states[at].jump = self.states[at].jump.midpoint(chance);
        }
        self.scatter = (self.scatter * scatter.factor()).max(LEAST_VARIANCE);
        self.drift = (self.drift * drift.factor()).max(LEAST_VARIANCE);
        self.overdispersion = (self.overdispersion * overdispersion.factor()).max(1.0);
    }

    /// One step in all unknowns. Returns the farthest that an age moved, as a share of the root's.
    pub(crate) fn round(&mut self, number: usize) -> f64 {
        let (shared, top) = self.linearize();
        if number >= BOUNDS_FROM {
            self.refit_bounds();
        }
        if number >= VARIANCES_FROM {
            self.refit_variances(shared, &top);
        }

        let damped = |step: f64| (DAMPING * step).clamp(-LONGEST_STEP, LONGEST_STEP);
        let root = self.problem.root();
        for at in 0..root {
            let (order, odds) = self.order_term(at);
            let (step, variance) = self.solution[at].along(&order.direction);
            let (weight, state) = (self.counts[at].term.curvature, &mut self.states[at]);
            let stiffness = weight * (1.0 + self.scatter * weight / 2.0) + state.barrier;
            let barrier = (stiffness * odds * (1.0 + odds) * variance).clamp(0.01, 1.5);
            state.barrier = state.barrier.midpoint(barrier);
            state.place += damped(step * (1.0 + odds));
            state.place = state.place.clamp(-FARTHEST_LOGIT, FARTHEST_LOGIT);
        }
        self.states[root].place += damped(self.solution[root].step[U]);
        for (state, solution) in self.states.iter_mut().zip(&self.solution) {
            state.log_rate += damped(solution.step[Y]);
        }
        self.middle += damped(self.solution[root].step[M]);
        self.set_ages()
    }
}
