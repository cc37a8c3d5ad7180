//! Forward sensitivities to many parameters.

use glmstep::drive::{Control, Integrator};
use glmstep::models::ode::System;
use glmstep::sensitivity::{Adjoint, Parametric, Perturbation, Point, Tangent};
use glmstep::{OperatorResult, Operators, Part, Provides, Solution};

use crate::{Row, session, start, with_bytes};

/// u′ = −u + Σ k pₖ. A dense vector of the parameters would take 16,000 bytes for each direction.
#[test]
fn a_direction_takes_no_memory_for_the_other_parameters() {
    const COUNT: usize = 2000;
    let names: Vec<String> = (0..COUNT).map(|k| format!("p{k}")).collect();
    let definitions: String = names.iter().map(|name| format!("<P>{name} = 0.001</P>")).collect();
    let terms: String = (0..COUNT).map(|k| format!("+{k}*p{k}")).collect();
    let more = format!("<PARAMETERS>{definitions}</PARAMETERS>");
    let session = session("ImplicitRHS", &[Row(1.0, format!("-u0{terms}"))], &more);
    let scheme = "RadauIIA(3)".parse().unwrap();
    let mut system = System::with_sensitivities(&session, &scheme, &names).unwrap();
    let (tangent, bytes) = with_bytes(|| {
        let integrator = start(&scheme, &mut system, None);
        let mut tangent = Tangent::new(integrator, &system.perturbations(), &mut system).unwrap();
        tangent.run(1.0, &mut system).unwrap();
        tangent
    });
    assert!(bytes < 8000 * COUNT, "{} bytes for each", bytes / COUNT);
    for (k, sensitivity) in tangent.sensitivities().unwrap().iter().enumerate() {
        let exact = k as f64 * (1.0 - (-1.0_f64).exp());
        assert!((sensitivity.state[0] - exact).abs() <= 1e-7 * exact, "p{k}");
    }
}

/// y′ = Σ k pₖ. Each entry of ∂f/∂p is given in two halves, the last parameter first.
struct Sum {
    parameters: Vec<f64>,
    /// The row in which it claims the entries.
    row: usize,
    calls: usize,
}

impl Operators for Sum {
    fn provides(&self) -> Provides {
        Provides::EXPLICIT
    }

    fn explicit(&mut self, _: f64, _: &[f64], out: &mut [f64]) -> OperatorResult {
        out[0] = self.parameters.iter().enumerate().map(|(k, p)| k as f64 * p).sum();
        Ok(())
    }
}

impl Parametric for Sum {
    fn parameters(&self) -> &[f64] {
        &self.parameters
    }

    fn set_parameters(&mut self, values: &[f64]) {
        self.parameters.copy_from_slice(values);
    }

    fn parameter_jacobian(
        &mut self,
        _: Part,
        _: Point,
        out: &mut Vec<(usize, usize, f64)>,
    ) -> Option<OperatorResult> {
        self.calls += 1;
        let halves = (0..self.parameters.len()).rev().map(|k| (self.row, k, 0.5 * k as f64));
        out.extend(halves.clone().chain(halves));
        Some(Ok(()))
    }
}

fn sum_of_fifty(row: usize) -> (Sum, Integrator) {
    let mut sum = Sum { parameters: vec![1.0; 50], row, calls: 0 };
    let solution = Solution::new(&"ForwardEuler".parse().unwrap(), 0.0, [0.0], &mut sum).unwrap();
    (sum, Integrator::new(solution, Control::new().step(0.25)).unwrap())
}

#[test]
fn all_directions_share_one_call_for_the_entries_and_the_adjoint_uses_them_too() {
    let exact: Vec<f64> = (0..50).map(f64::from).collect();
    let (mut sum, integrator) = sum_of_fifty(0);
    let directions: Vec<_> = (0..50).map(|k| Perturbation::new().parameter(k, 1.0)).collect();
    let mut tangent = Tangent::new(integrator, &directions, &mut sum).unwrap();
    tangent.run(1.0, &mut sum).unwrap();
    assert_eq!(tangent.sensitivities().unwrap().iter().map(|s| s.state[0]).collect::<Vec<_>>(), exact);
    assert!(sum.calls <= 5, "{}", sum.calls);

    let (mut sum, integrator) = sum_of_fifty(0);
    let mut adjoint = Adjoint::new(integrator, &mut sum).unwrap();
    adjoint.run(1.0, &mut sum).unwrap();
    assert_eq!(adjoint.gradient(&[1.0], &mut sum).unwrap().parameters, exact);
}

#[test]
fn an_entry_or_a_direction_that_does_not_fit_is_refused() {
    for (row, index, change, message) in [
        (1, 3, 1.0, "entry (1, 49) lies outside"),
        (0, 50, 1.0, "there is no parameter 50"),
        (0, 3, f64::NAN, "entry 3 is NaN"),
    ] {
        let (mut sum, integrator) = sum_of_fifty(row);
        let tangent = Tangent::new(integrator, &[Perturbation::new().parameter(index, change)], &mut sum);
        let error = tangent.and_then(|mut tangent| tangent.run(1.0, &mut sum)).unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
    }
}
