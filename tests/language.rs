//! Each feature of `device!`, against a closed form or the same device written without it.

#![deny(warnings)]

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use lrq_core::nalgebra::DMatrix;
use lrq_core::prelude::*;
use lrq_core::units::Dimension;

fn run<D: Device>(device: &D, initial: State<D>, duration: f64) -> Run<D> {
    let simulation = device.simulation().initial(initial).times(linspace(0.0, duration, 9));
    simulation.run(Full::default()).unwrap()
}

#[track_caller]
fn assert_follows<T: Into<C64>>(times: &[f64], values: &[C64], exact: impl Fn(f64) -> T) {
    assert_eq!(times.len(), values.len());
    for (&time, value) in times.iter().zip(values) {
        let exact = exact(time).into();
        assert!((value - exact).norm() < 1e-5, "at {time}: {value}, but should be {exact}");
    }
}

#[track_caller]
fn assert_same_observables<A, B>(left: &Run<A>, right: &Run<B>) {
    assert_eq!(left.observables().count(), right.observables().count());
    for ((name, left), (_, right)) in left.observables().zip(right.observables()) {
        assert!(left.iter().any(|value| (value - left[0]).norm() > 1e-2), "{name} never moves");
        assert!(left.iter().zip(right).all(|(a, b)| (a - b).norm() < 1e-5), "{name} differs");
    }
}

fn frequency<D: Device>(device: &D, mode: impl std::fmt::Display) -> f64 {
    device.model().unwrap().spectrum().unwrap().mode(mode).unwrap().frequency
}

device! {
    /// Has one parameter of each sort.
    #[derive(Clone, Copy)]
    pub Described {
        params {
            /// The frequency.
            w = 5GHz;
            T1 = 20 μs;
            rate = 1 / T1;
            let half = w / 2;
            derived = half + 1.5e8 Hz;
            root = sqrt(4 MHz);
            ratio = 3;
            cutoff = 4;
            total = sum(k in 1..=cutoff, k.pow(2));
        }
        modes { a: Oscillator(frequency = w, levels = cutoff + 1) }
    }
}

#[test]
fn defaults_equal_the_same_formulas_in_rust() {
    let expected = Described {
        w: ghz(5.0),
        T1: us(20.0),
        rate: 1.0 / us(20.0),
        derived: ghz(5.0) / 2.0 + hz(1.5e8),
        root: mhz(4.0).sqrt(),
        ratio: 3.0,
        cutoff: 4,
        total: 30.0,
    };
    assert_eq!(Described::default(), expected);
}

#[test]
fn parameters_describe_themselves() {
    use Dimension::{Count, Frequency, Number, Other, Time};
    let dimensions: Vec<_> = Described::PARAMETERS.iter().map(|entry| entry.dimension).collect();
    assert_eq!(
        dimensions,
        [Frequency, Time, Frequency, Frequency, Other(-0.5), Number, Count, Number]
    );
    assert_eq!(
        (Described::PARAMETERS[0].name, Described::PARAMETERS[0].doc),
        ("w", "The frequency.")
    );
    assert_eq!((Described::NAME, Described::DOC), ("Described", "Has one parameter of each sort."));
    assert_eq!([Described::DIMENSIONLESS, Ring::DIMENSIONLESS], [false, true]);
}

#[test]
fn parameters_change_at_run_time() {
    let device = Described::default().with_parameter("cutoff", 7.0).unwrap();
    assert_eq!(device.model().unwrap().modes().collect::<Vec<_>>(), [("a", 8)]);
    assert_eq!(Described::from_values(&device.values()), device);
    assert_eq!(Described::from_values(&[1.0]), Described { w: 1.0, ..Default::default() });
}

#[test]
fn serde_fills_in_missing_fields_and_refuses_unknown_ones() {
    let device: Described = serde_json::from_str(r#"{"cutoff": 9}"#).unwrap();
    assert_eq!(device, Described { cutoff: 9, ..Default::default() });
    let text = serde_json::to_string(&device).unwrap();
    assert_eq!(serde_json::from_str::<Described>(&text).unwrap(), device);
    assert!(serde_json::from_str::<Described>(r#"{"cutof": 9}"#).is_err());
}

#[test]
fn a_conjugate_completes_the_vacuum_rabi_coupling() {
    device! {
        Exchange {
            // Sections in reverse order, and `h` and `c` as names.
            observables { excited = h.num(); }
            frame { _: w; }
            couplings { c * a.dag() * h + h.c.; }
            modes { h: Qubit(frequency = w); a: Oscillator(frequency = w, levels = 3); }
            let w = 5 GHz;
            params { c = 10 MHz; }
        }
    }
    let run = run(&Exchange::default(), State::bare([(Exchange::H, 1)]), ns(50.0));
    assert_follows(run.times(), run.expect(Exchange::EXCITED), |t| (mhz(10.0) * t).cos().powi(2));
}

#[test]
fn a_conjugate_reaches_back_to_its_bracket() {
    device! {
        Short {
            modes { a: Oscillator(frequency = 1, levels = 12); }
            couplings { 0.3 * a.num() + 0.2 * i * (a - h.c.); 0.1 * a * a + 0.1 * a + h.c. + a.num(); }
            observables { position = a + h.c.; }
        }
    }
    device! {
        Long {
            modes { a: Oscillator(frequency = 2.3, levels = 12); }
            couplings { 0.2 * i * (a - a.dag()); 0.1 * (a.pow(2) + a.dag().pow(2) + sqrt(2) * a.x()); }
            observables { position = a + a.dag(); }
        }
    }
    assert_same_observables(
        &run(&Short {}, State::ground(), 3.0),
        &run(&Long {}, State::ground(), 3.0),
    );
}

#[test]
fn functions_work_on_scalars_and_operators() {
    device! {
        Functions {
            modes { a: Oscillator(frequency = 0, levels = 20); }
            observables {
                scalar = (exp(i * pi / 2) + 2.pow(3) - 9.sqrt() * cos(pi) / sin(pi / 6)) * a.dag() * a;
                parity = (i * pi * a.num()).exp();
                cosine = cos(pi * a.num());
                vacuum = a.ket_bra(0, 0);
            }
        }
    }
    let run = run(&Functions {}, State::coherent(Functions::A, 1.0), 1.0);
    assert_follows(run.times(), run.expect(Functions::SCALAR), |_| C64::new(14.0, 1.0));
    assert_follows(run.times(), run.expect(Functions::PARITY), |_| (-2.0_f64).exp());
    assert_follows(run.times(), run.expect(Functions::COSINE), |_| (-2.0_f64).exp());
    assert_follows(run.times(), run.expect(Functions::VACUUM), |_| (-1.0_f64).exp());
}

#[test]
fn a_drive_has_a_carrier_and_a_phase() {
    device! {
        Driven {
            params { w = 5 GHz; phase = 0; }
            modes { q: Qubit(frequency = w); }
            drives { x: q.sx(), carrier = w, phase; }
            frame { q: w; }
            observables { lowering = q; }
        }
    }
    for phase in [0.0, FRAC_PI_2] {
        let simulation = Driven { phase, ..Default::default() }.simulation();
        let simulation =
            simulation.pulse(Driven::X, Constant::new(mhz(20.0))).times([0.0, 5.0, 10.0]);
        let run = simulation.run(Rwa(Full::default())).unwrap();
        let exact = |t: f64| C64::from_polar((mhz(20.0) * t).sin() / 2.0, -FRAC_PI_2 - phase);
        assert_follows(run.times(), run.expect(Driven::LOWERING), exact);
    }
}

#[test]
fn coherence_times_are_those_measured() {
    device! {
        Idle {
            modes { q: Qubit(frequency = 5 GHz); }
            dissipators { coherence(q, t1 = 20 us, t2 = 15 us); }
            frame { q: 5 GHz; }
            observables { excited = q.num(); fringe = q.sx(); }
        }
    }
    let run = run(&Idle {}, State::amplitudes(Idle::Q, [1.0, 1.0]), us(30.0));
    assert_follows(run.times(), run.expect(Idle::EXCITED), |t| (-t / us(20.0)).exp() / 2.0);
    assert_follows(run.times(), run.expect(Idle::FRINGE), |t| (-t / us(15.0)).exp());
}

#[test]
fn a_thermal_bath_fills_a_cavity() {
    device! {
        Warm {
            modes { a: Oscillator(frequency = 0, levels = 12); }
            dissipators { thermal(1 / 10 ns, occupation = 0.2) => a; }
            observables { photons = a.num(); }
        }
    }
    let run = run(&Warm {}, State::ground(), ns(30.0));
    assert_follows(run.times(), run.expect(Warm::PHOTONS), |t| 0.2 * (1.0 - (-t / 10.0).exp()));
}

#[test]
fn built_in_kinds_get_their_arguments() {
    device! {
        Kinds {
            params { ec = 200 MHz; }
            modes {
                t: Transmon(ec, ej = 100 * ec, ng = 0.25, levels = 3);
                f: Fluxonium(ec = 1 GHz, el = 2 GHz, ej = 0, flux = 0.5, levels = 3);
                l: Levels(energies = [0, 3 GHz, 5 GHz]);
                k: Oscillator(frequency = 7 GHz, kerr = -10 MHz, levels = 3);
            }
        }
    }
    let spectrum = Kinds::default().model().unwrap().spectrum().unwrap();
    let mode = |mode| spectrum.mode(mode).unwrap();
    assert!((mode(Kinds::T).frequency / mhz(200.0) - (800.0_f64.sqrt() - 1.0)).abs() < 0.05);
    assert!((mode(Kinds::F).frequency - ghz(4.0)).abs() < 1e-6);
    assert!((mode(Kinds::L).anharmonicity.unwrap() + ghz(1.0)).abs() < 1e-9);
    assert!((mode(Kinds::K).anharmonicity.unwrap() + mhz(10.0)).abs() < 1e-9);
}

mod own {
    use super::*;

    /// Equally spaced levels, and a diagonal operator.
    pub struct Ladder<const N: usize> {
        pub spacing: f64,
        pub weights: Vec<f64>,
    }

    impl<const N: usize> ModeKind for Ladder<N> {
        const OPERATORS: &'static [&'static str] = &["weight"];

        fn dimension(&self) -> Option<usize> {
            Some(N)
        }

        fn eigenbasis(&self, levels: usize) -> lrq_core::Result<Eigenbasis> {
            let energies = (0..levels).map(|k| k as f64 * self.spacing).collect();
            let element = |j, k| C64::from(if j == k { self.weights[k] } else { 0.0 });
            Ok(Eigenbasis { energies, operators: vec![DMatrix::from_fn(levels, levels, element)] })
        }
    }
}

#[test]
fn a_users_kind_has_its_fields_and_operators() {
    // One letter from a built-in kind, and still a type of its own.
    type Qudit = own::Ladder<3>;
    device! {
        Own {
            modes {
                m: own::Ladder<3>(spacing = 1 GHz, weights = [0, 0.5, 7]);
                n: Qudit(spacing = 3 GHz, weights = [0, 1, 2], levels = 2);
            }
            couplings { 1 GHz * m.weight(); }
        }
    }
    assert_eq!(Own {}.model().unwrap().modes().collect::<Vec<_>>(), [("m", 3), ("n", 2)]);
    assert!((frequency(&Own {}, Own::M) - ghz(1.5)).abs() < 1e-9);
}

#[test]
fn normal_modes_include_the_counter_rotating_terms() {
    device! {
        Pair {
            modes { a: Oscillator(frequency = 1); b: Oscillator(frequency = 1, levels = 50); }
            normal_modes { a, b => lower(levels = 3), upper(levels = 2); }
            couplings { 0.2 * (a + h.c.) * (b + h.c.); }
        }
    }
    assert_eq!(Pair {}.model().unwrap().modes().collect::<Vec<_>>(), [("lower", 3), ("upper", 2)]);
    assert!((frequency(&Pair {}, Pair::LOWER) - 0.6_f64.sqrt()).abs() < 1e-9);
    assert!((frequency(&Pair {}, Pair::UPPER) - 1.4_f64.sqrt()).abs() < 1e-9);
}

#[test]
fn the_normal_modes_of_a_chain_are_standing_waves() {
    device! {
        Chain {
            params { n = 2; }
            modes { site[n]: Oscillator(frequency = 5); }
            normal_modes { site => wave[n](levels = 2); }
            couplings { -sum(k in 0..n - 1, site[k].dag() * site[k + 1]) + h.c.; }
        }
    }
    for k in 0..4 {
        let exact = 5.0 - 2.0 * (PI * (k + 1) as f64 / 5.0).cos();
        assert!((frequency(&Chain { n: 4 }, Chain::WAVE.at(k)) - exact).abs() < 1e-9);
    }
}

device! {
    Ring {
        params { n = 5; reach = 1; }
        modes { spin[k in 0..n]: Qubit(frequency = 1 + k / 4); }
        couplings {
            for k in 0..n {
                let hop = 0.1 * (k + 1);
                hop * spin[k].dag() * spin[(k - reach) % n] + h.c.;
            }
            0.2 * sum(j in 0..n, sum(k in j + 1..=n - 1, spin[j].sz() * spin[k].sz()));
        }
        drives { x[k in 0..n]: spin[k].sx(), carrier = 1 + k; }
        dissipators { for k in 1..n { 0.1 * k => spin[k]; } coherence(spin, t2 = 9); }
        frame { spin: 1; for k in 2..n { spin[k]: 2; } }
        observables { lowering[k in 0..n] = spin[k]; }
    }
}

#[test]
fn arrays_equal_the_device_written_out() {
    device! {
        Triangle {
            modes { a: Qubit(frequency = 1); b: Qubit(frequency = 1.25); c: Qubit(frequency = 1.5); }
            couplings {
                0.1 * a.dag() * c + 0.2 * b.dag() * a + 0.3 * c.dag() * b + h.c.;
                0.2 * (a.sz() * b.sz() + a.sz() * c.sz() + b.sz() * c.sz());
            }
            drives { x: b.sx(), carrier = 2; }
            dissipators { 0.1 => b; 0.2 => c; 2 / 9 => a.num(); 2 / 9 => b.num(); 2 / 9 => c.num(); }
            frame { _: 1; c: 2; }
            observables { first = a; second = b; third = c; }
        }
    }
    let times = linspace(0.0, 4.0, 9);
    let ring = Ring { n: 3, ..Default::default() }.simulation().times(&times);
    let ring = ring.pulse(Ring::X.at(1), Constant::new(1.0)).run(Full::default()).unwrap();
    let triangle = Triangle {}.simulation().times(&times).pulse(Triangle::X, Constant::new(1.0));
    assert_eq!(ring.expect_each(Ring::LOWERING).len(), 3);
    assert_same_observables(&ring, &triangle.run(Full::default()).unwrap());
}

#[test]
fn bad_values_are_errors_that_name_their_place() {
    device! {
        Fragile {
            params { site = 0; levels = 2.0; square = 1; }
            modes { a[2]: Oscillator(frequency = 1, levels); }
            dissipators { sqrt(square) => a[site]; }
        }
    }
    let message = |name, value| {
        Fragile::default().with_parameter(name, value).unwrap().model().unwrap_err().to_string()
    };
    assert!(message("site", 2.0).contains("index into `a`"));
    assert!(message("levels", 2.5).contains("`levels` of `a`"));
    assert!(message("square", -1.0).contains("the rate of `a[site]`"));
    assert!(Ring { n: usize::MAX, ..Default::default() }.model().is_err());
    assert!(Ring { reach: 0.5, ..Default::default() }.model().is_err());
}

#[test]
fn a_squid_may_be_tuned_past_half_a_flux_quantum() {
    device! {
        Squid {
            params { flux = 0.51; }
            modes { q: Transmon(ec = 200 MHz, ej = 24 GHz * cos(pi * flux), levels = 3); }
            observables { cosine = q.cos_phase(); }
        }
    }
    device! {
        Loop {
            params { ej = 4 GHz; flux = 0.1; }
            modes { q: Fluxonium(ec = 1 GHz, el = 1 GHz, ej, flux, levels = 3); }
        }
    }
    assert!((to_ghz(frequency(&Squid::default(), Squid::Q)) - 1.016555).abs() < 1e-6);
    // The potential's minimum has moved from φ = 0 to φ = π.
    let cosine = |flux| run(&Squid { flux }, State::ground(), 1.0).expect(Squid::COSINE)[0].re;
    assert!(cosine(0.05) > 0.9 && (cosine(0.95) + cosine(0.05)).abs() < 1e-9);
    let f01 = |ej, flux| frequency(&Loop { ej: ghz(ej), flux }, Loop::Q);
    assert!((f01(-4.0, 0.1) - f01(4.0, 0.6)).abs() < 1e-8);
}

#[track_caller]
fn assert_refused_with<D: Device>(name: &str, value: f64, words: &str) {
    let message =
        D::default().with_parameter(name, value).unwrap().model().unwrap_err().to_string();
    assert!(message.contains(words), "{message:?} lacks {words:?}");
}

#[test]
fn errors_quote_values_in_the_units_of_the_device() {
    device! {
        Chip {
            params { ec = 200 MHz; el = 1 GHz; kappa = 1 MHz; life = 1 us; t1 = 20 us; t2 = 9 us; }
            modes {
                q: Transmon(ec, ej = 9 GHz, levels = 2);
                f: Fluxonium(ec = 1 GHz, el, ej = 4 GHz, flux = 0, levels = 2);
            }
            dissipators { kappa => q; 1 / life => f; coherence(q, t1, t2); }
        }
    }
    device! {
        Bare {
            params { ec = 1; gamma = 1; t2 = 1; }
            modes { q: Transmon(ec, ej = 50, levels = 2); }
            dissipators { gamma => q; coherence(q, t1 = 2000, t2); }
        }
    }
    assert_refused_with::<Chip>("ec", mhz(-100.0), "ec is -100 MHz,");
    assert_refused_with::<Chip>("el", ghz(-1.5), "el is -1.5 GHz,");
    assert_refused_with::<Chip>("kappa", khz(-250.0), "`kappa => q` is -250 kHz,");
    assert_refused_with::<Chip>("life", us(-30.0), "is -1/(30 us),");
    assert_refused_with::<Chip>("t1", -5.0, "T1 of `q` is -5 ns,");
    assert_refused_with::<Chip>("t2", us(41.0), "is 41 us, but must be at most 2·T1 = 40 us");
    assert_refused_with::<Bare>("ec", -0.5, "ec is -0.5,");
    assert_refused_with::<Bare>("gamma", -0.1, "is -0.1,");
    assert_refused_with::<Bare>("t2", 4100.0, "is 4100, but must be at most 2·T1 = 4000");
}

#[test]
fn a_jump_operator_may_hold_the_roots_of_its_rates() {
    macro_rules! shared_bath {
        ($name:ident, $($dissipators:tt)*) => {
            device! {
                $name {
                    params { k1 = 3 MHz; k2 = 1 MHz; }
                    modes { a: Qubit(frequency = 0); b: Qubit(frequency = 0); }
                    dissipators { $($dissipators)* }
                    observables { first = a.num(); second = b.num(); }
                }
            }
        };
    }
    shared_bath!(Alone, sqrt(k1) * a + sqrt(k2) * b);
    shared_bath!(Unit, 1 => sqrt(k1) * a + sqrt(k2) * b;);
    shared_bath!(Named, let jump = k1.sqrt() * a + sqrt(k2) * b; 0.25 => 2 * jump;);
    shared_bath!(Warm, thermal(1, occupation = 0.5) => sqrt(k1) * a + sqrt(k2) * b;);
    shared_bath!(WarmAlone, thermal(occupation = 0.5) => sqrt(k1) * a + sqrt(k2) * b;);
    shared_bath!(WarmByRate, thermal(k1, occupation = 0.5) => a + sqrt(k2 / k1) * b;);
    fn from_a<D: Device>(device: D) -> Run<D> {
        run(&device, State::bare([("a", 1)]), 200.0)
    }

    // Three quarters of the excitation are in the bright state, which decays at k1 + k2.
    let alone = from_a(Alone::default());
    let bright = |time: f64| (-mhz(4.0) * time / 2.0).exp();
    assert_follows(alone.times(), alone.expect(Alone::FIRST), |t| {
        (0.25 + 0.75 * bright(t)).powi(2)
    });
    assert_same_observables(&alone, &from_a(Unit::default()));
    assert_same_observables(&alone, &from_a(Named::default()));
    let warm = from_a(WarmByRate::default());
    assert_same_observables(&warm, &from_a(Warm::default()));
    assert_same_observables(&warm, &from_a(WarmAlone::default()));

    let negative = "the rate in `sqrt(k2)` is -1 MHz, but must be finite and not negative";
    assert_refused_with::<Alone>("k2", mhz(-1.0), negative);
    assert_refused_with::<Named>("k2", mhz(-1.0), negative);
    assert_refused_with::<Warm>("k2", mhz(-1.0), negative);
    device! {
        Plain {
            params { k = 1; }
            modes { a: Qubit(frequency = 0); }
            dissipators { sqrt(k) * a; }
        }
    }
    assert_refused_with::<Plain>("k", -0.5, "`sqrt(k)` is -0.5,");
}

#[test]
fn a_sum_can_have_hundreds_of_terms() {
    // Doubles its list of terms for each `x`.
    macro_rules! doubled {
        ([] $($terms:tt)*) => {
            device! { Long { modes { q: Qubit(frequency = 1); } couplings { 0 $($terms)*; } } }
        };
        ([x $($more:tt)*] $($terms:tt)*) => { doubled!([$($more)*] $($terms)* $($terms)*); };
    }
    doubled!([x x x x x x x x x] + q.num());
    assert!((frequency(&Long {}, Long::Q) - 513.0).abs() < 1e-9);
}

#[test]
fn a_device_can_come_from_another_macro() {
    macro_rules! qubit {
        ($visibility:vis $name:ident, $kind:path, $field:ident = $value:literal, $factor:expr) => {
            device! {
                $visibility $name {
                    params { $field = $value GHz; }
                    modes { q: $kind(frequency = $field * $factor); }
                }
            }
        };
    }
    qubit!(Made, Qubit, w = 2, 1 + 2);
    assert!((frequency(&Made { w: TAU }, Made::Q) - ghz(3.0)).abs() < 1e-9);
}

/// Compiles only if the expansion takes nothing from the user's scope.
#[allow(dead_code, non_camel_case_types)]
mod crowded_scope {
    struct f64;
    struct Vec;
    struct Result;
    struct Ok;
    struct Some;
    struct Expr;
    struct Qubit;
    struct values;
    struct declaration;
    mod core {}
    mod std {}

    lrq_core::device! {
        pub Crowded {
            params { values = 1; declaration = 2; r#type = 3; }
            modes { name[declaration]: Qubit(frequency = values * r#type); }
            observables { terms = sum(product in 0..declaration, name[product].sz()); }
        }
    }
}

#[test]
fn the_users_names_do_not_disturb_the_expansion() {
    let device = crowded_scope::Crowded::default().with_parameter("type", 4.0).unwrap();
    assert!((frequency(&device, "name[1]") - 4.0).abs() < 1e-9);
}
