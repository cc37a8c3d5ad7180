//! Andrews' squeezing mechanism, of index 3: seven rigid bodies in three closed loops.
//!
//! The unknowns are the angles q = (β, Θ, γ, Φ, δ, Ω, ε), their velocities, their accelerations w and six multipliers λ,
//! with 0 = M(q) w − f(q, q′) + G(q)ᵀ λ and 0 = g(q). The constants have the names of Hairer and Wanner, VII.7.

use std::f64::consts::FRAC_PI_2;

use crate::problem::{Problem, diagonal};

const MASS: [f64; 7] = [0.04325, 0.00365, 0.02373, 0.00706, 0.07050, 0.00706, 0.05498];
const INERTIA: [f64; 7] = [2.194e-6, 4.410e-7, 5.255e-6, 5.667e-7, 1.169e-5, 5.667e-7, 1.912e-5];
/// The fixed points.
const A: [f64; 2] = [-0.06934, -0.00227];
const B: [f64; 2] = [-0.03635, 0.03273];
const C: [f64; 2] = [0.014, 0.072];
const D: f64 = 0.028;
const DA: f64 = 0.0115;
const E: f64 = 0.02;
const EA: f64 = 0.01421;
const RR: f64 = 0.007;
const RA: f64 = 0.00092;
const SS: f64 = 0.035;
const SA: f64 = 0.01874;
const SB: f64 = 0.01043;
const SC: f64 = 0.018;
const SD: f64 = 0.02;
const TA: f64 = 0.02308;
const TB: f64 = 0.00916;
const U: f64 = 0.04;
const UA: f64 = 0.01228;
const UB: f64 = 0.00449;
const ZF: f64 = 0.02;
const ZT: f64 = 0.04;
const FA: f64 = 0.01421;
const SPRING_STIFFNESS: f64 = 4530.0;
const SPRING_LENGTH: f64 = 0.07785;
const MOTOR_TORQUE: f64 = 0.033;

/// A rod: its signed length, the angles whose sum is its direction, and a constant that is added to them.
type Rod = (f64, &'static [usize], f64);

const CRANK: [Rod; 2] = [(RR, &[0], 0.0), (-D, &[0, 1], 0.0)];
/// The rods that lead on from the crank, and the fixed point at which they must end.
const LOOPS: [(&[Rod], [f64; 2]); 3] = [
    (&[(SS, &[2], FRAC_PI_2)], B),
    (&[(E, &[3, 4], FRAC_PI_2), (-ZT, &[4], 0.0)], A),
    (&[(-ZF, &[5, 6], 0.0), (U, &[6], FRAC_PI_2)], A),
];

/// Writes g(q) to `gaps`, and adds Gᵀ λ to `balance`.
fn close_loops(q: &[f64], multipliers: &[f64], balance: &mut [f64], gaps: &mut [f64]) {
    for (((rods, end), gap), force) in LOOPS.into_iter().zip(gaps.chunks_mut(2)).zip(multipliers.chunks(2)) {
        gap.copy_from_slice(&[-end[0], -end[1]]);
        for &(length, angles, turn) in CRANK.iter().chain(rods) {
            let (sin, cos) = (angles.iter().map(|&i| q[i]).sum::<f64>() + turn).sin_cos();
            gap[0] += length * cos;
            gap[1] += length * sin;
            for &i in angles {
                balance[i] += length * (cos * force[1] - sin * force[0]);
            }
        }
    }
}

fn spring_torque(gamma: f64) -> f64 {
    let (sin, cos) = gamma.sin_cos();
    let arm = [SD * cos + SC * sin, SD * sin - SC * cos];
    let spring = [B[0] + arm[0] - C[0], B[1] + arm[1] - C[1]];
    let push = SPRING_STIFFNESS * (SPRING_LENGTH / spring[0].hypot(spring[1]) - 1.0);
    push * (arm[0] * spring[1] - arm[1] * spring[0])
}

/// Writes M(q) w − f(q, v). Six of the bodies form pairs, in which the outer one hangs on the inner one.
fn inertial_forces(q: &[f64], v: &[f64], w: &[f64], out: &mut [f64]) {
    // A body's moment of inertia about its joint, from the square of the distance to its centre of mass.
    let moment = |body: usize, square: f64| INERTIA[body] + MASS[body] * square;
    // `coupling` is the part of M that varies with the outer angle, and `slope` is its derivative.
    let mut pair = |inner: usize, outer: usize, moments: [f64; 2], coupling: f64, slope: f64| {
        let mixed = moments[1] + coupling;
        out[inner] = (moments[0] + moments[1] + 2.0 * coupling) * w[inner]
            + mixed * w[outer]
            + slope * v[outer] * (v[outer] + 2.0 * v[inner]);
        out[outer] = mixed * w[inner] + moments[1] * w[outer] - slope * v[inner] * v[inner];
    };
    let size = MASS[1] * DA * RR;
    let moments = [moment(0, RA * RA) + MASS[1] * RR * RR, moment(1, DA * DA)];
    pair(0, 1, moments, -size * q[1].cos(), size * q[1].sin());
    let size = MASS[3] * ZT * (E - EA);
    let moments = [moment(4, TA * TA + TB * TB) + MASS[3] * ZT * ZT, moment(3, (E - EA).powi(2))];
    pair(4, 3, moments, size * q[3].sin(), size * q[3].cos());
    let size = MASS[5] * U * (ZF - FA);
    let moments = [moment(6, UA * UA + UB * UB) + MASS[5] * U * U, moment(5, (ZF - FA).powi(2))];
    pair(6, 5, moments, -size * q[5].sin(), -size * q[5].cos());
    out[0] -= MOTOR_TORQUE;
    out[2] = moment(2, SA * SA + SB * SB) * w[2] - spring_torque(q[2]);
}

fn rates(_t: f64, y: &[f64], out: &mut [f64]) {
    out[..14].copy_from_slice(&y[7..21]);
    let (balance, gaps) = out[14..].split_at_mut(7);
    inertial_forces(&y[..7], &y[7..14], &y[14..21], balance);
    close_loops(&y[..7], &y[21..], balance, gaps);
}

pub fn problem() -> Problem {
    let mut initial = vec![0.0; 27];
    initial[..7].copy_from_slice(&[
        -0.06171389001427645,
        0.0,
        0.4552798191630704,
        0.2226683901658859,
        0.4873649795438426,
        -0.2226683901658859,
        1.230547444549821,
    ]);
    initial[14..16].copy_from_slice(&[14222.44391995411, -10666.83293996559]);
    initial[21..23].copy_from_slice(&[98.5668703962411, -6.122688344255663]);
    Problem {
        name: "Andrews' squeezer",
        mass: diagonal(&[1.0; 14]),
        rates,
        jacobian: None,
        indices: [&[1; 7][..], &[2; 7], &[3; 13]].concat(),
        initial,
        end: 0.03,
        reference: vec![
            15.81077119629904,
            -15.75637105984298,
            0.04082224013073101,
            -0.5347301163226948,
            0.5244099658805303,
            0.5347301163226948,
            1.048080741042263,
            1139.920302151208,
            -1424.379294994111,
            11.03291221937134,
            19.29337464421385,
            0.5735699284790808,
            -19.29337464421385,
            0.3231791658026955,
            -24631.76316945196,
            51850.37701610329,
            324102.5686413781,
            566749.3645176213,
            16743.62929479361,
            -566749.3645176222,
            9826.520791458423,
            199.175333373191,
            -29.75531228015052,
            23.06654119098399,
            31.45271365475927,
            22.64249232082739,
            11.61740700019673,
        ],
    }
}
