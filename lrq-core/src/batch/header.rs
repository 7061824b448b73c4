//! The first line of a checkpoint, which says whose points it holds.

use serde::Deserialize;
use serde_json::{Value, json};

use crate::digest::Fingerprint;
use crate::error::Result;
use crate::input::{Units, parse_quantity};
use crate::report::json_document;
use crate::units::Dimension;

const VERSION: u64 = 2;
/// Settings that are computed, such as a starting pulse, differ by less between machines.
const ROUNDING: f64 = 1e-13;

/// What a job must share with its checkpoint.
pub(crate) struct Header {
    pub format: &'static str,
    /// The settings, which every version holds.
    pub job: Value,
    /// What vouches for the device and its pulses, from version 2 on.
    pub fingerprints: Value,
}

impl Header {
    pub(super) fn line(&self) -> Result<String> {
        let body = json!({ "job": self.job, "fingerprints": self.fingerprints });
        Ok(format!("{}\n", json_document(self.format, VERSION as u32, body)?))
    }

    /// The version of the `stored` header, if it is this job's; otherwise what is wrong.
    pub(super) fn check(&self, stored: &Value) -> Result<u64, String> {
        if stored["format"] != self.format {
            return Err(format!("this is not an {} file", self.format));
        }
        let Some(version @ 1..=VERSION) = stored["version"].as_u64() else {
            return Err(format!(
                "its format version is {}, and this lrq reads versions 1 to {VERSION}",
                stored["version"]
            ));
        };
        if let Some(difference) = first_difference("", &stored["job"], &self.job) {
            return Err(foreign(&difference));
        }
        if version > 1 {
            self.check_fingerprints(&stored["fingerprints"])?;
        }
        Ok(version)
    }

    pub(super) fn check_fingerprints(&self, stored: &Value) -> Result<(), String> {
        first_difference("", stored, &self.fingerprints)
            .map_or(Ok(()), |cause| Err(foreign(&cause)))
    }
}

pub(super) fn foreign(difference: &str) -> String {
    format!("it belongs to another problem: {difference}; start afresh in another place")
}

/// The first member, at any depth, in which `stored` and `ours` differ.
fn first_difference(name: &str, stored: &Value, ours: &Value) -> Option<String> {
    if let (Ok(known), Ok(own)) = (Fingerprint::deserialize(stored), Fingerprint::deserialize(ours))
        && ours.is_object()
    {
        return (!known.matches(&own))
            .then(|| format!("the fingerprint of the {name} has changed"));
    }
    let is_same = match (stored, ours) {
        (Value::Object(known), Value::Object(members))
            if known.len() == members.len()
                && members.keys().all(|key| known.contains_key(key)) =>
        {
            let within =
                |key: &str| if name.is_empty() { key.into() } else { format!("{name} / {key}") };
            return members
                .iter()
                .find_map(|(key, value)| first_difference(&within(key), &stored[key], value));
        }
        (Value::Array(known), Value::Array(items)) => {
            known.len() == items.len()
                && known.iter().zip(items).all(|(a, b)| first_difference(name, a, b).is_none())
        }
        (Value::String(known), Value::String(own)) => known == own || is_one_quantity(known, own),
        _ => match (stored.as_f64(), ours.as_f64()) {
            (Some(a), Some(b)) if ours.is_f64() => (a - b).abs() <= ROUNDING * a.abs(),
            _ => stored == ours,
        },
    };
    let name = if name.is_empty() { "job" } else { name };
    (!is_same).then(|| format!("its {name} is {stored}, and ours is {ours}"))
}

/// Whether two texts are one value in different units, as `0 rad/ns` and `0 Hz` are.
fn is_one_quantity(a: &str, b: &str) -> bool {
    [Dimension::Frequency, Dimension::Time].into_iter().any(|dimension| {
        let [a, b] = [a, b].map(|text| parse_quantity(text, dimension, Units::Physical).ok());
        a.is_some() && a == b
    })
}
