//! Jumps that weigh less than the tolerance are kept, or their loss is reported.

use lrq_core::prelude::*;

use crate::common::*;

device! {
    Cat {
        modes { a: Oscillator(frequency = 0, levels = 28); b: Oscillator(frequency = 0, levels = 4); }
        couplings { 0.36 MHz * (a.pow(2) - 6.25) * b.dag() + h.c.; }
        dissipators { 13 MHz => b; thermal(5 kHz, occupation = 0.1) => a; }
        observables { field = a; }
    }
}

#[test]
fn a_cat_gives_its_bit_flip_rate_or_says_that_it_cannot() {
    let simulation = Cat::default().simulation().initial(State::coherent(Cat::A, 2.5));
    let run = simulation.clone().times([us(40.0)]).run(LowRank::adaptive()).unwrap();
    let is_rare = |warning: &Warning| matches!(warning, Warning::RareEvents { observable, .. } if observable == "field");
    assert!(run.warnings().iter().any(is_rare), "{:?}", run.warnings());
    // The remedy that it names.
    let run = simulation.times([us(7.0), us(11.0)]).run(Full::default()).unwrap();
    let field = run.expect(Cat::FIELD);
    assert_near((field[0].re / field[1].re).ln() / 4.0, 7.429e-8, 1e-9, "per µs");
}

#[test]
fn a_slow_decay_that_is_all_that_happens_is_kept() {
    let simulation = Spin { gamma: 1e-8, ..Default::default() }
        .simulation()
        .initial(State::bare([(Spin::Q, 1)]))
        .times([100.0]);
    for backend in [Backend::default(), Full::default().into(), LowRank::fixed(2).into()] {
        let run = simulation.run(backend).unwrap();
        assert_follows(&run, Spin::P1, 3e-8, |t| 1.0 - 1e-8 * t);
        assert_eq!(run.warnings(), []);
    }
}

device! {
    Spectator {
        params { gamma = 1e-9; warmth = 0.0; }
        modes { q: Qubit(frequency = 0); a: Oscillator(frequency = 0.3, kerr = -0.2, levels = 14); }
        couplings { 0.4 * (a + a.dag()); }
        dissipators { thermal(0.5, occupation = 0.1) => a; thermal(gamma, occupation = warmth) => q; }
        observables { photons = a.num(); excited = q.num(); }
    }
}

#[test]
fn a_slow_decay_beside_a_fast_one_is_reported_and_a_steady_state_is_not() {
    let warnings = |gamma, level, warmth| {
        let simulation =
            Spectator { gamma, warmth }.simulation().initial(State::bare([(Spectator::Q, level)]));
        simulation
            .times([50.0])
            .run(LowRank::adaptive().max_rank(48).tolerance(1e-3))
            .unwrap()
            .warnings()
            .to_vec()
    };
    for (level, warmth) in [(1, 0.0), (0, 1.0)] {
        let warnings = warnings(1e-9, level, warmth);
        assert!(
            matches!(&warnings[..], [Warning::RareEvents { observable, .. }] if observable == "excited")
        );
    }
    for (gamma, level) in [(1e-9, 0), (0.0, 1), (1e-3, 1)] {
        assert_eq!(warnings(gamma, level, 0.0), [], "{gamma} from {level}");
    }
}
