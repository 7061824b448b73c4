//! The derivatives of the readout's total error in what its runs give.

use std::f64::consts::PI;

use lrq_core::Result;
use lrq_core::model::Mode;
use lrq_core::optimize::Slopes;
use lrq_core::prelude::*;

use super::PurcellReadout;

/// The weight of each of `count` evenly spaced samples in their time average, by the trapezoidal rule.
pub(super) fn trapezoid(count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |k| if k == 0 || k + 1 == count { 0.5 } else { 1.0 } / (count - 1) as f64)
}

/// Adds those of ½ erfc(SNR/2), where SNR² is `gain` times the average of |β_e − β_g|².
pub(super) fn of_assignment(
    slopes: &mut Slopes<PurcellReadout>,
    runs: &[Run<PurcellReadout>],
    (snr, gain): (f64, f64),
) -> Result<()> {
    // With no signal at all, no direction is better than its opposite.
    let outer =
        if snr > 0.0 { -(-snr * snr / 4.0).exp() / (2.0 * PI.sqrt()) * gain / snr } else { 0.0 };
    for (run, other) in [(&runs[0], &runs[1]), (&runs[1], &runs[0])] {
        let [own, theirs] = [run, other].map(|run| run.expect(PurcellReadout::FIELD));
        let each = own.iter().zip(theirs).zip(trapezoid(own.len()));
        slopes.expect(
            run,
            PurcellReadout::FIELD,
            each.map(|((a, b), weight)| (a - b) * outer * weight),
        )?;
    }
    Ok(())
}

/// Adds those of `weight` times the average photon number of `mode`.
pub(super) fn of_photons(
    slopes: &mut Slopes<PurcellReadout>,
    run: &Run<PurcellReadout>,
    mode: Mode<PurcellReadout>,
    weight: f64,
) -> Result<()> {
    slopes.mean_level(run, mode, trapezoid(run.times().len()).map(|share| weight * share))
}

/// Adds those of `weight` times the average of max(0, |⟨a⟩|²/`critical` − 1)².
pub(super) fn of_excess(
    slopes: &mut Slopes<PurcellReadout>,
    run: &Run<PurcellReadout>,
    critical: f64,
    weight: f64,
) -> Result<()> {
    let fields = run.expect(PurcellReadout::RESONATOR);
    let slope = |(a, share): (&C64, f64)| {
        a * (4.0 * weight * share * (a.norm_sqr() / critical - 1.0).max(0.0) / critical)
    };
    slopes.expect(
        run,
        PurcellReadout::RESONATOR,
        fields.iter().zip(trapezoid(fields.len())).map(slope),
    )
}
