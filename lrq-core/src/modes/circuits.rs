//! Superconducting circuits, diagonalised numerically.

use std::any::Any;
use std::f64::consts::{PI, TAU};

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::{Eigenbasis, ModeKind};
use crate::error::{Error, Result, finite, require};
use crate::linalg::{Times, eigh, to_nalgebra, view};
use crate::units::system::Units;

/// The largest basis in which a circuit is diagonalised.
const MAX_BASIS: usize = 1000;

/// A stock kind that has more operators in a device than its [`ModeKind`] lists. Kinds of users'
/// own hand its basis on, and checkpoints hold a fingerprint of it, so that list cannot grow.
pub(crate) trait Circuit {
    fn all_operators(&self) -> &'static [&'static str];

    fn whole_basis(&self, levels: usize) -> Result<Eigenbasis>;
}

/// `kind`, if it is such a one.
pub(crate) fn as_circuit(kind: &dyn Any) -> Option<&dyn Circuit> {
    let transmon = kind.downcast_ref::<Transmon>().map(|own| own as &dyn Circuit);
    transmon.or(kind.downcast_ref::<Fluxonium>().map(|own| own as _))
}

fn only_public(mut basis: Eigenbasis) -> Eigenbasis {
    basis.operators.truncate(2);
    basis
}

/// H = 4 E_C (n − n_g)² − E_J cos φ, with operators `charge` (n) and `cos_phase`. A device
/// also gives it `sin_phase`.
///
/// The levels' phases make ⟨k|n|k+1⟩ real and positive.
///
/// ```
/// # use lrq_core::prelude::*;
/// let (ec, ej) = (mhz(200.0), ghz(20.0));
/// let energies = lrq_core::modes::Transmon { ec, ej, ng: 0.0 }.eigenbasis(2)?.energies;
/// let estimate = (8.0 * ej * ec).sqrt() - ec;
/// assert!(((energies[1] - energies[0]) / estimate - 1.0).abs() < 2e-3);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transmon {
    /// The charging energy E_C, in rad/ns.
    pub ec: f64,
    /// The Josephson energy E_J, in rad/ns. It may be negative, as a SQUID's is past half a flux
    /// quantum: that shifts φ by π, and so changes only the signs of `cos_phase` and `sin_phase`.
    pub ej: f64,
    /// The offset charge n_g, in Cooper pairs.
    pub ng: f64,
}

impl Transmon {
    /// Refuses values that describe no circuit, quoting them in `units`.
    pub(crate) fn check(&self, units: Units) -> Result<()> {
        units.positive_frequency("the transmon's ec", self.ec)?;
        finite("the transmon's ej", self.ej)?;
        finite("the transmon's ng", self.ng).map(drop)
    }
}

impl ModeKind for Transmon {
    const OPERATORS: &'static [&'static str] = &["charge", "cos_phase"];

    fn eigenbasis(&self, levels: usize) -> Result<Eigenbasis> {
        self.whole_basis(levels).map(only_public)
    }
}

impl Circuit for Transmon {
    fn all_operators(&self) -> &'static [&'static str] {
        Squid::OPERATORS
    }

    fn whole_basis(&self, levels: usize) -> Result<Eigenbasis> {
        self.check(Units::Physical)?;
        island(self.ec, self.ej.into(), self.ng, levels)
    }
}

/// A transmon with two junctions in a loop:
/// H = 4 E_C (n − n_g)² − E_J [cos(π flux) cos φ + d sin(π flux) sin φ].
///
/// `device!` builds it for a `Transmon` with a `flux` or an `asymmetry`, and it has `sin_phase` too.
/// Its spectrum is that of a transmon with E_J √(cos²(π flux) + d² sin²(π flux)).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Squid {
    /// The charging energy E_C, in rad/ns.
    pub ec: f64,
    /// The sum E_J of the two Josephson energies, in rad/ns.
    pub ej: f64,
    /// The offset charge n_g, in Cooper pairs.
    pub ng: f64,
    /// The flux through the loop, in flux quanta.
    pub flux: f64,
    /// d, the difference of the Josephson energies over their sum.
    pub asymmetry: f64,
}

impl Squid {
    /// Refuses values that describe no circuit, quoting them in `units`.
    pub(crate) fn check(&self, units: Units) -> Result<()> {
        let Self { ec, ej, ng, flux, asymmetry } = *self;
        Transmon { ec, ej, ng }.check(units)?;
        finite("the transmon's flux", flux)?;
        require(asymmetry.abs() <= 1.0, "the transmon's asymmetry", asymmetry, "from −1 to 1")
            .map(drop)
    }
}

impl ModeKind for Squid {
    const OPERATORS: &'static [&'static str] = &["charge", "cos_phase", "sin_phase"];

    fn eigenbasis(&self, levels: usize) -> Result<Eigenbasis> {
        self.check(Units::Physical)?;
        let (sine, cosine) = (PI * self.flux).sin_cos();
        island(self.ec, self.ej * C64::new(cosine, self.asymmetry * sine), self.ng, levels)
    }
}

/// That of 4 E_C (n − n_g)² − Re(E_J) cos φ − Im(E_J) sin φ.
fn island(ec: f64, ej: C64, ng: f64, levels: usize) -> Result<Eigenbasis> {
    let spread = (ej.norm() / (8.0 * ec)).powf(0.25);
    let guess = 2.0 * (6.0 * spread + 6.0) + levels as f64;
    diagonalise("transmon", levels, guess as usize, |size| {
        // Charge states alternate about n_g, so the basis ends where the wave functions do.
        let n = |k: usize| {
            ng.round() + (k.div_ceil(2) as f64) * if k.is_multiple_of(2) { -1.0 } else { 1.0 }
        };
        let matrix = |f: &dyn Fn(f64, f64) -> f64| {
            DMatrix::from_fn(size, size, |r, c| C64::from(f(n(r), n(c))))
        };
        let charge = matrix(&|r, c| if r == c { r } else { 0.0 });
        let cos_phase = matrix(&|r, c| if (r - c).abs() == 1.0 { 0.5 } else { 0.0 });
        let kinetic = matrix(&|r, c| if r == c { 4.0 * ec * (r - ng).powi(2) } else { 0.0 });
        // e^{iφ} raises n.
        let sin_phase =
            matrix(&|r, c| if (r - c).abs() == 1.0 { (r - c) / 2.0 } else { 0.0 }) * -C64::I;
        let hamiltonian = kinetic - cos_phase.scale(ej.re) - sin_phase.scale(ej.im);
        Ok((hamiltonian, [charge, cos_phase, sin_phase]))
    })
}

/// H = 4 E_C n² + E_L φ²/2 − E_J cos(φ − 2π flux), with operators `charge` (n) and `phase` (φ).
/// A device also gives it `cos_phase` and `sin_phase`.
///
/// The levels' phases make ⟨k|n|k+1⟩ real and positive.
///
/// ```
/// # use lrq_core::prelude::*;
/// let (ec, el) = (ghz(1.0), ghz(0.5));
/// let linear = lrq_core::modes::Fluxonium { ec, el, ej: 0.0, flux: 0.5 }.eigenbasis(2)?;
/// assert!((linear.energies[1] - linear.energies[0] - (8.0 * ec * el).sqrt()).abs() < 1e-9);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fluxonium {
    /// The charging energy E_C, in rad/ns.
    pub ec: f64,
    /// The inductive energy E_L, in rad/ns.
    pub el: f64,
    /// The Josephson energy E_J, in rad/ns. A negative one acts as half a flux quantum more.
    pub ej: f64,
    /// The external flux, in flux quanta.
    pub flux: f64,
}

impl Fluxonium {
    /// Refuses values that describe no circuit, quoting them in `units`.
    pub(crate) fn check(&self, units: Units) -> Result<()> {
        units.positive_frequency("the fluxonium's ec", self.ec)?;
        units.positive_frequency("the fluxonium's el", self.el)?;
        finite("the fluxonium's ej", self.ej)?;
        finite("the fluxonium's flux", self.flux).map(drop)
    }
}

impl ModeKind for Fluxonium {
    const OPERATORS: &'static [&'static str] = &["charge", "phase"];

    fn eigenbasis(&self, levels: usize) -> Result<Eigenbasis> {
        self.whole_basis(levels).map(only_public)
    }
}

impl Circuit for Fluxonium {
    fn all_operators(&self) -> &'static [&'static str] {
        &["charge", "phase", "cos_phase", "sin_phase"]
    }

    fn whole_basis(&self, levels: usize) -> Result<Eigenbasis> {
        self.check(Units::Physical)?;
        let Self { ec, el, ej, flux } = *self;
        let phase_zpf = (2.0 * ec / el).powf(0.25);
        diagonalise("fluxonium", levels, 100 + 2 * levels, |size| {
            let a = DMatrix::from_fn(size, size, |r, c| {
                C64::from(if c == r + 1 { (c as f64).sqrt() } else { 0.0 })
            });
            let phase = (a.adjoint() + &a) * C64::from(phase_zpf);
            let charge = (a.adjoint() - &a) * (C64::I / (2.0 * phase_zpf));
            // cos(φ − θ) is the real part of e^{−iθ} D(i φ_zpf), whose elements are known exactly.
            let shift = crate::algebra::displacement_matrix(C64::I * phase_zpf, size, size);
            let hamiltonian = DMatrix::from_fn(size, size, |r, c| {
                let linear = if r == c { (8.0 * ec * el).sqrt() * r as f64 } else { 0.0 };
                C64::from(linear - ej * (shift[(r, c)] * C64::cis(-TAU * flux)).re)
            });
            let [cos_phase, sin_phase] = [shift.map(|z| z.re.into()), shift.map(|z| z.im.into())];
            Ok((hamiltonian, [charge, phase, cos_phase, sin_phase]))
        })
    }
}

/// Diagonalises `build(size)` = (H, [charge, other operators]), doubling the basis from `size`
/// until its last states no longer matter to the lowest `levels` eigenstates.
fn diagonalise<const OPERATORS: usize>(
    kind: &str,
    levels: usize,
    mut size: usize,
    build: impl Fn(usize) -> Result<(DMatrix<C64>, [DMatrix<C64>; OPERATORS])>,
) -> Result<Eigenbasis> {
    while size <= MAX_BASIS {
        let (hamiltonian, operators) = build(size)?;
        let (energies, vectors) = eigh(&hamiltonian)?;
        let kept = vectors.columns(0, levels).into_owned();
        if kept.rows(size - 4, 4).norm() > 1e-7 {
            size += size / 2;
            continue;
        }
        let project = |operator: &DMatrix<C64>| {
            to_nalgebra(view(&kept).adjoint().times(view(operator)).times(view(&kept)).as_ref())
        };
        let projected = operators.each_ref().map(project);
        let mut phases = vec![C64::ONE; levels];
        for k in 1..levels {
            phases[k] = phases[k - 1] * C64::cis(-projected[0][(k - 1, k)].arg());
        }
        let rephase = |operator: DMatrix<C64>| {
            operator.map_with_location(|r, c, z| phases[r].conj() * z * phases[c]).hermitian_part()
        };
        return Ok(Eigenbasis {
            energies: energies[..levels].iter().map(|energy| energy - energies[0]).collect(),
            operators: projected.map(rephase).into(),
        });
    }
    Err(Error::too_large(
        format_args!("the basis for {levels} levels of this {kind}"),
        format_args!("it needs more than {MAX_BASIS} states"),
        "Check the units and the ratios of its energies, or keep fewer levels",
    ))
}
