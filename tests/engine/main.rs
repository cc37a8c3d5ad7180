//! The engine, its algebra and its driver, held to closed forms over the whole catalogue.

mod algebra;
mod bad_input;
mod bounds;
mod checkpoints;
mod control;
mod dae;
mod dense;
mod event_control;
mod events;
mod failures;
mod history;
mod host_options;
mod ivp;
mod ladder;
mod lifting;
mod limiters;
mod limits;
mod lu;
mod order;
mod problems;
mod reuse;
mod safeguards;
mod stiff;
mod stops;
mod stored;
mod trouble;
