//! The derivatives of a session's equation with respect to chosen parameters.

use super::equation::Equation;
use super::jacobian::Jacobian;
use super::scope::Scope;
use super::{Result, System};
use crate::drive::sensitivity::{Derivatives, Gradient, Parametric, Perturbation, Point};
use crate::expr::{Compiler, Expr};
use crate::session::{Session, is_time_setting};
use crate::text::excerpt;
use crate::{OperatorResult, Part};

#[derive(Clone, Debug)]
pub(super) struct Sensitivities {
    /// The slot of each chosen parameter.
    slots: Vec<usize>,
    /// ∂y₀/∂p: for each slot, its (row, value) entries.
    initial: Vec<Vec<(usize, f64)>>,
    /// ∂E/∂p.
    explicit: Jacobian,
    /// ∂/∂p of the implicit rows.
    implicit: Jacobian,
    /// −1 if the implicit rows are a residual, which stands on the left of the equation; otherwise 1.
    implicit_sign: f64,
}

impl Sensitivities {
    pub fn new(
        scope: &mut Scope,
        equation: &Equation,
        [explicit, implicit]: [&[Expr]; 2],
        slots: &[usize],
        start: f64,
    ) -> Result<Self> {
        let parameters = 0..scope.time();
        let mut is_chosen = vec![false; parameters.len()];
        for &slot in slots {
            is_chosen[slot] = true;
        }
        let mut initial = vec![Vec::new(); parameters.len()];
        let mut jacobian = Jacobian::new(scope, &equation.initial, parameters.clone())?;
        for (row, slot, value) in
            jacobian.at(&[&scope.parameters, &[start]]).filter(|entry| is_chosen[entry.1])
        {
            if !value.is_finite() {
                let name = excerpt(&scope.variables[row]);
                let reason = format!("InitialConditions of `{name}` has the derivative {value}");
                return Err(scope.location.error(reason));
            }
            initial[slot].push((row, value));
        }
        Ok(Self {
            slots: slots.to_vec(),
            initial,
            explicit: Jacobian::new(scope, explicit, parameters.clone())?,
            implicit: Jacobian::new(scope, implicit, parameters)?,
            implicit_sign: if equation.residual.is_some() { -1.0 } else { 1.0 },
        })
    }
}

/// Refuses a parameter on which the start, the end or a stop time depends: sensitivities hold those times fixed.
pub(super) fn refuse_moving_times(session: &Session, names: &[String]) -> Result<()> {
    let parameters = session.parameters()?;
    let mut compiler = Compiler::new();
    let slots = parameters.define_in(&mut compiler, names)?;
    let has_end = session.time_settings()?.final_time.is_some();
    let settings: &[&str] = if has_end { &["Time", "FinTime"] } else { &["Time", "TimeStep", "NumSteps"] };
    let mut times = Vec::new();
    for &setting in settings {
        if let (Some(location), Ok(expr)) = (parameters.location(setting), compiler.parse(setting)) {
            times.push((expr, setting, location.clone(), format!("fix it with -P {setting}=NUMBER")));
        }
    }
    for source in session.stop_time_expressions()? {
        let advice = "make it an <EVENT>, whose time may move".into();
        times.push((source.parse(&mut compiler)?, "a stop time", source.location().clone(), advice));
    }
    // For each slot, the first time that depends on it.
    let mut dependants = vec![None; compiler.slot_count()];
    for time in &times {
        for slot in compiler.dependencies(time.0) {
            dependants[slot].get_or_insert(time);
        }
    }
    for (name, (slot, _)) in names.iter().zip(slots) {
        if is_time_setting(name) {
            let reason = format!("{name} steers the run, so there is no sensitivity to it");
            return Err(session.location().error(reason));
        }
        if let Some((_, what, location, advice)) = dependants[slot] {
            let name = excerpt(name);
            let reason = format!("{what} depends on `{name}`, but a sensitivity holds it fixed; {advice}");
            return Err(location.error(reason));
        }
    }
    Ok(())
}

impl System {
    /// For a [`Tangent`](crate::drive::sensitivity::Tangent): one direction for each parameter of
    /// [`with_sensitivities`](Self::with_sensitivities), with its effect on `InitialConditions`.
    pub fn perturbations(&self) -> Vec<Perturbation> {
        let direction = |(slot, initial): (usize, &[(usize, f64)])| {
            let mut state = vec![0.0; self.variables().len()];
            for &(row, value) in initial {
                state[row] = value;
            }
            Perturbation::new().state(state).parameter(slot, 1.0)
        };
        self.chosen_parameters().map(direction).collect()
    }

    /// The total derivative of an [`Adjoint`](crate::drive::sensitivity::Adjoint)'s cost G with respect to each of
    /// those parameters: dG/dp = ∂G/∂p + ∂G/∂y₀ · ∂y₀/∂p, where y₀ is `InitialConditions`.
    pub fn total_derivatives(&self, gradient: &Gradient) -> Vec<f64> {
        let entry = |vector: &[f64], index: usize| vector.get(index).copied().unwrap_or(0.0);
        let total = |(slot, initial): (usize, &[(usize, f64)])| {
            let terms = initial.iter().map(|&(row, value)| value * entry(&gradient.initial_state, row));
            terms.sum::<f64>() + entry(&gradient.parameters, slot)
        };
        self.chosen_parameters().map(total).collect()
    }

    /// The slot of each chosen parameter p, and the (row, value) entries of ∂y₀/∂p.
    fn chosen_parameters(&self) -> impl Iterator<Item = (usize, &[(usize, f64)])> {
        self.sensitivities.iter().flat_map(|all| all.slots.iter().map(|&slot| (slot, &all.initial[slot][..])))
    }

    /// Calls `visit(row, slot, value)` for each entry of ∂f/∂p, where f is one term of the right-hand side.
    fn visit_parameter_jacobian(&mut self, part: Part, at: Point, mut visit: impl FnMut(usize, usize, f64)) {
        let Some(all) = &mut self.sensitivities else { return };
        let jacobian = if part == Part::Explicit { &mut all.explicit } else { &mut all.implicit };
        let sign = if part == Part::Explicit { 1.0 } else { all.implicit_sign };
        for (row, slot, value) in jacobian.at(&[&self.parameters, &[at.t], at.y, at.rate]) {
            visit(row, slot, sign * value);
        }
    }
}

impl Parametric for System {
    fn parameters(&self) -> &[f64] {
        &self.parameters
    }

    fn set_parameters(&mut self, values: &[f64]) {
        self.parameters.iter_mut().zip(values).for_each(|(parameter, &value)| *parameter = value);
    }

    fn derivatives(&self) -> Derivatives {
        let products = Derivatives::PARAMETER_PRODUCT | Derivatives::TRANSPOSED_PARAMETER_PRODUCT;
        if self.sensitivities.is_some() { products } else { Derivatives::empty() }
    }

    fn parameter_jacobian(
        &mut self,
        part: Part,
        at: Point,
        out: &mut Vec<(usize, usize, f64)>,
    ) -> Option<OperatorResult> {
        self.visit_parameter_jacobian(part, at, |row, slot, value| out.push((row, slot, value)));
        self.sensitivities.is_some().then_some(Ok(()))
    }

    fn parameter_product(&mut self, part: Part, at: Point, dp: &[f64], out: &mut [f64]) -> OperatorResult {
        self.visit_parameter_jacobian(part, at, |row, slot, value| {
            // Skipping zeros keeps an infinite derivative that is not asked for from giving NaN.
            if dp[slot] != 0.0 {
                out[row] += value * dp[slot];
            }
        });
        Ok(())
    }

    fn transposed_parameter_product(
        &mut self,
        part: Part,
        at: Point,
        w: &[f64],
        out: &mut [f64],
    ) -> OperatorResult {
        self.visit_parameter_jacobian(part, at, |row, slot, value| {
            if w[row] != 0.0 {
                out[slot] += value * w[row];
            }
        });
        Ok(())
    }
}
