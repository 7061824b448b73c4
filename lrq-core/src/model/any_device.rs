//! A device without its type, so that the runner and the optimiser are compiled once, and not in every program.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use super::declaration::Declaration;
use super::device::{Device, DeviceInfo, Parameter};
use crate::error::{Error, Result};

#[derive(Clone, Default)]
pub(crate) struct AnyDevice(Option<Arc<dyn Erased>>);

trait Erased: Any + fmt::Debug + Send + Sync {
    fn info(&self) -> DeviceInfo;
    fn own_values(&self) -> Vec<f64>;
    fn declaration(&self) -> Result<Declaration>;
    fn changed(&self, name: &str, value: f64) -> Result<AnyDevice>;
}

impl<D: Device> Erased for D {
    fn info(&self) -> DeviceInfo {
        self.device_info()
    }

    fn own_values(&self) -> Vec<f64> {
        self.values()
    }

    fn declaration(&self) -> Result<Declaration> {
        self.declare()
    }

    fn changed(&self, name: &str, value: f64) -> Result<AnyDevice> {
        self.with_parameter(name, value).map(AnyDevice::new)
    }
}

impl AnyDevice {
    pub fn new<D: Device>(device: D) -> Self {
        Self(Some(Arc::new(device)))
    }

    /// The device that it was made from, with any parameters that have been set since.
    pub fn typed<D: Device>(&self) -> Result<D> {
        (self.inner()? as &dyn Any).downcast_ref().cloned().ok_or_else(absent)
    }

    /// There is none only in the two values that [`Device`] makes without an instance.
    fn inner(&self) -> Result<&dyn Erased> {
        self.0.as_deref().ok_or_else(absent)
    }
}

fn absent() -> Error {
    Error::InvalidDevice("no device was given".into())
}

/// Checkpoints know a device by this text.
impl fmt::Debug for AnyDevice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|device| device.fmt(f))
    }
}

/// Code that reads one of the constants of this type does not compile.
impl Device for AnyDevice {
    const NAME: &'static str = panic!("use `device_info`");
    const DOC: &'static str = panic!("use `device_info`");
    const DIMENSIONLESS: bool = panic!("use `device_info`");
    const PARAMETERS: &'static [Parameter] = panic!("use `device_info`");

    fn values(&self) -> Vec<f64> {
        self.inner().map(Erased::own_values).unwrap_or_default()
    }

    fn from_values(_: &[f64]) -> Self {
        Self::default()
    }

    fn declare(&self) -> Result<Declaration> {
        self.inner()?.declaration()
    }

    fn with_parameter(&self, name: &str, value: f64) -> Result<Self> {
        self.inner()?.changed(name, value)
    }

    fn device_info(&self) -> DeviceInfo {
        let units = crate::input::Units::Dimensionless;
        self.inner().map_or(DeviceInfo { name: "", doc: "", units, parameters: &[] }, Erased::info)
    }
}
