//! A crate of its own that adds a mode kind, an envelope and an objective through the public API,
//! in two devices that share a module.

use std::f64::consts::PI;

use lrq_core::Result;
use lrq_core::prelude::*;

/// A spin j with H = splitting · Jz, counted from its lowest level.
struct LargeSpin {
    j: f64,
    splitting: f64,
}

impl ModeKind for LargeSpin {
    const OPERATORS: &'static [&'static str] = &["jx", "jz"];

    fn dimension(&self) -> Option<usize> {
        Some((2.0 * self.j) as usize + 1)
    }

    fn eigenbasis(&self, levels: usize) -> Result<Eigenbasis> {
        let ladder = |k: usize| (k as f64 * (2.0 * self.j + 1.0 - k as f64)).sqrt() / 2.0;
        let jx = DMatrix::from_fn(levels, levels, |r, c| {
            if r.abs_diff(c) == 1 { ladder(r.max(c)) } else { 0.0 }
        });
        let jz =
            DMatrix::from_fn(levels, levels, |r, c| if r == c { r as f64 - self.j } else { 0.0 });
        let energies = (0..levels).map(|k| k as f64 * self.splitting).collect();
        Ok(Eigenbasis { energies, operators: vec![jx.map(C64::from), jz.map(C64::from)] })
    }
}

/// sin² over `width`, of the given `area`.
struct Hann {
    area: f64,
    width: f64,
}

impl Envelope for Hann {
    fn value(&self, time: f64) -> C64 {
        let inside = f64::from((0.0..self.width).contains(&time));
        (inside * 2.0 * self.area / self.width * (PI * time / self.width).sin().powi(2)).into()
    }

    fn breakpoints(&self, _: f64) -> Vec<f64> {
        vec![self.width / 2.0, self.width]
    }
}

/// The squared distance of an observable's last value from a goal, on any device.
struct Reach<D>(lrq_core::model::Observable<D>, f64);

impl<D: Device> Objective<D> for Reach<D> {
    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        let value = trial.run()?.final_state().expect(self.0).re;
        Ok(Score::new((value - self.1).powi(2)).figure("value", value))
    }
}

device! {
    Nucleus {
        params { w = 400 MHz; }
        modes { s: LargeSpin(j = 2.5, splitting = w); }
        drives { coil: 2 * s.jx(), carrier = w; }
        frame { s: w; }
        observables { z = s.jz(); }
    }
}

device! {
    Hyperfine {
        params { w = 0.0; a = 0.7; }
        modes { s: LargeSpin(j = 1, splitting = w); e: Qubit(frequency = 0); }
        couplings { a * s.jz() * e.sz(); }
        drives { coil: s.jx(); }
        observables { z = s.jz(); }
    }
}

#[test]
fn the_new_envelope_turns_the_new_kind() {
    let simulation = Nucleus::default()
        .simulation()
        .pulse(Nucleus::COIL, Hann { area: 1.1, width: 30.0 })
        .times([50.0]);
    for backend in
        [Backend::from(Full::default()), LowRank::fixed(1).into(), LowRank::adaptive().into()]
    {
        let run = simulation.run(Rwa(backend)).unwrap();
        assert!((run.expect(Nucleus::Z)[0].re + 2.5 * 1.1f64.cos()).abs() < 1e-4);
        assert_eq!(run.warnings(), []);
    }
}

#[test]
fn the_new_objective_tunes_a_device_into_resonance() {
    let simulation = Hyperfine::default()
        .simulation()
        .pulse(Hyperfine::COIL, Hann { area: PI, width: 3.0 })
        .times([3.0]);
    let problem = Problem::new(simulation)
        .backend(Full::default())
        .vary("w", -2.0..=2.0)
        .term(1.0, Reach(Hyperfine::Z, 1.0));
    let optimum = Optimizer::nelder_mead().run(&problem).unwrap();
    assert!((optimum.device().w + 0.7).abs() < 1e-2, "{optimum}");
    assert!(optimum.validated.unwrap().figure("value").unwrap() > 0.9999);
}
