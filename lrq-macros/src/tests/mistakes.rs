//! One mistake gives one error.

use super::errors;

const PARAMS: &str = "params { w = 5 GHz; kappa = 1 MHz; t = 1 us; n = 3; }";
const MODES: &str = "modes {
    q: Qubit(frequency = w);
    a: Oscillator(frequency = w, levels = 3);
    b: Oscillator(frequency = w, levels = 3);
    spin[n]: Qubit(frequency = w);
}";

#[track_caller]
fn assert_one_error(sections: &str, expected: &str) {
    let errors = errors(&format!("D {{ {sections} }}"));
    assert!(matches!(&errors[..], [error] if error.contains(expected)), "{sections}\n{errors:#?}");
}

#[test]
fn in_parameters() {
    let uses = "modes { q: Qubit(frequency = w); } couplings { w * q.sx(); (w + 1 GHz) * q.sz(); }";
    for (params, expected) in [
        ("w = 5", "gives no unit to `w`"),
        ("w = 0", "gives no unit to `w`"),
        ("w = 5 ns", "that of a time"),
        ("w = 5 mHz", "did you mean `MHz`?"),
        ("w = 5THz", "the units are"),
        ("w = 1e999 Hz", "too large"),
        ("w: 5 GHz", "expected `=`"),
        ("w = 5 GHz + 1 ns", "those before it"),
        ("w = (2 + 3) GHz", "follows a literal only"),
        ("v = 1 w = 5 GHz", "expected `;`"),
        ("w = 5 GHz; w = 1 ns", "already a parameter"),
        ("w = v; v = w", "before its definition"),
        ("w = w", "in terms of itself"),
        ("let v = w; w = v", "in terms of itself"),
        ("w = i * 5 GHz", "a parameter is real"),
        ("w = q", "must be a scalar"),
        ("w = 5 GHz; pi = 3", "the number π"),
        ("w = 5 GHz; type = 3", "Rust keyword"),
        ("ww = 5 GHz", "unknown name `w`"),
    ] {
        assert_one_error(&format!("params {{ {params} }} {uses}"), expected);
    }
}

#[test]
fn in_modes() {
    for (modes, expected) in [
        ("", "needs a mode"),
        ("m: Oscillator(frequency = w)", "needs `levels`"),
        ("m: Oscillator(frequency = w, levels = 0)", "at least 1"),
        ("m: Oscillator(frequency = w, levels = 2.5)", "whole number"),
        ("m: Oscillator(freq = w, levels = 2)", "did you mean `frequency`?"),
        ("m: Oscillator(w, 2)", "arguments are named"),
        ("m: Qubit(frequency = w, frequency = w)", "given twice"),
        ("m: Qubit(frequency = w, levels = 2)", "no argument `levels`"),
        ("m: Qubit(frequency: w)", "expected `=`"),
        ("m: qubit(frequency = w)", "did you mean `Qubit`?"),
        ("m: Levels(energies = w)", "must list every level"),
        ("m: Transmon(ec = w, ej = w, ng = w, levels = 3)", "a pure number"),
        ("m: Qubit(frequency = w); m: Levels(energies = [0])", "already a mode"),
        ("m: Qubit(frequency = w); M: Qubit(frequency = w)", "the handle `M`"),
        ("m[k in 1..n]: Qubit(frequency = w)", "numbered from `0`"),
    ] {
        assert_one_error(
            &format!("{PARAMS} modes {{ {modes} }} couplings {{ w * m.num() }}"),
            expected,
        );
    }
}

#[test]
fn in_other_sections() {
    for (section, expected) in [
        ("coupling { }", "did you mean `couplings`?"),
        ("frame { } frame { }", "a second `frame`"),
        ("couplings { w }", "must act on a mode"),
        ("couplings { q.sx() }", "dimension of a frequency"),
        ("couplings { w * a ^ 2 }", "`x.pow(2)`"),
        ("couplings { w * a ** 2 }", "`x.pow(2)`"),
        ("couplings { w * a.dag }", "`.dag()`"),
        ("couplings { w * a.dagger() }", "did you mean `dag`?"),
        ("couplings { w * a.sx() }", "has no operator `sx`"),
        ("couplings { w * (a + b).num() }", "an operator of a mode"),
        ("couplings { w * exp(w * a) }", "a pure number"),
        ("couplings { w * sqrt(a) }", "must be a scalar"),
        ("couplings { w / a }", "must be a scalar"),
        ("couplings { w * a + w * h.c. }", "a whole term"),
        ("couplings { w.pow(n) * a }", "must be a literal"),
        ("couplings { w * a * (n % 2) }", "only inside an index"),
        ("couplings { w * spin.sz() }", "is an array"),
        ("couplings { w * q[0] }", "is a single mode"),
        ("couplings { for i in 0..n { w * spin[i].sz() } }", "imaginary unit"),
        ("couplings { for t in 0..n { w * spin[t].sz() } }", "already a parameter"),
        ("couplings { v * q.sx(); let v = w; }", "before its definition"),
        ("couplings { let v = kapa; v * q.sx(); v * q.sz() }", "did you mean `kappa`?"),
        ("drives { d: w * q.sx() }", "carries the amplitude"),
        ("drives { d: q.sx(), carier = w }", "did you mean `carrier`?"),
        ("drives { for k in 0..n { } }", "declare an array"),
        ("dissipators { a => kappa * a / kappa }", "must be a scalar"),
        ("dissipators { t => a }", "`1 / t`"),
        ("dissipators { a }", "with no rate must have the dimension of the square root"),
        ("dissipators { kappa * a }", "`sqrt(kappa) * a`"),
        ("dissipators { kappa }", "must act on a mode"),
        ("dissipators { 1 => a }", "add a unit"),
        ("dissipators { 1 => kappa * a }", "square root of a frequency"),
        ("dissipators { 1 => sqrt(kapa) * a }", "did you mean `kappa`?"),
        ("dissipators { kappa => sqrt(kappa) * a }", "a pure number"),
        ("dissipators { sqrt(kappa) * a + b }", "those before it"),
        ("dissipators { thermal(occupation = 1) => a }", "with no rate"),
        ("dissipators { thermal(rat = kappa, occupation = 1) => a }", "did you mean `rate`?"),
        ("dissipators { thermal(kappa, occupation = 1) => sqrt(kappa) * a }", "a pure number"),
        ("dissipators { kappa -> a }", "expected `=>`"),
        ("dissipators { coherence(q) }", "`t1`, `t2` or both"),
        ("dissipators { coherence(q, T1 = t) }", "did you mean `t1`?"),
        ("dissipators { thermal(kappa) => a }", "needs `occupation`"),
        ("frame { a: w; a: w }", "already has a frame"),
        ("frame { w: w }", "applies to a mode"),
        ("observables { a = a }", "the handle `A`"),
        ("observables { o = a; p = o }", "cannot be used in an expression"),
        ("normal_modes { a, q => c(levels = 2), d(levels = 2) }", "the kind `Qubit`"),
        ("normal_modes { a, a => c(levels = 2), d(levels = 2) }", "already listed"),
        ("normal_modes { a, b => c(levels = 2) }", "expected 2, found 1"),
        ("normal_modes { a => c }", "needs `levels`"),
        ("normal_modes { a => c(levels = 2) } frame { a: w }", "replaces `a`"),
    ] {
        assert_one_error(&format!("{PARAMS} {MODES} {section}"), expected);
    }
}
