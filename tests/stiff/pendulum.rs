//! The pendulum of unit mass, length and gravity, let go from the horizontal. The unknowns are x, y, x′, y′ and the
//! tension.

use crate::problem::{Entry, Problem, diagonal};

/// The state at t = 3. The angle θ from the vertical has sin(θ/2) = sn(K − t) / √2, with the parameter m = 1/2.
const REFERENCE: [f64; 5] =
    [-0.96885946948715, -0.24761124446415, -0.17424909940187, 0.68180623368076, 0.74283373339245];

fn motion(y: &[f64], out: &mut [f64]) {
    out[..4].copy_from_slice(&[y[2], y[3], -y[4] * y[0], -y[4] * y[1] - 1.0]);
}

fn motion_jacobian(y: &[f64]) -> Vec<Entry> {
    vec![(0, 2, 1.0), (1, 3, 1.0), (2, 0, -y[4]), (2, 4, -y[0]), (3, 1, -y[4]), (3, 4, -y[1])]
}

/// With the constraint on the position.
pub fn index_3() -> Problem {
    Problem {
        name: "pendulum of index 3",
        mass: diagonal(&[1.0; 4]),
        rates: |_, y, out| {
            motion(y, out);
            out[4] = y[0] * y[0] + y[1] * y[1] - 1.0;
        },
        jacobian: Some(|y| [motion_jacobian(y), vec![(4, 0, 2.0 * y[0]), (4, 1, 2.0 * y[1])]].concat()),
        indices: vec![1, 1, 2, 2, 3],
        initial: vec![1.0, 0.0, 0.0, 0.0, 0.0],
        end: 3.0,
        reference: REFERENCE.to_vec(),
    }
}

/// With the constraint on the velocity.
pub fn index_2() -> Problem {
    Problem {
        name: "pendulum of index 2",
        rates: |_, y, out| {
            motion(y, out);
            out[4] = y[0] * y[2] + y[1] * y[3];
        },
        jacobian: Some(|y| {
            [motion_jacobian(y), vec![(4, 0, y[2]), (4, 1, y[3]), (4, 2, y[0]), (4, 3, y[1])]].concat()
        }),
        indices: vec![1, 1, 1, 1, 2],
        ..index_3()
    }
}
