//! The functions φ₀(z) = eᶻ and φₖ₊₁(z) = (φₖ(z) − 1/k!)/z of a number.

use num_complex::Complex64;

/// 1/k!.
pub(super) const INVERSE_FACTORIALS: [f64; 32] = {
    let (mut values, mut factorial, mut k) = ([1.0; 32], 1.0, 1);
    while k < values.len() {
        factorial *= k as f64;
        values[k] = 1.0 / factorial;
        k += 1;
    }
    values
};

/// Within this radius the recurrence cancels, and the series takes its place.
const SERIES_RADIUS: f64 = 1.5;
/// 1.5²⁰/21! is below round-off.
const SERIES_TERMS: usize = 20;

/// A real or complex number.
pub(super) trait Scalar: ndarray_linalg::Scalar<Real = f64> + bytemuck::Pod {
    /// eᶻ − 1, accurate near its zeros.
    fn exp_m1(self) -> Self;
}

impl Scalar for f64 {
    fn exp_m1(self) -> Self {
        self.exp_m1()
    }
}

impl Scalar for Complex64 {
    fn exp_m1(self) -> Self {
        let (sin, cos) = self.im.sin_cos();
        Self::new(self.re.exp_m1() * cos - 2.0 * (0.5 * self.im).sin().powi(2), self.re.exp() * sin)
    }
}

/// `out[k]` = φₖ(z). It holds at least one value.
pub(super) fn phi<T: Scalar>(z: T, out: &mut [T]) {
    out[0] = z.exp();
    let count = out.len();
    if count == 1 {
        return;
    }
    if z.square() < SERIES_RADIUS * SERIES_RADIUS {
        let mut value = T::zero();
        for k in (1..count + SERIES_TERMS).rev() {
            value = (value * z).add_real(INVERSE_FACTORIALS[k]);
            if k < count {
                out[k] = value;
            }
        }
    } else {
        out[1] = z.exp_m1() / z;
        for k in 2..count {
            out[k] = out[k - 1].sub_real(INVERSE_FACTORIALS[k - 1]) / z;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn real_and_complex_values_match_mpmath() {
        let rows =
            include_str!("../../../tests/siblings/phi.tsv").lines().filter(|row| !row.starts_with('#'));
        for row in rows {
            let numbers: Vec<f64> = row.split('\t').map(|number| number.parse().unwrap()).collect();
            let (z, exact) = crate::as_complex(&numbers).split_first().unwrap();
            for count in 1..=exact.len() {
                let (mut complex, mut real) = (vec![Complex64::ZERO; count], vec![0.0; count]);
                phi(*z, &mut complex);
                phi(z.re, &mut real);
                for k in 0..count {
                    let close = |value: Complex64| (value - exact[k]).norm() <= 1e-14 * exact[k].norm();
                    assert!(close(complex[k]), "φ{k}({z}) = {}, not {}", complex[k], exact[k]);
                    assert!(z.im != 0.0 || close(real[k].into()), "φ{k}({z}) = {}", real[k]);
                }
            }
        }
    }
}
