//! What the driver reports at the end of a run, for its diagnostics and its checks.

use num_complex::Complex64 as C64;

use super::diagnostics::{MethodChange, ModeReport, Steps};
use super::leak::Leak;
use super::warning::Warning;
use crate::model::Occupancy;

pub(crate) struct Outcome {
    pub modes: Vec<ModeReport>,
    /// See [`FockDimensions`](super::fock_dimensions::FockDimensions).
    pub leaks: Vec<Leak>,
    pub deferred_error: f64,
    pub deferred_until: f64,
    pub is_classical: bool,
    /// The states reached, in whatever frames; and those for each choice of displaced modes.
    pub occupancy: Occupancy,
    pub reached: Vec<Reached>,
    /// The time and each mode's displacement, after every step in which any was displaced.
    pub fields: Vec<(f64, Vec<C64>)>,
    pub methods: Vec<MethodChange>,
    pub steps: Steps,
    /// In the units of [`work`](super::tuning::work).
    pub work: f64,
    /// The weight lost to the rank.
    pub discarded: f64,
    pub splitting_error: Option<f64>,
    pub trace_drift: f64,
    pub warnings: Vec<Warning>,
}

/// The states that a run reached while just these modes were `displaced`.
pub(crate) struct Reached {
    pub displaced: Vec<bool>,
    pub occupancy: Occupancy,
    /// The largest modulus of each mode's displacement.
    pub peak_fields: Vec<f64>,
}
