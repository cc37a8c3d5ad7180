//! The outputs of a step, and the plan that is left once everything else is dropped.

use super::{At, Coefficient, Compiled, Compiler, Factor, Op, Plan};
use crate::tableau::{Input, Part};

impl Compiler<'_> {
    /// The value of an input of the next step. `result` is the new solution, once that is known.
    pub(super) fn output(&mut self, input: Input, result: Option<usize>) -> Result<usize, String> {
        let (tableau, end) = (self.request.tableau, At { c: 1.0, stage: 0, opens: false });
        if let Some(row) = tableau.outputs.iter().position(|&output| output == input) {
            let form = Self::form(tableau.v.row(row), tableau.terms.iter().map(|term| term.b.row(row)));
            return Ok(match input {
                Input::SOLUTION => self.explicit_state(form, end, false),
                Input::Derivative { .. } => self.materialise(&form, -1, false).0,
                _ => self.materialise(&form, 0, false).0,
            });
        }
        match (input, result) {
            (Input::Derivative { part, lag: 0 }, Some(result)) => Ok(self.derivative(part, result, end)),
            (Input::Derivative { part, lag }, _) if lag > 0 => {
                Ok(self.at_start(Input::Derivative { part, lag: lag - 1 }))
            }
            (Input::Value { lag }, _) if lag > 0 => Ok(self.at_start(Input::Value { lag: lag - 1 })),
            (Input::GlobalError, _) => Ok(self.input(input)),
            (Input::Nordsieck { order: 1 }, Some(result)) => {
                let derivative = self.derivative(Part::Whole, result, end);
                Ok(self.combine(vec![(Coefficient::of(Factor::Fixed(1.0), 1), derivative)]))
            }
            _ => Err(format!("its start-up does not produce the input {input:?}")),
        }
    }

    pub(super) fn estimate(&mut self) -> Option<(usize, usize)> {
        let estimate = self.request.tableau.estimate.as_ref()?;
        let mut terms = self.terms(
            Self::form(estimate.inputs.view(), estimate.stages.iter().map(|row| row.view())),
            0,
            false,
        );
        if estimate.initial_rate != 0.0 {
            let derivative = self.at_start(Input::Derivative { part: Part::Whole, lag: 0 });
            terms.push((Coefficient::of(Factor::Fixed(estimate.initial_rate), 1), derivative));
        }
        let value = self.combine(terms);
        // An embedded method need not satisfy the algebraic equations, and the filter takes that out of the estimate.
        let diagonal = self.request.tableau.terms[0].a.diag().last().copied();
        let filter = estimate.filter.or(diagonal.filter(|&diagonal| self.request.is_dae && diagonal > 0.0));
        self.ops.extend(filter.map(|gamma| Op::Filter { gamma, value }));
        Some((value, estimate.order))
    }

    pub(super) fn finish(mut self, outputs: &[usize], estimate: Option<(usize, usize)>) -> Compiled {
        let keep = outputs.iter().copied().chain(estimate.map(|estimate| estimate.0));
        let live = Plan::prune(&mut self.ops, self.values, keep);
        let result = outputs[0];
        let reads = |op: &Op, value| matches!(op, Op::Combine { terms, .. } if terms.iter().any(|term| term.slot == value));
        if !self.ops.iter().any(|op| reads(op, 0) || reads(op, result)) {
            self.ops.push(Op::Check { value: result });
        }
        // Error control can retry a step whose last derivative is not finite, but not the step after it.
        let evaluated = |value: &&usize| {
            self.ops.iter().any(|op| matches!(op, Op::Derivative { target, .. } if target == *value))
        };
        let unread: Vec<usize> = outputs
            .iter()
            .filter(evaluated)
            .filter(|&&value| !self.ops.iter().any(|op| reads(op, value)))
            .copied()
            .collect();
        if self.request.estimate {
            self.ops.extend(unread.into_iter().map(|value| Op::Check { value }));
        }
        // Each stage opens once, with the first of its calls that is left.
        let mut open = 0;
        for op in &mut self.ops {
            if let Op::Derivative { at, .. } | Op::Solve { at, .. } = op {
                at.opens = at.stage != 0 && at.stage != open;
                open = at.stage;
            }
        }
        let at = |state, c| self.derivatives.iter().filter(move |known| (known.state, known.c) == (state, c));
        let free_at_end = at(result, 1.0).filter(|d| d.from_solve || live[d.value]).map(|d| d.part).collect();
        let used_at_start = at(0, 0.0).filter(|d| live[d.value]).map(|d| d.part).collect();
        if !self.request.repeats {
            self.inputs.retain(|&(_, value)| value == 0 || live[value]);
            self.inputs.sort_by_key(|&(input, value)| (value != 0, input != Input::GlobalError));
        }
        let (inputs, values): (Vec<_>, Vec<_>) = self.inputs.into_iter().unzip();
        let stiffly_accurate = self.solved.contains(&result);
        let mut plan = Plan {
            inputs,
            ops: self.ops,
            slots: 0,
            result,
            estimate,
            exchanges: Default::default(),
            stiffly_accurate,
            checks_result: false,
            spent: None,
        };
        plan.allocate(self.values, &values, outputs, self.request.reserved);
        Compiled { plan, free_at_end, used_at_start }
    }
}
