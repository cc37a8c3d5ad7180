//! Expressions as a graph in which equal sub-expressions are one node and constants are folded.

use std::collections::{HashMap, HashSet};

use super::error::ExprErrorKind as Kind;
use super::op::Op;

/// Bounds the memory that a session file can claim, since derivatives multiply the nodes.
const MAX_NODES: usize = 3_000_000;

/// An expression. It has meaning only for the [`Compiler`](super::Compiler) that made it, and its clones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Expr(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of a number.
    Number(u64),
    Slot(usize),
    /// An operation of one argument holds it twice.
    Apply(Op, Expr, Expr),
}

/// The nodes, each after its arguments.
#[derive(Clone, Debug, Default)]
pub(super) struct Graph {
    nodes: Vec<Node>,
    index: HashMap<Node, Expr>,
}

impl Graph {
    pub(super) fn node(&self, expr: Expr) -> Node {
        self.nodes[expr.0 as usize]
    }

    pub(super) fn insert(&mut self, node: Node) -> Expr {
        *self.index.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            Expr(self.nodes.len() as u32 - 1)
        })
    }

    pub(super) fn check_size(&self) -> Result<(), Kind> {
        if self.nodes.len() > MAX_NODES {
            return Err(Kind::Limit { what: "operations in all, with derivatives", limit: MAX_NODES });
        }
        Ok(())
    }

    pub(super) fn number(&mut self, value: f64) -> Expr {
        self.insert(Node::Number(value.to_bits()))
    }

    pub(super) fn value(&self, expr: Expr) -> Option<f64> {
        match self.node(expr) {
            Node::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub(super) fn unary(&mut self, op: Op, a: Expr) -> Expr {
        self.apply(op, a, a)
    }

    /// The operation, simplified. Nothing is reassociated, and 0*x stays, so that a NaN in x shows.
    pub(super) fn apply(&mut self, op: Op, a: Expr, b: Expr) -> Expr {
        let is_finite_nonzero = |x: f64| x.is_finite() && x != 0.0;
        match (op, self.value(a), self.value(b)) {
            (_, Some(x), Some(y)) => self.number(op.apply(x, y)),
            (Op::Chain, Some(0.0), _) | (Op::Chain, _, Some(0.0)) => self.number(0.0),
            (Op::Chain, Some(x), _) | (Op::Chain, _, Some(x)) if is_finite_nonzero(x) => {
                self.apply(Op::Mul, a, b)
            }
            (Op::Add | Op::Sub, _, Some(0.0)) | (Op::Mul | Op::Div | Op::Pow, _, Some(1.0)) => a,
            (Op::Add, Some(0.0), _) | (Op::Mul, Some(1.0), _) => b,
            (Op::Mul, Some(-1.0), _) => self.unary(Op::Neg, b),
            (Op::Mul, _, Some(-1.0)) => self.unary(Op::Neg, a),
            (Op::Pow, _, Some(0.0)) => self.number(1.0),
            (Op::Pow, _, Some(2.0)) => self.apply(Op::Mul, a, a),
            (Op::Pow, _, Some(n @ (3.0 | 4.0))) => {
                let square = self.apply(Op::Mul, a, a);
                self.apply(Op::Mul, square, if n == 3.0 { a } else { square })
            }
            (Op::Neg, ..) => match self.node(a) {
                Node::Apply(Op::Neg, inner, _) => inner,
                _ => self.insert(Node::Apply(op, a, a)),
            },
            (Op::Add | Op::Mul | Op::Chain, ..) => self.insert(Node::Apply(op, a.min(b), a.max(b))),
            _ => self.insert(Node::Apply(op, a, b)),
        }
    }

    /// The nodes that `roots` need, each after its arguments. The cost does not grow with the rest of the graph.
    pub(super) fn reachable(&self, roots: &[Expr]) -> Vec<Expr> {
        let mut seen = HashSet::new();
        let mut pending = roots.to_vec();
        while let Some(expr) = pending.pop() {
            if seen.insert(expr)
                && let Node::Apply(_, a, b) = self.node(expr)
            {
                pending.extend([a, b]);
            }
        }
        let mut order: Vec<Expr> = seen.into_iter().collect();
        order.sort_unstable();
        order
    }
}
