//! Symbolic derivatives, by reverse accumulation: one sweep gives them for every slot.
//!
//! The chain rule multiplies with [`Op::Chain`], so a branch that is switched off contributes zero even
//! where its own derivative is infinite or undefined.

use std::collections::{HashMap, HashSet};
use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

use super::error::ExprError;
use super::graph::{Expr, Graph, Node};
use super::op::Op;

/// ∂`root`/∂slot for the `wanted` slots, in rising order. Derivatives that are identically zero are left out.
pub(super) fn gradient(
    graph: &mut Graph,
    root: Expr,
    wanted: impl Fn(usize) -> bool,
) -> Result<Vec<(usize, Expr)>, ExprError> {
    let order = graph.reachable(&[root]);
    let mut active = HashSet::new();
    for &expr in &order {
        let varies = match graph.node(expr) {
            Node::Number(_) => false,
            Node::Slot(slot) => wanted(slot),
            Node::Apply(_, a, b) => active.contains(&a) || active.contains(&b),
        };
        if varies {
            active.insert(expr);
        }
    }
    let mut adjoints = HashMap::from([(root, graph.number(1.0))]);
    let mut gradient = Vec::new();
    for &expr in order.iter().rev().filter(|expr| active.contains(expr)) {
        let Some(adjoint) = adjoints.remove(&expr).filter(|&a| graph.value(a) != Some(0.0)) else { continue };
        match graph.node(expr) {
            Node::Number(_) => {}
            Node::Slot(slot) => gradient.push((slot, adjoint)),
            Node::Apply(op, a, b) => {
                for (argument, rule) in [a, b].into_iter().zip([partial_first, partial_second]) {
                    if !active.contains(&argument) {
                        continue;
                    }
                    let Some(partial) = rule(graph, op, a, b, expr) else { continue };
                    let term = graph.apply(Op::Chain, adjoint, partial);
                    adjoints
                        .entry(argument)
                        .and_modify(|sum| *sum = graph.apply(Op::Add, *sum, term))
                        .or_insert(term);
                }
            }
        }
        graph.check_size().map_err(|kind| ExprError::whole("", kind))?;
    }
    gradient.sort_unstable();
    Ok(gradient)
}

/// ∂f/∂a for f = op(a, b); `None` for zero. It is taken as zero at a jump, and at the corner of `abs` or `rad`.
fn partial_first(g: &mut Graph, op: Op, a: Expr, b: Expr, f: Expr) -> Option<Expr> {
    let one = g.number(1.0);
    Some(match op {
        Op::Less | Op::LessEqual | Op::Equal | Op::NotEqual | Op::And | Op::Or => return None,
        Op::Sign | Op::Ceil | Op::Floor | Op::Quotient | Op::Polygamma => return None,
        Op::Add | Op::Sub | Op::Rem => one,
        Op::Mul | Op::Chain => b,
        Op::Div => g.apply(Op::Div, one, b),
        Op::Pow => {
            let exponent = g.apply(Op::Sub, b, one);
            let power = g.apply(Op::Pow, a, exponent);
            g.apply(Op::Chain, b, power)
        }
        // At a tie the first argument counts as the one chosen.
        Op::Max | Op::Min => g.apply(Op::Equal, f, a),
        Op::Atan2 => angle_partial(g, 1.0, b, a),
        Op::Ang => angle_partial(g, -1.0, b, a),
        Op::Rad => ratio(g, a, f),
        // Jₙ is defined here for whole n only.
        Op::Bessel => g.number(f64::NAN),
        Op::Neg => g.number(-1.0),
        Op::Abs => g.unary(Op::Sign, a),
        Op::Sqrt => over(g, 0.5, f),
        Op::Exp => f,
        Op::Log => over(g, 1.0, a),
        Op::Log10 => over(g, LOG10_E, a),
        Op::Sin => g.unary(Op::Cos, a),
        Op::Cos => {
            let sine = g.unary(Op::Sin, a);
            g.unary(Op::Neg, sine)
        }
        Op::Tan => one_plus_square(g, f),
        Op::Asin | Op::Acos => {
            // (1 − a)(1 + a) does not cancel near ±1.
            let (below, above) = (g.apply(Op::Sub, one, a), g.apply(Op::Add, one, a));
            let product = g.apply(Op::Mul, below, above);
            let root = g.unary(Op::Sqrt, product);
            over(g, if op == Op::Asin { 1.0 } else { -1.0 }, root)
        }
        Op::Atan => {
            let denominator = one_plus_square(g, a);
            over(g, 1.0, denominator)
        }
        Op::Sinh => g.unary(Op::Cosh, a),
        Op::Cosh => g.unary(Op::Sinh, a),
        Op::Tanh => {
            // 1 − tanh² would cancel in the tails.
            let cosh = g.unary(Op::Cosh, a);
            let sech = over(g, 1.0, cosh);
            g.apply(Op::Mul, sech, sech)
        }
        Op::Gamma => {
            let zero = g.number(0.0);
            let digamma = g.apply(Op::Polygamma, zero, a);
            g.apply(Op::Chain, f, digamma)
        }
        Op::Erf | Op::Erfc => {
            let square = g.apply(Op::Mul, a, a);
            let exponent = g.unary(Op::Neg, square);
            let bell = g.unary(Op::Exp, exponent);
            times(g, if op == Op::Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI }, bell)
        }
    })
}

/// ∂f/∂b for f = op(a, b); `None` for zero, and so for every operation of one argument.
fn partial_second(g: &mut Graph, op: Op, a: Expr, b: Expr, f: Expr) -> Option<Expr> {
    let one = g.number(1.0);
    Some(match op {
        Op::Add => one,
        Op::Sub => g.number(-1.0),
        Op::Mul | Op::Chain => a,
        Op::Div => {
            let quotient = g.apply(Op::Div, f, b);
            g.unary(Op::Neg, quotient)
        }
        Op::Rem => {
            // f = a − n b, so −n = (f − a)/b.
            let multiple = g.apply(Op::Sub, f, a);
            g.apply(Op::Div, multiple, b)
        }
        Op::Pow => {
            let logarithm = g.unary(Op::Log, a);
            g.apply(Op::Chain, f, logarithm)
        }
        Op::Max | Op::Min => g.apply(Op::NotEqual, f, a),
        Op::Atan2 => angle_partial(g, -1.0, a, b),
        Op::Ang => angle_partial(g, 1.0, a, b),
        Op::Rad => ratio(g, b, f),
        Op::Bessel => {
            // Jₙ′ = (Jₙ₋₁ − Jₙ₊₁)/2
            let [below, above] = [Op::Sub, Op::Add].map(|step| {
                let order = g.apply(step, a, one);
                g.apply(Op::Bessel, order, b)
            });
            let difference = g.apply(Op::Sub, below, above);
            times(g, 0.5, difference)
        }
        Op::Polygamma => {
            let order = g.apply(Op::Add, a, one);
            g.apply(Op::Polygamma, order, b)
        }
        _ => return None,
    })
}

fn times(g: &mut Graph, factor: f64, x: Expr) -> Expr {
    let factor = g.number(factor);
    g.apply(Op::Mul, factor, x)
}

fn over(g: &mut Graph, numerator: f64, x: Expr) -> Expr {
    let numerator = g.number(numerator);
    g.apply(Op::Div, numerator, x)
}

fn one_plus_square(g: &mut Graph, x: Expr) -> Expr {
    let one = g.number(1.0);
    let square = g.apply(Op::Mul, x, x);
    g.apply(Op::Add, one, square)
}

/// x/r, which is zero where x = 0 even if r = 0.
fn ratio(g: &mut Graph, x: Expr, r: Expr) -> Expr {
    let inverse = over(g, 1.0, r);
    g.apply(Op::Chain, x, inverse)
}

/// ±x/(x² + y²), without overflow in the squares.
fn angle_partial(g: &mut Graph, sign: f64, x: Expr, y: Expr) -> Expr {
    let radius = g.apply(Op::Rad, x.min(y), x.max(y));
    let cosine = ratio(g, x, radius);
    let partial = ratio(g, cosine, radius);
    times(g, sign, partial)
}
