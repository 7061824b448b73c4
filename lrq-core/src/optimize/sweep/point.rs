//! One point of a sweep, as its measure sees it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use super::devices::Given;
use crate::error::Result;
use crate::model::{Device, position};
use crate::sync::lock;

/// One point of a sweep's grid.
#[derive(Debug)]
pub struct SweepPoint<'a> {
    coordinates: Vec<(&'a str, f64)>,
    /// For each axis, whether its value has been asked for.
    read: Vec<AtomicBool>,
    devices: Mutex<Vec<Given>>,
}

impl<'a> SweepPoint<'a> {
    /// The point in the row `index`.
    pub(crate) fn at(axes: &'a [(String, Vec<f64>)], mut index: usize) -> Self {
        let mut coordinates = Vec::new();
        for (name, values) in axes.iter().rev() {
            coordinates.insert(0, (name.as_str(), values[index % values.len()]));
            index /= values.len();
        }
        let read = axes.iter().map(|_| AtomicBool::new(false)).collect();
        Self { coordinates, read, devices: Mutex::default() }
    }

    /// The value of the axis `name`.
    ///
    /// # Errors
    ///
    /// If there is no such axis.
    pub fn value(&self, name: &str) -> Result<f64> {
        let index = position("axis", name, self.coordinates.iter().map(|axis| axis.0))?;
        self.read[index].store(true, Ordering::Relaxed);
        Ok(self.coordinates[index].1)
    }

    /// `device` with each parameter that has an axis set to its value here. A checkpoint is
    /// refused if the devices that its points got in this way have changed.
    ///
    /// # Errors
    ///
    /// As for [`Device::with_parameter`].
    pub fn device<D: Device>(&self, device: &D) -> Result<D> {
        let is_swept = |name: &str| self.coordinates.iter().any(|axis| axis.0 == name);
        let mut swept = D::PARAMETERS.iter().filter(|parameter| is_swept(parameter.name));
        let device = swept.try_fold(device.clone(), |device, parameter| {
            device.with_parameter(parameter.name, self.value(parameter.name)?)
        })?;
        lock(&self.devices).push(Given::new(&device, is_swept));
        Ok(device)
    }

    /// The axes whose values nothing has asked for.
    pub(super) fn unread(&self) -> impl Iterator<Item = &str> {
        let axes = self.coordinates.iter().zip(&self.read);
        axes.filter(|(_, read)| !read.load(Ordering::Relaxed)).map(|(axis, _)| axis.0)
    }

    pub(super) fn into_devices(self) -> Vec<Given> {
        self.devices.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
