//! Caputo time-fractional equations, by fast convolution on Talbot contours.

mod corrections;
mod dense;
mod integral;
mod levels;
mod rule;
mod stepping;

pub(super) use self::stepping::FractionalStepper;
