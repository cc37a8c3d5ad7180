//! Exact restart, and the refusal of damaged checkpoints.

use std::io::Write;

use glmstep::drive::{Action, Control, Direction, Hooks, Integrator, Progress};
use glmstep::{CheckpointError, Closures, Error, Family, Solution, TimeIntegrationScheme, replace_file};

use crate::ensure;
use crate::problems::*;

fn operators(scheme: &TimeIntegrationScheme, newton: bool) -> Closures<'static> {
    if newton { duffing::by_newton(scheme) } else { duffing::operators(scheme) }
}

#[test]
fn a_restarted_run_equals_the_unbroken_one_bit_for_bit() {
    for (scheme, newton) in
        TimeIntegrationScheme::catalogue().iter().flat_map(|scheme| [(scheme, false), (scheme, true)])
    {
        let mut operators = operators(scheme, newton);
        let mut unbroken = Solution::new(scheme, 0.0, duffing::exact(0.0), &mut operators).unwrap();
        // An explicit fractional scheme is stable only for small h^α.
        let (mut saved, h) = (Vec::new(), if scheme.family() == Family::Fractional { 1e-6 } else { 0.01 });
        for step in 0..60 {
            if [0, 1, 2, 3, 5, 50].contains(&step) {
                saved.push(Vec::new());
                unbroken.checkpoint(saved.last_mut().unwrap(), b"note").unwrap();
            }
            unbroken.step(h, &mut operators).unwrap();
        }
        for bytes in saved {
            let blank = Solution::new(scheme, 9.0, [0.0, 0.0], &mut operators).unwrap();
            let (mut restarted, attachment) = blank.restore(&mut &bytes[..], &mut operators).unwrap();
            let from = restarted.steps();
            (from..60).for_each(|_| restarted.step(h, &mut operators).unwrap());
            assert_eq!(
                (restarted.state(), restarted.time(), &attachment[..]),
                (unbroken.state(), unbroken.time(), &b"note"[..]),
                "{} from step {from}",
                scheme.name()
            );
        }
    }
}

/// Kicks the velocity whenever the position falls through 0.8.
pub struct Kick;

impl<O> Hooks<O> for Kick {
    fn events(&self) -> &[Direction] {
        &[Direction::Falling]
    }

    fn indicators(&mut self, _: &mut O, _: f64, y: &[f64], out: &mut [f64]) {
        out[0] = y[0] - 0.8;
    }

    fn handle(&mut self, _: &mut O, _: usize, _: f64, y: &mut [f64]) -> Action {
        y[1] -= 0.5;
        Action::Continue
    }
}

fn adaptive(scheme: &TimeIntegrationScheme, operators: &mut Closures) -> Integrator {
    controlled(scheme, 0.0, duffing::exact(0.0), 1e3 * tolerance_for(scheme), Control::new(), operators)
        .unwrap()
}

#[test]
fn an_adaptive_run_with_events_takes_the_same_steps_when_restarted_at_every_step() {
    for_schemes(all, |scheme| {
        let mut operators = duffing::by_newton(scheme);
        let (mut unbroken, mut broken) = (adaptive(scheme, &mut operators), adaptive(scheme, &mut operators));
        unbroken.run_with(1.0, &mut operators, &mut Kick)?;
        while broken.step(1.0, &mut operators, &mut Kick)? == Progress::Running {
            let mut bytes = Vec::new();
            broken.checkpoint(&mut bytes, &[])?;
            broken = adaptive(scheme, &mut operators).restore(&mut &bytes[..], &mut operators)?.0;
        }
        let summary = |integrator: &Integrator| {
            (
                integrator.solution().state().to_vec(),
                integrator.solution().steps(),
                integrator.events().to_vec(),
            )
        };
        ensure!(
            summary(&broken) == summary(&unbroken) && unbroken.events().len() == 1,
            "{:?}, not {:?}",
            summary(&broken),
            summary(&unbroken)
        );
        Ok(())
    });
}

fn refusal(name: &str, y: &[f64], bytes: &[u8]) -> CheckpointError {
    let mut operators = Closures::new().explicit(|_, y, out| out.copy_from_slice(y));
    match Solution::new(&scheme(name), 0.0, y, &mut operators)
        .unwrap()
        .restore(&mut &bytes[..], &mut operators)
    {
        Err(Error::Checkpoint(error)) => error,
        other => panic!("{other:?}"),
    }
}

fn small_checkpoint() -> Vec<u8> {
    let (mut operators, mut bytes) =
        (Closures::new().explicit(|_, y, out| out.copy_from_slice(y)), Vec::new());
    let mut solution = Solution::new(&scheme("AdamsBashforth::3"), 0.0, [1.0, 2.0], &mut operators).unwrap();
    (0..4).for_each(|_| solution.step(0.1, &mut operators).unwrap());
    solution.checkpoint(&mut bytes, b"x").unwrap();
    bytes
}

#[test]
fn a_damaged_or_foreign_checkpoint_is_refused_with_the_cause() {
    let (bytes, refuse) = (small_checkpoint(), |bytes: &[u8]| refusal("AdamsBashforth::3", &[0.0; 2], bytes));
    (0..bytes.len()).for_each(|length| {
        assert!(matches!(refuse(&bytes[..length]), CheckpointError::Truncated), "{length}")
    });
    for (place, bit) in (0..bytes.len()).flat_map(|place| [(place, 2), (place, 128)]) {
        let mut damaged = bytes.clone();
        damaged[place] ^= bit;
        match (place, refuse(&damaged)) {
            (0..8, CheckpointError::NotACheckpoint)
            | (8..12, CheckpointError::Newer { .. })
            | (12.., CheckpointError::Corrupt | CheckpointError::Truncated) => {}
            other => panic!("{other:?}"),
        }
    }
    let (other_scheme, other_size) =
        (refusal("AdamsBashforth::2", &[0.0; 2], &bytes), refusal("AdamsBashforth::3", &[0.0; 3], &bytes));
    assert_eq!(
        other_scheme.to_string(),
        "it was written for the scheme AdamsBashforth::3, not AdamsBashforth::2"
    );
    assert_eq!(other_size.to_string(), "it was written for variables of the lengths 2, not 3");
}

#[test]
fn a_failed_write_leaves_the_previous_file_whole() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.chk");
    replace_file(&path, |out| out.write_all(b"first")).unwrap();
    let full_disk = |out: &mut dyn Write| {
        out.write_all(&[0; 100_000])?;
        assert_eq!(std::fs::read(&path).unwrap(), b"first", "a kill at this moment would lose it");
        Err(std::io::ErrorKind::StorageFull.into())
    };
    assert_eq!(replace_file(&path, full_disk).unwrap_err().kind(), std::io::ErrorKind::StorageFull);
    assert_eq!(
        (std::fs::read(&path).unwrap(), std::fs::read_dir(folder.path()).unwrap().count()),
        (b"first".to_vec(), 1)
    );
}

#[test]
fn a_checkpoint_replaces_nothing_better_than_itself() {
    let folder = tempfile::tempdir().unwrap();
    let [path, notes] = ["run.chk", "run.chk.partial"].map(|name| folder.path().join(name));
    let mut operators = Closures::new().explicit(|_, y, out| out.copy_from_slice(y));
    let mut solution = Solution::new(&"rk:4".parse().unwrap(), 0.0, [1.0], &mut operators).unwrap();
    std::fs::write(&notes, "notes").unwrap();
    assert!(replace_file(&notes, |out| solution.checkpoint(out, &[])).is_err());
    replace_file(&path, |out| solution.checkpoint(out, &[])).unwrap();
    let good = std::fs::read(&path).unwrap();
    solution.state_mut()[0] = f64::NAN;
    assert!(replace_file(&path, |out| solution.checkpoint(out, &[])).is_err());
    assert_eq!([&path, &notes].map(|file| std::fs::read(file).unwrap()), [good, b"notes".into()]);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn a_state_of_many_blocks_is_restored() {
    let (scheme, y): (_, Vec<f64>) = (scheme("AdamsBashforth::2"), (0..20_000).map(f64::from).collect());
    let (mut operators, mut bytes) =
        (Closures::new().explicit(|_, y, out| out.copy_from_slice(y)), Vec::new());
    let mut solution = Solution::new(&scheme, 0.0, y, &mut operators).unwrap();
    solution.step(0.1, &mut operators).unwrap();
    solution.checkpoint(&mut bytes, &[]).unwrap();
    let restored = Solution::new(&scheme, 0.0, vec![0.0; 20_000], &mut operators)
        .unwrap()
        .restore(&mut &bytes[..], &mut operators)
        .unwrap()
        .0;
    assert!(
        restored
            .history()
            .iter()
            .map(|entry| entry.values)
            .eq(solution.history().iter().map(|entry| entry.values))
    );
}

#[test]
fn a_restored_dae_knows_its_algebraic_unknowns() {
    // The differential unknown moves too fast for the check that is meant for the algebraic one.
    let mut operators = Closures::new()
        .implicit(|t, y, out| out.copy_from_slice(&[-1e4 * (y[0] - (20.0 * t).sin()), t - y[1]]))
        .mass(|_, x, out| out.copy_from_slice(&[x[0], 0.0]))
        .mass_kind(glmstep::Mass::Constant)
        .linear_solver(DENSE);
    let radau = scheme("RadauIIA(3)");
    let start = |operators: &mut Closures| {
        controlled(&radau, 0.0, [0.0, 0.0], 1e-4, Control::new(), operators).unwrap()
    };
    let mut unbroken = start(&mut operators);
    unbroken.run(0.5, &mut operators).unwrap();
    let mut saved = Vec::new();
    unbroken.checkpoint(&mut saved, &[]).unwrap();
    let mut restored = start(&mut operators).restore(&mut &saved[..], &mut operators).unwrap().0;
    for integrator in [&mut unbroken, &mut restored] {
        integrator.run(2.0, &mut operators).unwrap();
    }
    assert_eq!(restored.solution().steps(), unbroken.solution().steps());
    assert_eq!(restored.solution().state(), unbroken.solution().state());
}
