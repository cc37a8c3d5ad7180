//! The two-stage transistor amplifier: Kirchhoff's current law at eight nodes, of index 1.

use std::f64::consts::PI;

use crate::problem::{Entry, Problem};

const SUPPLY: f64 = 6.0;
const THERMAL_VOLTAGE: f64 = 0.026;
const SATURATION_CURRENT: f64 = 1e-6;
/// The share of the emitter's current that comes from the collector.
const ALPHA: f64 = 0.99;
const R_INPUT: f64 = 1000.0;
const R: f64 = 9000.0;

/// The conductance from each node to fixed voltages, and how many of its resistors lead to the supply.
const RESISTORS: [(f64, f64); 8] = [
    (1.0 / R_INPUT, 0.0),
    (2.0 / R, 1.0),
    (1.0 / R, 0.0),
    (1.0 / R, 1.0),
    (2.0 / R, 1.0),
    (1.0 / R, 0.0),
    (1.0 / R, 1.0),
    (1.0 / R, 0.0),
];
/// The node of each transistor's base. Its emitter and its collector are the next two.
const BASES: [usize; 2] = [1, 4];
/// The shares of a transistor's current that leave the nodes of its base, emitter and collector.
const SHARES: [f64; 3] = [1.0 - ALPHA, -1.0, ALPHA];

fn currents(t: f64, y: &[f64], out: &mut [f64]) {
    for (node, (conductance, supplied)) in RESISTORS.into_iter().enumerate() {
        out[node] = conductance * y[node] - supplied * SUPPLY / R;
    }
    out[0] -= 0.1 * (200.0 * PI * t).sin() / R_INPUT;
    for base in BASES {
        let current = SATURATION_CURRENT * ((y[base] - y[base + 1]) / THERMAL_VOLTAGE).exp_m1();
        for (node, share) in (base..).zip(SHARES) {
            out[node] += share * current;
        }
    }
}

fn conductances(y: &[f64]) -> Vec<Entry> {
    let mut entries: Vec<Entry> = (0..8).map(|node| (node, node, RESISTORS[node].0)).collect();
    for base in BASES {
        let slope = SATURATION_CURRENT / THERMAL_VOLTAGE * ((y[base] - y[base + 1]) / THERMAL_VOLTAGE).exp();
        for (node, share) in (base..).zip(SHARES) {
            entries.extend([(node, base, share * slope), (node, base + 1, -share * slope)]);
        }
    }
    entries
}

pub fn problem() -> Problem {
    let mut mass = vec![(2, 2, -2e-6), (5, 5, -4e-6)];
    for (a, b, capacitance) in [(0, 1, 1e-6), (3, 4, 3e-6), (6, 7, 5e-6)] {
        mass.extend([(a, a, -capacitance), (a, b, capacitance), (b, a, capacitance), (b, b, -capacitance)]);
    }
    Problem {
        name: "transistor amplifier",
        mass,
        rates: currents,
        jacobian: Some(conductances),
        indices: vec![1; 8],
        initial: vec![0.0, 3.0, 3.0, 6.0, 3.0, 3.0, 6.0, 0.0],
        end: 0.2,
        reference: vec![
            -5.562145012262709e-3,
            3.006522471903042,
            2.849958788608128,
            2.926422536206241,
            2.704617865010554,
            2.761837778393145,
            4.770927631616772,
            1.236995868091548,
        ],
    }
}
