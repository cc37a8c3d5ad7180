//! Names in scope and the expressions made from them.

use std::ops::Range;

use super::derivative::gradient;
use super::error::{ExprError, ExprErrorKind as Kind};
use super::graph::{Expr, Graph, Node};
use super::names::{Binding, Names};
use super::op::{Op, is_bessel_order};
use super::parse::evaluate;
use super::program::Program;
use super::switch::{Switch, switches};
use super::threshold::Threshold;

/// Parses expressions over a set of names, differentiates them and compiles them into [`Program`]s.
///
/// A *variable* is read from a numbered slot when a program runs. Any other name stands for a number or an
/// expression, which is put in its place. A name matches exactly, or failing that in any case. Among equal
/// names a variable hides the others, a later definition an earlier one, and any of them a built-in constant.
#[derive(Clone, Debug, Default)]
pub struct Compiler {
    graph: Graph,
    names: Names,
    slots: usize,
}

impl Compiler {
    /// A compiler that knows only the built-in constants and functions.
    pub fn new() -> Self {
        Self::default()
    }

    /// Declares a variable and returns its slot. Slots count from 0 in the order of declaration.
    pub fn variable(&mut self, name: &str) -> usize {
        let slot = self.slots;
        let expr = self.slot(slot);
        self.names.insert(name, expr, true);
        slot
    }

    /// Makes `name` stand for a number.
    pub fn constant(&mut self, name: &str, value: f64) {
        let expr = self.number(value);
        self.define(name, expr);
    }

    /// Makes `name` stand for an expression.
    pub fn define(&mut self, name: &str, expr: Expr) {
        self.names.insert(name, expr, false);
    }

    /// The number of slots in use, which is the next variable's slot.
    pub fn slot_count(&self) -> usize {
        self.slots
    }

    /// The expression that reads a slot. A slot past those declared is taken into use, without a name.
    pub fn slot(&mut self, slot: usize) -> Expr {
        self.slots = self.slots.max(slot.saturating_add(1));
        self.graph.insert(Node::Slot(slot))
    }

    /// The expression that is this number.
    pub fn number(&mut self, value: f64) -> Expr {
        self.graph.number(value)
    }

    /// Parses an expression over the names defined so far.
    pub fn parse(&mut self, text: &str) -> Result<Expr, ExprError> {
        build(&mut self.graph, text, |name| self.names.resolve(name))
    }

    /// Parses an expression whose names are `bound` or else built in; the compiler's own do not count.
    pub(crate) fn parse_with(
        &mut self,
        text: &str,
        bound: impl Fn(&str) -> Option<Expr>,
    ) -> Result<Expr, ExprError> {
        build(&mut self.graph, text, |name| match bound(name) {
            Some(expr) => Ok(Binding::Defined(expr)),
            None => Names::default().resolve(name),
        })
    }

    /// a + b.
    pub fn add(&mut self, a: Expr, b: Expr) -> Expr {
        self.graph.apply(Op::Add, a, b)
    }

    /// a − b.
    pub fn sub(&mut self, a: Expr, b: Expr) -> Expr {
        self.graph.apply(Op::Sub, a, b)
    }

    /// a × b. A factor that is the number zero makes the product the number zero.
    pub fn mul(&mut self, a: Expr, b: Expr) -> Expr {
        let vanishes = self.value(a) == Some(0.0) || self.value(b) == Some(0.0);
        self.graph.apply(if vanishes { Op::Chain } else { Op::Mul }, a, b)
    }

    /// The expression's value, if it depends on no slot.
    pub fn value(&self, expr: Expr) -> Option<f64> {
        self.graph.value(expr)
    }

    /// Whether the expression is a comparison or a logical operation, which is only ever 0 or 1.
    pub fn is_condition(&self, expr: Expr) -> bool {
        use Op::{And, Equal, Less, LessEqual, NotEqual, Or};
        matches!(self.graph.node(expr), Node::Apply(Less | LessEqual | Equal | NotEqual | And | Or, ..))
    }

    /// The expression as a comparison with a number: `3 - 2*u` has the sign of −(`u` − 1.5).
    pub fn threshold(&mut self, expr: Expr) -> Threshold {
        Threshold::new(&mut self.graph, expr)
    }

    /// The slots that the expression reads, in rising order.
    pub fn dependencies(&self, expr: Expr) -> Vec<usize> {
        let mut slots = Vec::new();
        for part in self.graph.reachable(&[expr]) {
            if let Node::Slot(slot) = self.graph.node(part) {
                slots.push(slot);
            }
        }
        slots.sort_unstable();
        slots
    }

    /// Piecewise constant expressions that change value wherever one of `exprs` may be discontinuous: one for each
    /// `<`, `<=`, `>`, `>=`, `sign`, `ceil`, `floor` and `fmod` in `exprs`.
    pub fn jumps(&mut self, exprs: &[Expr]) -> Vec<Expr> {
        let parts = self.graph.reachable(exprs);
        let jump = |expr| match self.graph.node(expr) {
            Node::Apply(Op::Less | Op::LessEqual | Op::Sign | Op::Ceil | Op::Floor, ..) => Some(expr),
            Node::Apply(Op::Rem, a, b) => {
                let quotient = self.graph.apply(Op::Div, a, b);
                let magnitude = self.graph.unary(Op::Abs, quotient);
                Some(self.graph.unary(Op::Floor, magnitude))
            }
            _ => None,
        };
        parts.into_iter().filter_map(jump).collect()
    }

    /// The switches in `exprs` that read the slot `time`, and otherwise only the first `parameters` slots. Each comes
    /// after those within its arguments.
    pub fn switches(
        &mut self,
        exprs: &[Expr],
        parameters: usize,
        time: usize,
    ) -> Result<Vec<Switch>, ExprError> {
        switches(&mut self.graph, exprs, parameters, time).map_err(|kind| ExprError::whole("", kind))
    }

    /// The exact derivative with respect to a slot.
    ///
    /// Comparisons, `sign`, `floor` and `ceil` have derivative zero, and so has `abs` at zero. At a tie, `max` and
    /// `min` follow their first argument. A term with a factor of zero is zero, even if another is infinite.
    pub fn derivative(&mut self, expr: Expr, slot: usize) -> Result<Expr, ExprError> {
        let found = gradient(&mut self.graph, expr, |s| s == slot)?;
        Ok(found.first().map_or_else(|| self.number(0.0), |&(_, derivative)| derivative))
    }

    /// Each slot with its [`derivative`](Self::derivative), in rising order, leaving out those that are the
    /// number zero. This is one row of a sparse Jacobian, for about the cost of one derivative.
    pub fn gradient(&mut self, expr: Expr) -> Result<Vec<(usize, Expr)>, ExprError> {
        gradient(&mut self.graph, expr, |_| true)
    }

    /// The part of the [`gradient`](Self::gradient) that belongs to these `slots`. The rest is never built.
    pub fn gradient_by(&mut self, expr: Expr, slots: Range<usize>) -> Result<Vec<(usize, Expr)>, ExprError> {
        gradient(&mut self.graph, expr, |slot| slots.contains(&slot))
    }

    /// One program for all the `outputs`. What they have in common is computed once.
    pub fn compile(&self, outputs: &[Expr]) -> Program {
        Program::new(&self.graph, outputs)
    }
}

/// Parses `text` into nodes of the graph.
fn build(
    graph: &mut Graph,
    text: &str,
    resolve: impl Fn(&str) -> Result<Binding, Kind>,
) -> Result<Expr, ExprError> {
    evaluate(
        text,
        graph,
        |graph, value, _| graph.number(value),
        |graph, name| match resolve(name)? {
            Binding::Defined(expr) => Ok(expr),
            Binding::Builtin(value) => Ok(graph.number(value)),
        },
        |graph, op, a, b| {
            if op == Op::Bessel && graph.value(a).is_some_and(|order| !is_bessel_order(order)) {
                return Err(Kind::Unsupported("`bessel` of an order that is fractional or above 1000"));
            }
            graph.check_size()?;
            Ok(graph.apply(op, a, b))
        },
    )
}
