//! An expression as the comparison of a part of it with a number.

use super::graph::{Expr, Graph, Node};
use super::op::Op;

/// Numbers are taken out of so many nested sums. It bounds the recursion.
const MAX_SUM_DEPTH: usize = 8;

/// Says that an expression has the sign of `part` − `value`, or the opposite one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Threshold {
    /// What is left of the expression without the numbers that shift and scale it.
    pub part: Expr,
    /// The value of that part at which the expression is zero, but for round-off.
    pub value: f64,
    /// Whether the expression falls as the part rises.
    pub is_negated: bool,
}

impl Threshold {
    pub(super) fn new(graph: &mut Graph, expr: Expr) -> Self {
        let mut threshold = Self { part: expr, value: 0.0, is_negated: false };
        while let Some(inner) = threshold.undo_operation(graph) {
            threshold = inner;
        }
        let (part, constant) = without_constants(graph, threshold.part, MAX_SUM_DEPTH);
        let value = threshold.value - constant;
        if value.is_finite() { Self { part, value, ..threshold } } else { threshold }
    }

    /// Takes the outermost operation off the part, if it shifts or scales by a number.
    fn undo_operation(self, graph: &Graph) -> Option<Self> {
        let Node::Apply(op, a, b) = graph.node(self.part) else { return None };
        let varying = if graph.value(a).is_some() { b } else { a };
        let (value, negates) = match (op, graph.value(a), graph.value(b)) {
            (Op::Neg, ..) => (-self.value, true),
            (Op::Add, Some(c), _) | (Op::Add, _, Some(c)) => (self.value - c, false),
            (Op::Sub, _, Some(c)) => (self.value + c, false),
            (Op::Sub, Some(c), _) => (c - self.value, true),
            (Op::Mul, Some(c), _) | (Op::Mul, _, Some(c)) if c.is_normal() => (self.value / c, c < 0.0),
            (Op::Div, _, Some(c)) if c.is_normal() => (self.value * c, c < 0.0),
            _ => return None,
        };
        value.is_finite().then_some(Self { part: varying, value, is_negated: self.is_negated != negates })
    }
}

/// A sum without the numbers among its terms, and their total.
fn without_constants(graph: &mut Graph, expr: Expr, depth: usize) -> (Expr, f64) {
    match graph.node(expr) {
        Node::Number(bits) => (graph.number(0.0), f64::from_bits(bits)),
        Node::Apply(op @ (Op::Add | Op::Sub), a, b) if depth > 0 => {
            let (a, b) = (without_constants(graph, a, depth - 1), without_constants(graph, b, depth - 1));
            (graph.apply(op, a.0, b.0), op.apply(a.1, b.1))
        }
        _ => (expr, 0.0),
    }
}
