//! Evaluating a few of many event functions.

use crate::expr::{Compiler, Expr, Program};

/// Functions that are compiled together, and if there are many, also each alone.
#[derive(Clone, Debug)]
pub(super) struct Functions {
    pub together: Program,
    alone: Vec<Program>,
}

/// Fewer functions than this are always evaluated together.
const MIN_SELECTED_FROM: usize = 32;
/// Calling a program costs about so many of its operations.
const CALL_COST: usize = 4;

impl Functions {
    pub fn new(compiler: &mut Compiler, functions: &[Expr]) -> Self {
        let alone = functions.iter().filter(|_| functions.len() >= MIN_SELECTED_FROM);
        Self {
            alone: alone.map(|&function| compiler.compile(&[function])).collect(),
            together: compiler.compile(functions),
        }
    }

    /// Writes at least the `selected` entries of `out`. Functions that share much are cheaper together.
    pub fn eval_selected(&self, slots: &[&[f64]], selected: &[usize], out: &mut [f64]) {
        let cost = |&index: &usize| Some(self.alone.get(index)?.operations() + CALL_COST);
        let cost_together = self.together.operations() + self.together.outputs();
        if selected.iter().map(cost).sum::<Option<usize>>().is_none_or(|cost| cost > cost_together) {
            self.together.eval_parts(slots, out);
            return;
        }
        for &index in selected {
            self.alone[index].eval_parts(slots, &mut out[index..=index]);
        }
    }
}
