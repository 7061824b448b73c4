//! Tests of the macro alone. What the generated code does is tested in the workspace's `tests/`.

mod mistakes;
mod robustness;

use crate::checked::{CheckedDevice, Step};

/// Uses every construct.
const EVERYTHING: &str = "
    /// A device.
    #[derive(Clone, Copy)]
    pub(crate) Everything {
        let detuning = w - 1 GHz;
        params {
            /// Frequency.
            w = 5 GHz; g = 20MHz; T1 = 2 us; n = 3; cut = 4; ratio = 50; root = sqrt(g);
            let twice = 2 * g;
            kappa = twice / 10;
        }
        modes {
            q: Transmon(ec = g, ej = ratio * g, levels = cut + 1);
            a: Oscillator(frequency = w);
            f: Oscillator(frequency = w, kerr = -g);
            l: Levels(energies = [0, w]);
            u: my::Spin<3>(splitting = w, weights = [1, 2], levels = 3);
            spin[k in 0..n]: Qubit(frequency = w + k * detuning);
        }
        normal_modes { a, f => lower(levels = 10), upper(levels = 4); }
        couplings {
            i * g * q.charge() * a.dag() + h.c.;
            for k in 0..n { let next = spin[(k + 1) % n]; g * (spin[k].dag() * next + h.c.); }
            g * sum(k in 0..=n - 1, spin[k].sz()) * u.jz().pow(2) * cos(l.ket_bra(0, 1));
        }
        drives { x[k in 0..n]: spin[k].sx(), carrier = w, phase = -pi / 2; }
        dissipators { kappa => f; coherence(q, t1 = T1); thermal(kappa, occupation = 0.05) => a; }
        frame { _: w; spin: 0; }
        observables { field = f; z[k in 0..n] = spin[k].sz(); }
    }";

fn errors(source: &str) -> Vec<String> {
    let (_, errors) = crate::compile(source.parse().unwrap());
    errors.iter().map(ToString::to_string).collect()
}

fn checked(source: &str) -> CheckedDevice {
    assert_eq!(errors(source), [""; 0]);
    crate::check::device(&crate::parse::device(source.parse().unwrap()).0.unwrap()).0
}

#[test]
fn parameters_get_their_dimensions_and_types() {
    let checked = checked(EVERYTHING);
    let powers: Vec<_> =
        checked.parameters.iter().map(|parameter| parameter.power_of_time).collect();
    assert_eq!(powers, [-1.0, -1.0, 1.0, 0.0, 0.0, 0.0, -0.5, -1.0]);
    let counts = checked.parameters.iter().filter(|parameter| parameter.is_count);
    assert_eq!(counts.map(|count| count.name.to_string()).collect::<Vec<_>>(), ["n", "cut"]);
    assert_eq!(checked.parameters[0].doc, "Frequency.");
    assert!(!checked.dimensionless);
}

#[test]
fn normal_modes_take_the_handles_of_their_oscillators() {
    let handles: Vec<_> =
        checked(EVERYTHING).handles.iter().map(|handle| handle.constant.to_string()).collect();
    assert_eq!(handles, ["Q", "L", "U", "SPIN", "LOWER", "UPPER", "X", "FIELD", "Z"]);
}

#[test]
fn a_device_without_units_is_not_checked_for_them() {
    assert!(
        checked("D { modes { q: Qubit(frequency = 1) } dissipators { coherence(q, t1 = 3) } }")
            .dimensionless
    );
}

#[test]
fn sections_come_in_any_order() {
    let checked = checked(
        "D { couplings { g * a.x() } modes { a: Oscillator(frequency = g, levels = m) }
             params { n = 2; g = 2 * unit } let unit = 1 GHz; let m = n + 1 }",
    );
    assert!(matches!(checked.steps[..], [Step::Mode { .. }, Step::Coupling { .. }]));
    assert!(checked.parameters[0].is_count);
}

#[test]
fn h_and_c_are_ordinary_names() {
    let checked = checked(
        "D { params { c = 1 } modes { h: Qubit(frequency = c) }
             couplings { c*h+h.c.;c*h+h.dag();-(h-h.c.)*c+h.c } }",
    );
    let sources = checked.steps.iter().filter_map(|step| match step {
        Step::Coupling { source, .. } => Some(source.as_str()),
        _ => None,
    });
    assert_eq!(
        sources.collect::<Vec<_>>(),
        ["c * h + h.c.", "c * h + h.dag()", "-(h - h.c.) * c + h.c."]
    );
}

#[test]
fn units_are_suffixes_or_words() {
    let checked = checked(
        "D { params { a = 1.5e8 Hz, b = 1e3Hz, c = 2 \u{b5}s, d = 2\u{3bc}s, e = 1 / 20 us, f = 1_000_kHz }
             modes { q: Qubit(frequency = a) } }",
    );
    let powers: Vec<_> =
        checked.parameters.iter().map(|parameter| parameter.power_of_time).collect();
    assert_eq!(powers, [-1.0, -1.0, 1.0, 1.0, -1.0, -1.0]);
}

#[test]
fn a_faulty_device_keeps_its_fields_and_handles() {
    let source = "D { params { w = 5 Ghz; g = 1 MHz } mode { q: Qubit(frequency = w) } drives { x: q ^ 2 } }";
    let code = crate::compile(source.parse().unwrap()).0.to_string();
    for part in ["pub w :", "pub g :", "const Q :", "const X :", "Device for D"] {
        assert!(code.contains(part), "{part} is missing from {code}");
    }
}
