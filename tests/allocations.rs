//! What the solvers allocate. One test, since the counts are the whole process's.

use std::alloc::System;

use lrq_core::prelude::*;
use lrq_models::readout::PurcellReadout;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, Stats, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

device! {
    Cavity {
        modes { a: Oscillator(frequency = 1, levels = 20000); }
        dissipators { 1e-2 => a; }
        observables { photons = a.num(); }
    }
}

fn measure<D: Device>(simulation: &Simulation<D>, backend: Backend) -> (Run<D>, Stats) {
    let region = Region::new(ALLOCATOR);
    (simulation.run(backend).unwrap(), region.change())
}

#[test]
fn short_steps_allocate_nothing_and_low_rank_forms_no_square_matrix() {
    let readout = PurcellReadout::default()
        .simulation()
        .levels(PurcellReadout::LOWER, 4)
        .levels(PurcellReadout::UPPER, 2);
    let readout = readout.pulse(PurcellReadout::READOUT, Constant::new(mhz(100.0))).times([4.0]);
    for backend in [Backend::from(Full::default()), LowRank::fixed(4).into()] {
        let [(few, before), (many, after)] =
            [1e-3, 1e-10].map(|tolerance| measure(&readout, backend.tolerance(tolerance)));
        assert!(
            many.diagnostics().purity[0] < 1.0 - 1e-6,
            "the jumps must be among what is counted"
        );
        assert!(many.diagnostics().steps.accepted > few.diagnostics().steps.accepted + 500);
        assert!(after.allocations < before.allocations + 100, "{backend}: {before:?} {after:?}");
    }

    let large = Cavity::default().simulation().initial(State::bare([(Cavity::A, 3)])).times([0.1]);
    for backend in [
        LowRank::fixed(4).levels_on_demand(false),
        LowRank::adaptive().max_rank(4).levels_on_demand(false),
    ] {
        let (run, stats) = measure(&large, backend.into());
        assert!((run.expect(Cavity::PHOTONS)[0].re - 3.0 * (-1e-3f64).exp()).abs() < 1e-4);
        // All that was ever allocated, against 6.4 GB for one copy of ρ.
        assert!(stats.bytes_allocated < 200_000_000, "{stats:?}");
    }
}
