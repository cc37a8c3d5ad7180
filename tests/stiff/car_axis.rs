//! The car axis on a bumpy road, of index 3: two positions in the plane, their velocities and two multipliers.

use crate::problem::{Problem, diagonal};

/// ε² M / 2, with ε = 0.01 and M = 10. Gravity and the length of the axis are 1.
const END_MASS: f64 = 5e-4;
const SPRING_LENGTH: f64 = 0.5;

/// The force of a spring that reaches from its wheel by (x, y).
fn spring(x: f64, y: f64) -> [f64; 2] {
    let push = SPRING_LENGTH / x.hypot(y) - 1.0;
    [push * x, push * y]
}

fn rates(t: f64, y: &[f64], out: &mut [f64]) {
    let height = 0.1 * (10.0 * t).sin();
    let wheel = [(1.0 - height * height).sqrt(), height];
    let axis = [y[0] - y[2], y[1] - y[3]];
    let (left, right) = (spring(y[0], y[1]), spring(y[2] - wheel[0], y[3] - wheel[1]));
    out[..4].copy_from_slice(&y[4..8]);
    for (k, weight) in [0.0, END_MASS].into_iter().enumerate() {
        out[4 + k] = left[k] + y[8] * wheel[k] + 2.0 * y[9] * axis[k] - weight;
        out[6 + k] = right[k] - 2.0 * y[9] * axis[k] - weight;
    }
    out[8] = wheel[0] * y[0] + wheel[1] * y[1];
    out[9] = axis[0] * axis[0] + axis[1] * axis[1] - 1.0;
}

pub fn problem() -> Problem {
    Problem {
        name: "car axis",
        mass: diagonal(&[[1.0; 4], [END_MASS; 4]].concat()),
        rates,
        jacobian: None,
        indices: vec![1, 1, 1, 1, 2, 2, 2, 2, 3, 3],
        initial: vec![0.0, 0.5, 1.0, 0.5, -0.5, 0.0, -0.5, 0.0, 0.0, 0.0],
        end: 3.0,
        reference: vec![
            4.93455784275403e-2,
            0.496989460230171,
            1.04174252488542,
            0.373911027265361,
            -7.70583684040972e-2,
            7.44686658723779e-3,
            1.75568157537232e-2,
            0.770341043779252,
            -4.73688659084893e-3,
            -1.10468033125734e-3,
        ],
    }
}
