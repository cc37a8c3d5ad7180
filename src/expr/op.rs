//! The operations of an expression and their values.

/// An operation on one or two numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Op {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Pow,
    Less,
    LessEqual,
    Equal,
    NotEqual,
    And,
    Or,
    Max,
    Min,
    Atan2,
    Ang,
    Rad,
    Bessel,
    Neg,
    Abs,
    Sign,
    Ceil,
    Floor,
    Sqrt,
    Exp,
    Log,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Gamma,
    Erf,
    Erfc,
    /// The product of the chain rule: zero if either factor is zero, even if the other is infinite or NaN.
    Chain,
    /// ψ⁽ᵃ⁾(b), for the derivatives of Γ.
    Polygamma,
    /// The whole number n in fmod(a, b) = a − n b. Truncating a/b can miss it, since the division rounds.
    Quotient,
}

/// Each function's name, operation and number of arguments.
pub(super) const FUNCTIONS: [(&str, Op, usize); 30] = [
    ("abs", Op::Abs, 1),
    ("acos", Op::Acos, 1),
    ("ang", Op::Ang, 2),
    ("asin", Op::Asin, 1),
    ("atan", Op::Atan, 1),
    ("atan2", Op::Atan2, 2),
    ("bessel", Op::Bessel, 2),
    ("ceil", Op::Ceil, 1),
    ("cos", Op::Cos, 1),
    ("cosh", Op::Cosh, 1),
    ("erf", Op::Erf, 1),
    ("erfc", Op::Erfc, 1),
    ("exp", Op::Exp, 1),
    ("fabs", Op::Abs, 1),
    ("floor", Op::Floor, 1),
    ("fmax", Op::Max, 2),
    ("fmin", Op::Min, 2),
    ("fmod", Op::Rem, 2),
    ("log", Op::Log, 1),
    ("log10", Op::Log10, 1),
    ("max", Op::Max, 2),
    ("min", Op::Min, 2),
    ("rad", Op::Rad, 2),
    ("sign", Op::Sign, 1),
    ("sin", Op::Sin, 1),
    ("sinh", Op::Sinh, 1),
    ("sqrt", Op::Sqrt, 1),
    ("tan", Op::Tan, 1),
    ("tanh", Op::Tanh, 1),
    ("tgamma", Op::Gamma, 1),
];

impl Op {
    /// The value. An operation of one argument ignores `b`.
    #[inline(always)]
    pub(super) fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Rem => a % b,
            Self::Pow => a.powf(b),
            Self::Less => f64::from(a < b),
            Self::LessEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::NotEqual => f64::from(a != b),
            Self::And => f64::from(a != 0.0 && b != 0.0),
            Self::Or => f64::from(a != 0.0 || b != 0.0),
            Self::Max => a.max(b),
            Self::Min => a.min(b),
            Self::Atan2 => a.atan2(b),
            Self::Ang if a == 0.0 && b == 0.0 => 0.0,
            Self::Ang => b.atan2(a),
            Self::Rad => a.hypot(b),
            Self::Bessel if is_bessel_order(a) => libm::jn(a as i32, b),
            Self::Bessel => f64::NAN,
            Self::Neg => -a,
            Self::Abs => a.abs(),
            Self::Sign => f64::from(a > 0.0) - f64::from(a < 0.0),
            Self::Ceil => a.ceil(),
            Self::Floor => a.floor(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Log10 => a.log10(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Gamma => libm::tgamma(a),
            Self::Erf => libm::erf(a),
            Self::Erfc => libm::erfc(a),
            Self::Chain if a == 0.0 || b == 0.0 => 0.0,
            Self::Chain => a * b,
            Self::Quotient => ((a - a % b) / b).round(),
            Self::Polygamma => polygamma(a as i32, b),
        }
    }
}

/// Whether Jₙ is available: n is whole, and at most 1000 in size, since the cost grows with n.
pub(super) fn is_bessel_order(n: f64) -> bool {
    n.fract() == 0.0 && n.abs() <= 1000.0
}

/// ψ⁽ⁿ⁾(x), by the recurrence up to a large argument and the asymptotic series there (DLMF 5.15.5, 5.15.9).
fn polygamma(n: i32, mut x: f64) -> f64 {
    const BERNOULLI: [f64; 6] =
        [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0];
    let factorial = |k: i32| libm::tgamma(f64::from(k + 1));
    // Γ, the only factor that ψ appears with, has underflowed by here.
    if x < -200.0 {
        return f64::NAN;
    }
    let mut sum = 0.0;
    while x < f64::from(20 + 2 * n) {
        sum += x.powi(-n - 1);
        x += 1.0;
    }
    sum = factorial(n) * (sum + 0.5 * x.powi(-n - 1));
    sum += if n == 0 { -x.ln() } else { factorial(n - 1) * x.powi(-n) };
    for (k, bernoulli) in (1..).zip(BERNOULLI) {
        sum += bernoulli * factorial(2 * k + n - 1) / factorial(2 * k) * x.powi(-2 * k - n);
    }
    if n % 2 == 0 { -sum } else { sum }
}
