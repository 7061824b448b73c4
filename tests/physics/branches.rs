//! Branch analysis, against closed forms and exact diagonalisation.

use lrq_core::Result;
use lrq_core::model::BranchAnalysis;
use lrq_core::prelude::*;

use crate::common::*;

device! {
    JaynesCummings {
        params { g = 0.02; w = 5.5; }
        modes { q: Qubit(frequency = w - 0.5); r: Oscillator(frequency = w, levels = 3); }
        couplings { i * g * q.dag() * r + h.c.; }
    }
}

#[test]
fn a_two_level_ladder_has_its_closed_form_and_no_crossing() -> Result<()> {
    // In the laboratory, and in frames where the resonator is slow or stands still.
    for w in [5.5, 1e-3, 0.0] {
        let found = BranchAnalysis::new("q", "r", 200)
            .floquet(&JaynesCummings { w, ..Default::default() })?;
        for (k, photons) in found.photons.iter().enumerate() {
            let splitting = (0.25 + 4.0 * 4e-4 * photons).sqrt();
            assert_near(
                found.branches[0].mean_level[k],
                0.5 - 0.25 / splitting,
                1e-5,
                (w, photons),
            );
            assert_near(
                found.branches[1].energy[k],
                w - 0.5 - (splitting - 0.5) / 2.0,
                1e-5,
                (w, photons),
            );
        }
        assert!(found.crossings.is_empty() && found.warnings.is_empty(), "{found:?}");
    }
    Ok(())
}

device! {
    Chip {
        params { ng = 0.1; chi = 0 MHz; }
        modes {
            q: Transmon(ec = 315 MHz, ej = 16.065 GHz, ng = ng, levels = 4);
            r: Oscillator(frequency = 7.1804 GHz, levels = 3);
        }
        couplings { 115 MHz * q.charge() * (r + r.dag()); chi * q.num() * r.num(); }
    }
}

#[test]
fn the_floquet_branches_cross_where_the_exact_ones_do() -> Result<()> {
    let analysis = BranchAnalysis::new(Chip::Q, Chip::R, 75).levels(12).states([1]);
    let (floquet, exact) = (analysis.floquet(&Chip::default())?, analysis.exact(&Chip::default())?);
    let [crossing] = floquet.crossings[..] else { panic!("{:?}", floquet.crossings) };
    assert_eq!((crossing.partner, crossing.order), (8, 4));
    // The vacuum's own shift, which a classical field lacks, moves the crossing by a few photons.
    let swapped = (0..=75).find(|&n| exact[1].mean_level[n] > exact[8].mean_level[n]).unwrap();
    assert_near(swapped as f64, crossing.photons, 5.0, "the crossing");
    let distance =
        |n: usize| (exact[8].energy[n - 4] - 4.0 * floquet.frequency - exact[1].energy[n]).abs();
    let gap = (50..=75).map(distance).fold(f64::INFINITY, f64::min);
    assert_near(gap, crossing.gap, 0.15 * gap, "its gap");
    // The Stark shifts agree to within that of one photon.
    for n in [5, 20, 40] {
        let shift = |energy: &[f64]| energy[n] - energy[0];
        assert_near(floquet.branches[1].mean_level[n], exact[1].mean_level[n], 0.04, n);
        assert_near(
            shift(&floquet.branches[1].energy),
            shift(&exact[1].energy),
            shift(&exact[1].energy).abs() / n as f64,
            n,
        );
    }
    Ok(())
}

#[test]
fn parity_forbids_a_crossing_that_an_offset_charge_opens() -> Result<()> {
    let each =
        BranchAnalysis::new(Chip::Q, Chip::R, 80).over(&Chip::default(), "ng", &[0.0, 0.1])?;
    let is_even = |own: &lrq_core::model::Crossing| {
        (own.level as isize + own.partner as isize + own.order) % 2 == 0
    };
    assert!(each[0].crossings.iter().all(is_even) && !each[1].crossings.iter().any(is_even));
    assert!(each[1].critical_photons(0).is_some() && each[1].critical_photons(1).is_some());
    Ok(())
}

#[test]
fn what_the_floquet_branches_leave_out_is_a_warning() -> Result<()> {
    let (analysis, chip) = (BranchAnalysis::new(Chip::Q, Chip::R, 80), Chip::default());
    assert!(analysis.floquet(&Chip { chi: mhz(1.0), ..chip })?.warnings[0].contains("linear"));
    assert!(analysis.clone().levels(9).floquet(&chip)?.warnings[0].contains("more levels"));
    assert_refused(BranchAnalysis::new("r", "q", 9).floquet(&chip), &["oscillator"]);
    assert_refused(analysis.clone().states([99]).floquet(&chip), &["level"]);
    assert_refused(analysis.frequency(0.0).floquet(&chip), &["frequency"]);
    assert_refused(
        BranchAnalysis::new("q", "r", 9).floquet(&JaynesCummings { g: 0.0, w: 1.0 }),
        &["linear"],
    );
    assert_refused(BranchAnalysis::new("q", "r", usize::MAX).exact(&chip), &["too large"]);
    Ok(())
}
