//! The list of the events that have happened.

use crate::state::{Damaged, Decoder, Encoder};

/// An event that has happened.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct EventRecord {
    /// Its position among the indicators.
    pub index: usize,
    /// Its time.
    pub time: f64,
}

/// The events in the order in which they were handled.
#[derive(Debug, Default)]
pub(crate) struct EventLog(Vec<EventRecord>);

impl EventLog {
    pub fn records(&self) -> &[EventRecord] {
        &self.0
    }

    /// Adds `events` that have happened at one `time`.
    pub(super) fn push(&mut self, events: &[usize], time: f64) {
        self.0.extend(events.iter().map(|&index| EventRecord { index, time }));
    }

    pub fn save(&self, encoder: &mut dyn Encoder) {
        encoder.count(self.0.len());
        for record in &self.0 {
            encoder.values(&[record.index as f64, record.time]);
        }
    }

    pub fn load(decoder: &mut dyn Decoder) -> Result<Self, Damaged> {
        let mut records = Vec::new();
        for _ in 0..decoder.count(usize::MAX)? {
            records.push(EventRecord { index: decoder.count(usize::MAX)?, time: decoder.value()? });
        }
        Ok(Self(records))
    }
}
