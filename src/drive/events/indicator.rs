//! What is known of one event function.

use crate::drive::Direction;
use crate::state::{Damaged, Decoder, Encoder};

/// One indicator, at the point up to which events have been handled.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Indicator {
    /// Its position among the host's events.
    pub event: usize,
    pub value: f64,
    /// Its mean slope over the last piece that was scanned.
    pub slope: f64,
    /// The length of that piece, without its sign. Each step starts with the same for all, so it is not saved.
    pub piece: f64,
    /// The side of zero that it is on, ±1; 0 while it has yet to leave a zero.
    pub side: f64,
    /// Values up to this size count as zero while it has no side.
    pub band: f64,
    /// The side to which it last crossed, and when. Until it has, these are 0 and the start of the run.
    pub crossed_to: f64,
    pub fired_at: f64,
    pub fired_in_step: f64,
    /// After it last fired, it went back to the side that it came from, as a bouncing ball does.
    pub rebounded: bool,
    /// Its last rebound was so short and low that the next may be missed.
    pub chatters: bool,
}

impl Indicator {
    /// Whether it fires on reaching `value`. `directions` are those of all the events.
    pub fn fires(&self, directions: &[Direction], value: f64) -> bool {
        let watched = match directions[self.event] {
            Direction::Rising => self.side < 0.0,
            Direction::Falling => self.side > 0.0,
            Direction::Both => self.side != 0.0,
        };
        watched && value * self.side <= 0.0
    }

    /// What it becomes by firing with this `value`, at this `time` and count of steps.
    pub fn fired(&self, value: f64, band: f64, time: f64, step: u64) -> Self {
        Self {
            event: self.event,
            value,
            slope: self.slope,
            piece: self.piece,
            band,
            crossed_to: -self.side,
            fired_at: time,
            fired_in_step: step as f64,
            ..Self::default()
        }
    }

    /// Moves on to a `value` at which it does not fire.
    pub fn observe(&mut self, value: f64) {
        self.value = value;
        if self.side != 0.0 || value.abs() > self.band {
            self.side = if value == 0.0 { 0.0 } else { value.signum() };
            self.band = 0.0;
        }
    }

    /// Makes it one that has never fired.
    pub fn forget_firing(&mut self) {
        let Self { event, value, slope, side, band, .. } = *self;
        *self = Self { event, value, slope, side, band, ..Self::default() };
    }

    /// Whether it has bounced until the steps could not follow, and is at `value` on the far side without a rebound.
    pub fn sinks_through(&self, value: f64) -> bool {
        self.chatters
            && !self.rebounded
            && self.side != -self.crossed_to
            && value * self.crossed_to > self.band
    }

    pub fn save(&self, encoder: &mut dyn Encoder) {
        let &Self { value, side, band, crossed_to, fired_at, fired_in_step, slope, .. } = self;
        encoder.values(&[value, side, band, crossed_to, fired_at, fired_in_step, slope]);
        encoder.flag(self.rebounded);
        encoder.flag(self.chatters);
    }

    pub fn load(event: usize, decoder: &mut dyn Decoder) -> Result<Self, Damaged> {
        let [value, side, band, crossed_to, fired_at, fired_in_step, slope] = decoder.array()?;
        let (rebounded, chatters) = (decoder.flag()?, decoder.flag()?);
        let piece = 0.0;
        Ok(Self {
            event,
            value,
            slope,
            piece,
            side,
            band,
            crossed_to,
            fired_at,
            fired_in_step,
            rebounded,
            chatters,
        })
    }
}
