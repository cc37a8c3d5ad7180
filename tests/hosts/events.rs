//! Events on many ranks, whose indicators are sums over them.

use std::f64::consts::{LN_2, PI};

use glmstep::drive::{Action, Control, Direction, Hooks, Integrator};
use glmstep::{Cause, Closures, Error, Options, Solution, Tolerances};

use crate::chain::{NODES, PARTITIONS};
use crate::world::{Rank, on_ranks};

/// Each unknown decays at this rate from 1, so slowly that error control alone would step over many periods of the sine.
const RATE: f64 = 0.1;
const FREQUENCY: f64 = 5.0;
const END: f64 = 10.0;

/// Event 0 is a zero of a sine in time, which the last rank gives. Event 1 is the mean state falling to ½, and its
/// handler multiplies the state by `factor`.
struct Alarms {
    gives_sine: bool,
    factor: f64,
}

impl<O> Hooks<O> for Alarms {
    fn events(&self) -> &[Direction] {
        &[Direction::Both, Direction::Falling]
    }

    fn indicators(&mut self, _: &mut O, t: f64, y: &[f64], out: &mut [f64]) {
        out[0] = if self.gives_sine { (FREQUENCY * t).sin() } else { 0.0 };
        out[1] = y.iter().map(|y| y - 0.5).sum();
    }

    fn handle(&mut self, _: &mut O, index: usize, _: f64, y: &mut [f64]) -> Action {
        if index == 1 {
            y.iter_mut().for_each(|y| *y *= self.factor);
        }
        Action::Continue
    }
}

fn start<'a>(scheme: &str, options: Options, rank: &'a Rank) -> (Integrator, Closures<'a>, Alarms) {
    let mut operators = Closures::new()
        .explicit(|_, y, out| {
            rank.gather(("explicit", 0), &[]);
            out.iter_mut().zip(y).for_each(|(out, y)| *out = -RATE * y);
        })
        .all_reduce(|values| rank.all_reduce(values));
    let state = vec![1.0; rank.nodes.len()];
    let solution = Solution::with_options(&scheme.parse().unwrap(), 0.0, state, options, &mut operators);
    let control = Control::new().step(0.03).fire_at_start(0, false);
    let alarms = Alarms { gives_sine: rank.nodes.contains(&(NODES - 1)), factor: 2.0 };
    (Integrator::new(solution.unwrap(), control).unwrap(), operators, alarms)
}

#[test]
fn every_rank_finds_every_event() {
    let mut expected: Vec<_> = (1..16).map(|k| (0, f64::from(k) * PI / FREQUENCY)).collect();
    expected.push((1, LN_2 / RATE));
    expected.sort_by(|a, b| a.1.total_cmp(&b.1));
    let controlled = Options::new().tolerances(Tolerances::new(1e-9, 1e-9));
    let cases =
        [("rk:5dp", &controlled), ("AdamsBashforth::4", &controlled), ("RungeKutta::4", &Options::new())];
    for (scheme, options) in cases {
        for shares in PARTITIONS {
            let ranks = on_ranks(scheme, shares, |rank| {
                let (mut integrator, mut operators, mut alarms) = start(scheme, options.clone(), rank);
                integrator.run_with(END, &mut operators, &mut alarms).unwrap();
                let exact = 2.0 * (-RATE * END).exp();
                assert!(integrator.solution().state().iter().all(|y| (y - exact).abs() < 1e-6));
                integrator.events().to_vec()
            });
            assert!(ranks.iter().all(|events| *events == ranks[0]));
            assert_eq!(ranks[0].len(), expected.len(), "{scheme} on {shares:?}");
            for (found, &(index, time)) in ranks[0].iter().zip(&expected) {
                let tolerance = if index == 0 { 1e-12 } else { 1e-5 };
                assert!(found.index == index && (found.time - time).abs() < tolerance, "{scheme}: {found:?}");
            }
        }
    }
}

#[test]
fn a_handler_that_writes_nan_on_one_rank_fails_on_all_and_loses_nothing() {
    on_ranks("a handler's NaN", &[4, 0, 3], |rank| {
        let (mut integrator, mut operators, mut alarms) = start("RungeKutta::4", Options::new(), rank);
        if rank.index == 2 {
            alarms.factor = f64::NAN;
        }
        let error = integrator.run_with(END, &mut operators, &mut alarms).err();
        match error.as_ref().and_then(Error::cause) {
            Some(Cause::NonFiniteEvent { index: 1, .. }) if rank.index == 2 => {}
            Some(Cause::OtherRank { retry: false }) if rank.index != 2 => {}
            _ => panic!("{error:?}"),
        }
        alarms.factor = 2.0;
        integrator.run_with(END, &mut operators, &mut alarms).unwrap();
        assert!(integrator.solution().state().iter().all(|y| (y - 2.0 * (-RATE * END).exp()).abs() < 1e-6));
    });
}
