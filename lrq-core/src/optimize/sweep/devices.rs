//! The devices of a sweep's points, by which its checkpoint knows that one was edited.
//!
//! A sweep learns of a device only when its measure asks for one. So each finished point keeps its
//! devices, and they are compared with those of the first point that is measured after a resume.

use serde::{Deserialize, Serialize};

use crate::digest::Fingerprint;
use crate::model::{Declaration, Device};

/// A device that a point was given.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Stored {
    name: String,
    /// Its parameters, as text since they need not be finite.
    values: Vec<String>,
    fingerprint: Fingerprint,
}

/// A device that a point has just been given.
#[derive(Debug)]
pub(super) struct Given {
    name: &'static str,
    values: Vec<f64>,
    /// For each parameter, whether an axis sets it.
    is_swept: Vec<bool>,
    /// The fingerprint of its type at any values of the parameters.
    fingerprint_at: fn(&[f64]) -> Fingerprint,
}

impl Given {
    pub fn new<D: Device>(device: &D, is_swept: impl Fn(&str) -> bool) -> Self {
        Self {
            name: D::NAME,
            values: device.values(),
            is_swept: D::PARAMETERS.iter().map(|parameter| is_swept(parameter.name)).collect(),
            fingerprint_at: |values| Declaration::fingerprint_of(&D::from_values(values), &[]),
        }
    }

    pub fn store(&self) -> Stored {
        Stored {
            name: self.name.into(),
            values: self.values.iter().map(|value| format!("{value:e}")).collect(),
            fingerprint: (self.fingerprint_at)(&self.values),
        }
    }

    /// Whether `stored` is this device at another point of the grid, and is still defined as it was.
    pub fn vouches_for(&self, stored: &Stored) -> bool {
        let values: Vec<f64> = stored.values.iter().filter_map(|text| text.parse().ok()).collect();
        let is_kept = |k: usize| self.is_swept[k] || values[k] == self.values[k];
        stored.name == self.name
            && values.len() == self.is_swept.len()
            && (0..values.len()).all(is_kept)
            && (self.fingerprint_at)(&values).matches(&stored.fingerprint)
    }
}

/// Whether a point that was given the devices `before` is given the same ones `now`.
pub(super) fn are_same(before: &[Stored], now: &[Stored]) -> bool {
    let covers = |all: &[Stored], some: &[Stored]| {
        some.iter().all(|one| all.iter().any(|other| other.fingerprint.matches(&one.fingerprint)))
    };
    covers(before, now) && covers(now, before)
}
