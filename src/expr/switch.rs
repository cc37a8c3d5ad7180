//! The times at which an expression changes branch.
//!
//! The search is interval bisection over the floating-point numbers themselves. It discards an interval only where
//! interval arithmetic shows the branch to be constant, so it misses no pulse, however narrow, and it ends on the two
//! neighbouring numbers between which the computed expression switches.

use std::collections::HashSet;

use super::error::ExprErrorKind as Kind;
use super::graph::{Expr, Graph, Node};
use super::interval::Interval;
use super::op::Op;
use super::program::Program;

/// The most operations in the programs of all switches. Nested ones repeat each other's, so their sum can be quadratic.
const MAX_OPERATIONS: usize = 3_000_000;
/// A guess at a switching time is expected to be right to this many floating-point numbers.
const GUESS_SPREAD: i128 = 4;
/// A simple zero takes a few hundred intervals at most. Where two terms touch or cancel, the bounds may never decide,
/// so after this many a narrow interval is judged by its ends. "Narrow" starts at round-off and doubles as often.
const PATIENCE: u32 = 2048;
/// An interval that was judged by its ends is reported if it is wider than this fraction of the time. Between two
/// corners that are close together the expression hardly changes, so they may be further apart than two jumps.
const DOUBTFUL_JUMP_WIDTH: f64 = 1e-6;
const DOUBTFUL_CORNER_WIDTH: f64 = 1e-3;

/// A comparison, `sign`, `floor`, `ceil`, `fmod`, `abs`, `min`, `max` or branch cut whose arguments depend on the time
/// and on parameters alone. [`Compiler::switches`](super::Compiler::switches) finds them.
#[derive(Clone, Debug)]
pub struct Switch {
    /// Numbers the branches, so that an argument that is exactly on a threshold gives the greater number.
    branch: Program,
    /// The slot of the time.
    time: usize,
    is_jump: bool,
}

/// Two neighbouring floating-point times that lie on different branches.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Crossing {
    /// The first, in the direction of the search.
    pub before: f64,
    /// The second.
    pub after: f64,
    /// The one of them that is on the threshold, if either is: 1 for both `t > 1` and `t >= 1`.
    pub time: f64,
}

/// The result of [`Switch::search`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Search {
    /// The first crossing.
    pub crossing: Option<Crossing>,
    /// The time from which the search may have missed a pair of crossings.
    pub doubtful_from: Option<f64>,
}

impl Switch {
    /// Whether the value may jump here. Otherwise only its slope does.
    pub fn is_jump(&self) -> bool {
        self.is_jump
    }

    /// The slots of the parameters that it reads.
    pub fn parameters(&self) -> impl Iterator<Item = usize> {
        self.branch.dependencies().iter().copied().filter(|&slot| slot != self.time)
    }

    /// Looks for the first crossing between the finite times `from` and `to`, which may lie in either order.
    /// A `guess` at its time only saves work.
    pub fn search(&self, parameters: &[f64], from: f64, to: f64, guess: Option<f64>) -> Search {
        let sign = if to < from { -1.0 } else { 1.0 };
        let time = |rank: i128| sign * from_rank(rank) + 0.0;
        let mut registers = Vec::new();
        let mut branch = |times: Interval| {
            let slot = |slot: usize| match parameters.get(slot) {
                _ if slot == self.time => times,
                value => Interval::point(value.copied().unwrap_or(f64::NAN)),
            };
            self.branch.bounds(slot, &mut registers)
        };
        let (mut reached, last) = (rank(sign * from), rank(sign * to));
        let near_guess = guess.map(|guess| (rank(sign * guess) - GUESS_SPREAD).max(reached + 1));
        let mut width = near_guess.unwrap_or(last) - reached;
        let doubtful_width = if self.is_jump { DOUBTFUL_JUMP_WIDTH } else { DOUBTFUL_CORNER_WIDTH };
        let mut search = Search::default();
        let mut has_failed = false;
        let mut intervals = 0_u32;
        while reached < last {
            let next = (reached + width).min(last);
            let (before, after) = (time(reached), time(next));
            width = next - reached;
            intervals = intervals.saturating_add(1);
            let mut is_clear = width > 1 && branch(Interval::hull([before, after])).is_point();
            let scale = from.abs().max(before.abs()).max((to - from).abs().min(1.0));
            if !is_clear && (width == 1 || (after - before).abs() < narrow(intervals) * scale) {
                let [old, new] = [before, after].map(|t| branch(Interval::point(t)).low());
                is_clear = old == new || (old.is_nan() && new.is_nan());
                if !is_clear && width == 1 {
                    let time = if old > new { before } else { after };
                    return Search { crossing: Some(Crossing { before, after, time }), ..search };
                }
                if is_clear && (after - before).abs() > doubtful_width * scale && width > 1 {
                    search.doubtful_from.get_or_insert(before);
                }
            }
            if !is_clear {
                width /= 2;
            } else {
                reached = next;
                if Some(next) == near_guess {
                    width = GUESS_SPREAD;
                } else if !has_failed {
                    width *= 2;
                }
            }
            has_failed = !is_clear;
        }
        search
    }
}

/// The relative width below which an interval is judged by its ends, once so many have been tried.
fn narrow(intervals: u32) -> f64 {
    match intervals / PATIENCE {
        0 => 0.0,
        doublings => f64::EPSILON * f64::from(doublings).exp2(),
    }
}

/// The position of `x` among the floating-point numbers, counted from zero.
fn rank(x: f64) -> i128 {
    let size = i128::from(x.abs().to_bits());
    if x < 0.0 { -size } else { size }
}

fn from_rank(rank: i128) -> f64 {
    let size = f64::from_bits(rank.unsigned_abs() as u64);
    if rank < 0 { -size } else { size }
}

/// The switches in `roots`, each after those within its arguments.
pub(super) fn switches(
    graph: &mut Graph,
    roots: &[Expr],
    parameters: usize,
    time: usize,
) -> Result<Vec<Switch>, Kind> {
    // The nodes that read the time, and those that read any slot but it and the parameters.
    let (mut timed, mut foreign) = (HashSet::new(), HashSet::new());
    let mut found = Vec::new();
    for expr in graph.reachable(roots) {
        match graph.node(expr) {
            Node::Slot(slot) if slot == time => _ = timed.insert(expr),
            Node::Slot(slot) if slot >= parameters => _ = foreign.insert(expr),
            Node::Apply(_, a, b) if foreign.contains(&a) || foreign.contains(&b) => _ = foreign.insert(expr),
            Node::Apply(op, a, b) if timed.contains(&a) || timed.contains(&b) => {
                timed.insert(expr);
                let is_jump = !matches!(op, Op::Abs | Op::Max | Op::Min);
                found.extend(branches(graph, op, a, b).into_iter().map(|branch| (branch, is_jump)));
            }
            _ => {}
        }
    }
    let jumps: HashSet<Expr> = found.iter().filter(|found| found.1).map(|found| found.0).collect();
    let mut seen = HashSet::new();
    let mut switches = Vec::new();
    let mut operations = 0;
    for (expr, _) in found.into_iter().filter(|found| seen.insert(found.0)) {
        let branch = Program::new(graph, &[expr]);
        operations += branch.operations();
        if operations > MAX_OPERATIONS {
            return Err(Kind::Limit {
                what: "operations in the arguments of switches in t",
                limit: MAX_OPERATIONS,
            });
        }
        switches.push(Switch { branch, time, is_jump: jumps.contains(&expr) });
    }
    Ok(switches)
}

/// Piecewise constant expressions that change where op(a, b) is not smooth, and are greater on a threshold than on
/// its other side.
fn branches(graph: &mut Graph, op: Op, a: Expr, b: Expr) -> Vec<Expr> {
    let zero = graph.number(0.0);
    let not_less = |graph: &mut Graph, a, b| {
        let less = graph.apply(Op::Less, a, b);
        graph.unary(Op::Neg, less)
    };
    match op {
        Op::LessEqual | Op::Floor => vec![graph.apply(op, a, b)],
        Op::Equal | Op::NotEqual => vec![graph.apply(Op::Equal, a, b)],
        Op::Less | Op::Max | Op::Min => vec![not_less(graph, a, b)],
        Op::Abs | Op::Atan2 => vec![not_less(graph, a, zero)],
        Op::Ang => vec![not_less(graph, b, zero)],
        Op::Sign => vec![not_less(graph, a, zero), not_less(graph, zero, a)],
        Op::Ceil => {
            let ceiling = graph.unary(Op::Ceil, a);
            vec![graph.unary(Op::Neg, ceiling)]
        }
        Op::Rem => {
            let quotient = graph.apply(Op::Quotient, a, b);
            vec![graph.unary(Op::Abs, quotient)]
        }
        // atan(tan(t)) is a common sawtooth.
        Op::Tan => {
            let cosine = graph.unary(Op::Cos, a);
            vec![not_less(graph, cosine, zero)]
        }
        _ => Vec::new(),
    }
}
