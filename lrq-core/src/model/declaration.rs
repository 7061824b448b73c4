//! A device as written: what `device!` produces and a model is built from.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use super::bath::Bath;
use super::declared_mode::{DeclaredMode, Kind};
use super::dissipator::{Dissipator, checked_rate};
use super::modulation::Signal;
use crate::algebra::{Expr, Formula};
use crate::error::{Error, Result, require};
use crate::limits::MAX_MODES;
use crate::modes::{Fluxonium, ModeKind, Oscillator, Squid, Transmon, as_circuit};
use crate::units::Dimension;
use crate::units::system::Units;

/// The sections of a device, in the laboratory frame and in rad/ns and ns.
///
/// `device!` fills one in; do so by hand for a device whose structure is known only at run time.
/// Nothing is checked until a model is built from it.
///
/// ```
/// # use lrq_core::prelude::*;
/// use lrq_core::algebra::Expr;
/// use lrq_core::model::{Declaration, Parameter};
/// use lrq_core::modes::Qubit;
///
/// #[derive(Clone, Debug, Default)]
/// struct Register(usize);
///
/// impl Device for Register {
///     const NAME: &str = "Register";
///     const DOC: &str = "Any number of lossy qubits.";
///     const DIMENSIONLESS: bool = true;
///     const PARAMETERS: &[Parameter] = &[];
///
///     fn values(&self) -> Vec<f64> { Vec::new() }
///     fn from_values(_: &[f64]) -> Self { Self::default() }
///
///     fn declare(&self) -> lrq_core::Result<Declaration> {
///         let mut declaration = Declaration::new();
///         for name in (0..self.0).map(|k| format!("q{k}")) {
///             declaration.mode(&name, Qubit { frequency: 1.0 }, None);
///             declaration.dissipator(&name, 0.1, Expr::lowering(&name));
///         }
///         Ok(declaration)
///     }
/// }
/// assert_eq!(Register(3).model()?.dimension(), 8.0);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Declaration {
    pub(super) modes: Vec<DeclaredMode>,
    pub(super) signals: Vec<(String, Signal)>,
    /// The own Hamiltonian of each mode that signals enter. Only its change counts.
    pub(super) varying_modes: Vec<(String, Expr)>,
    pub(super) normal_modes: Vec<NormalGroup>,
    pub(super) couplings: Vec<(String, Expr)>,
    pub(super) drives: Vec<DeclaredDrive>,
    pub(super) dissipators: Vec<Dissipator>,
    pub(super) frames: Vec<(String, f64)>,
    pub(super) default_frame: f64,
    pub(super) observables: Vec<(String, Expr)>,
    /// Whether errors quote values in MHz and µs rather than as the numbers that were passed in.
    is_written_with_units: bool,
}

#[derive(Clone)]
pub(super) struct NormalGroup {
    pub oscillators: Vec<String>,
    pub normal: Vec<(String, usize)>,
}

#[derive(Clone)]
pub(super) struct DeclaredDrive {
    pub name: String,
    pub operator: Expr,
    pub carrier: f64,
    pub phase: f64,
}

impl Declaration {
    /// A device with nothing in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// A device with nothing in it, whose errors quote values in `units`; `device!` calls this.
    #[doc(hidden)]
    pub fn written_in(units: Units) -> Self {
        Self { is_written_with_units: units == Units::Physical, ..Self::default() }
    }

    pub(super) fn units(&self) -> Units {
        if self.is_written_with_units { Units::Physical } else { Units::Dimensionless }
    }

    /// Adds a signal, and returns it for use in couplings, drive operators and jump operators.
    ///
    /// It is `idle` + Ω(t), for the real pulse Ω that a run gives to its `name`; with a `carrier` ω,
    /// it is `idle` + Re[Ω(t) e^{−iωt}].
    pub fn signal(
        &mut self,
        name: &str,
        idle: f64,
        dimension: Dimension,
        carrier: Option<f64>,
    ) -> Expr {
        self.signals.push((name.into(), Signal { idle, dimension, carrier, units: self.units() }));
        Expr::varying(Formula::signal(self.signals.len() - 1, idle))
    }

    /// Gives the signal `name` its `carrier`, which may depend on the others; `device!` calls this.
    #[doc(hidden)]
    pub fn signal_carrier(&mut self, name: &str, carrier: f64) {
        let named = self.signals.iter_mut().filter(|(own, _)| own == name);
        named.for_each(|(_, signal)| signal.carrier = Some(carrier));
    }

    /// Adds a mode. A finite kind needs no `levels`.
    pub fn mode<K: ModeKind>(&mut self, name: &str, kind: K, levels: Option<usize>) {
        let units = self.units();
        let kind = Kind::Spectral {
            operators: as_circuit(&kind).map_or(K::OPERATORS, |own| own.all_operators()),
            telling: K::OPERATORS.len(),
            dimension: kind.dimension(),
            eigenbasis: Arc::new(move |levels| {
                check_circuit(&kind, units)?;
                as_circuit(&kind)
                    .map_or_else(|| kind.eigenbasis(levels), |own| own.whole_basis(levels))
            }),
        };
        self.modes.push(DeclaredMode { name: name.into(), kind, levels });
    }

    /// Adds an oscillator. One that goes into normal modes needs no `levels`.
    pub fn oscillator(&mut self, name: &str, kind: Oscillator, levels: Option<usize>) {
        self.modes.push(DeclaredMode { name: name.into(), kind: Kind::Oscillator(kind), levels });
    }

    /// Replaces `oscillators` by their `normal` modes, named and truncated in ascending frequency.
    pub fn normal_modes(&mut self, oscillators: &[String], normal: &[(String, usize)]) {
        self.normal_modes
            .push(NormalGroup { oscillators: oscillators.into(), normal: normal.into() });
    }

    /// Adds `term` to the Hamiltonian; errors quote it as `text`.
    pub fn coupling(&mut self, text: &str, term: Expr) {
        self.couplings.push((text.into(), term));
    }

    /// Adds Re[Ω(t) e^{−i(carrier · t + phase)}] · `operator` to the Hamiltonian.
    pub fn drive(&mut self, name: &str, operator: Expr, carrier: f64, phase: f64) {
        self.drives.push(DeclaredDrive { name: name.into(), operator, carrier, phase });
    }

    /// Adds the jump operator √rate · `operator`; errors quote it as `text`.
    pub fn dissipator(&mut self, text: &str, rate: f64, operator: Expr) {
        self.thermal(text, rate, 0.0, operator);
    }

    /// Adds a bath of mean `occupation` n: √(rate (n + 1)) · O and √(rate · n) · O†.
    pub fn thermal(&mut self, text: &str, rate: f64, occupation: f64, operator: Expr) {
        self.varying_thermal(
            text,
            (rate.into(), Dimension::Frequency),
            occupation.into(),
            operator,
        );
    }

    /// [`thermal`](Self::thermal) with values that may depend on signals, and a rate that is no
    /// frequency if `operator` has a dimension; `device!` calls this.
    #[doc(hidden)]
    pub fn varying_thermal(
        &mut self,
        text: &str,
        rate: (Expr, Dimension),
        occupation: Expr,
        operator: Expr,
    ) {
        self.dissipators.push(Dissipator::Thermal {
            text: text.into(),
            rate,
            occupation,
            operator,
        });
    }

    /// Couples the `operator` O of one mode to a `bath`, with three jump operators: for emission and
    /// for absorption, Σ √(`rate` · S(E_k − E_j)) O_jk |j⟩⟨k| over the mode's own levels, with the
    /// spectrum S of [`Bath`]; and √`dephasing` times the diagonal of O. Both rates are in 1/ns.
    pub fn bath(&mut self, text: &str, rate: Expr, dephasing: Expr, bath: Bath, operator: Expr) {
        self.dissipators.push(Dissipator::Bath {
            text: text.into(),
            rate,
            dephasing,
            bath,
            operator,
        });
    }

    /// The root of a `rate` in a jump operator, written as `text`; `device!` calls this. The
    /// imaginary root of a negative rate would act as that of a positive one.
    #[doc(hidden)]
    pub fn root_of_rate(
        text: &str,
        rate: Expr,
        dimension: Dimension,
        units: Units,
    ) -> Result<Expr> {
        Ok(checked_rate(text, &(rate, dimension), units)?.sqrt())
    }

    /// Adds √(1/T1) · m and √(2/T2 − 1/T1) · m†m, so that P1 decays with T1 and a Ramsey fringe with T2.
    pub fn coherence(&mut self, mode: &str, t1: Option<f64>, t2: Option<f64>) {
        self.varying_coherence(mode, t1.map(Expr::from), t2.map(Expr::from));
    }

    /// The same with times that may depend on signals; `device!` calls this.
    #[doc(hidden)]
    pub fn varying_coherence(&mut self, mode: &str, t1: Option<Expr>, t2: Option<Expr>) {
        self.dissipators.push(Dissipator::Coherence { mode: mode.into(), t1, t2 });
    }

    /// Lets the frame of `mode` rotate at `frequency`.
    pub fn frame(&mut self, mode: &str, frequency: f64) {
        self.frames.push((mode.into(), frequency));
    }

    /// Lets the frame of every other mode rotate at `frequency`.
    pub fn default_frame(&mut self, frequency: f64) {
        self.default_frame = frequency;
    }

    /// Records tr(ρ · `operator`) in every run, with ρ in the frame.
    pub fn observable(&mut self, name: &str, operator: Expr) {
        self.observables.push((name.into(), operator));
    }
}

/// A kind does not know its device's units, so those with limits are checked before they are asked.
fn check_circuit(kind: &dyn Any, units: Units) -> Result<()> {
    let transmon = kind.downcast_ref::<Transmon>().map(|circuit| circuit.check(units));
    let fluxonium = kind.downcast_ref::<Fluxonium>().map(|circuit| circuit.check(units));
    let squid = kind.downcast_ref::<Squid>().map(|circuit| circuit.check(units));
    transmon.or(fluxonium).or(squid).unwrap_or(Ok(()))
}

/// The name of the member `index` of an array of `length` modes; `device!` calls this.
#[doc(hidden)]
pub fn member(array: &str, index: f64, length: usize) -> Result<String> {
    let inside = index.fract() == 0.0 && (0.0..length as f64).contains(&index);
    let allowed = format_args!("a whole number from 0 to below its length, {length}");
    require(inside, format_args!("an index into `{array}`"), index, allowed)?;
    Ok(format!("{array}[{}]", index as usize))
}

/// The indices from `start` to below `end`; `device!` calls this.
#[doc(hidden)]
pub fn range(start: Expr, end: Expr) -> Result<Range<usize>> {
    let start = start.count("the start of a range")?;
    // A chain of no links is `0..n - 1` with n = 0.
    let end =
        if end.real("the end of a range")? < 0.0 { 0 } else { end.count("the end of a range")? };
    if end > MAX_MODES {
        let estimate = format!("it runs to {end}, and the limit is {MAX_MODES}");
        return Err(Error::too_large("an array or range", estimate, "Use fewer modes"));
    }
    Ok(start..end)
}
