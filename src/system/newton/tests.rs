use super::*;
use crate::linalg::Serial;

/// arctan(x − 1) = 0, on which undamped Newton diverges from further than 1.4 away.
struct Arctan {
    slope: f64,
    ranks: Serial,
    work: Workspace,
}

impl NonlinearSystem for Arctan {
    const NAME: &'static str = "the test";

    fn ranks(&mut self) -> &mut impl Reduce {
        &mut self.ranks
    }

    fn workspace(&mut self) -> &mut Workspace {
        &mut self.work
    }

    fn residual(&mut self, x: &[f64], out: &mut [f64]) -> Outcome {
        out[0] = (x[0] - 1.0).atan();
        Ok(())
    }

    fn linearise(&mut self, x: &[f64], _: &[f64]) -> Outcome {
        self.slope = 1.0 / (1.0 + (x[0] - 1.0).powi(2));
        Ok(())
    }

    fn solve(&mut self, residual: &[f64], _: Accuracy, out: &mut [f64]) -> Outcome<f64> {
        out[0] = -residual[0] / self.slope;
        Ok(0.0)
    }

    fn measure(&mut self, update: &[f64], _: &[f64]) -> Outcome<UpdateSize> {
        Ok(UpdateSize { weighted: update[0].abs() / 1e-12, relative: Some(update[0].abs()) })
    }
}

fn finds_root(mut newton: Newton, guess: f64) -> bool {
    let mut x = [guess];
    let converged =
        newton.solve(&mut Arctan { slope: 1.0, ranks: Serial, work: Workspace::new(1) }, &mut x).is_ok();
    assert!(!converged || (x[0] - 1.0).abs() <= 1e-12, "{x:?}");
    converged
}

#[test]
fn the_simplified_iteration_converges_near_the_root_and_the_damped_one_from_afar() {
    for target in [Target::ErrorTolerance, Target::SolverTolerance] {
        assert!(finds_root(Newton::simplified(target, Linearise::First, true, 1.0), 1.1));
        assert!(!finds_root(Newton::simplified(target, Linearise::Always, true, 1.0), 3.0));
    }
    assert!([3.0, -50.0, 1e4].into_iter().all(|guess| finds_root(Newton::damped(), guess)));
}
