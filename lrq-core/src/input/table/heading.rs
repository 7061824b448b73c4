//! What a column's name says: `time (ns)`, `t_us`, `Re Ω/2π [MHz]`, `Im(ampl) [MHz]`.

use crate::input::quantity::unbracketed;
use crate::input::unit::Unit;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::input) enum Role {
    Time,
    InPhase,
    Quadrature,
    /// The whole of Ω, which stands in for I.
    Amplitude,
    /// A row number, or anything else that is known not to be part of the pulse.
    Index,
}

/// A column's role, and the text of its unit, which may be empty.
pub(super) type Heading<'a> = (Role, &'a str);

/// Longer text is prose, and is not searched.
const MAX_LENGTH: usize = 60;
/// More words are prose too, unless they stand inside `Re(..)` or `Im(..)`.
const MAX_WORDS: usize = 4;

const AMPLITUDES: [&str; 8] =
    ["omega", "amplitude", "amp", "envelope", "drive", "pulse", "value", "values"];
/// Words that mean an amplitude or a time only where no plainer name does.
const LOOSE_AMPLITUDES: [&str; 11] = [
    "ampl",
    "amplitudes",
    "amps",
    "control",
    "controls",
    "field",
    "pulses",
    "samples",
    "signal",
    "waveform",
    "ω",
];
const LOOSE_TIMES: [&str; 5] = ["ts", "tgrid", "timegrid", "timepoints", "timeaxis"];
const PHASES: [&str; 4] = ["phase", "phases", "angle", "arg"];

const QUANDARY: [(&str, Role); 3] = [
    ("p(t) (rotating)", Role::InPhase),
    ("q(t) (rotating)", Role::Quadrature),
    ("f(t) (labframe)", Role::Index),
];

/// The heading of each column. Looser names count only for the roles that plain ones leave open,
/// so that further columns beside `time`, `I` and `Q` stay ignored.
pub(super) fn read_all(names: &[String]) -> Vec<Option<Heading<'_>>> {
    let mut headings: Vec<_> = names.iter().map(|name| read(name)).collect();
    let has = |role| headings.iter().flatten().any(|heading| heading.0 == role);
    let (has_time, has_quadrature) = (has(Role::Time), has(Role::Quadrature));
    let has_amplitude = has_amplitude(&headings);
    let loose: Vec<_> = names.iter().map(|name| read_loosely(name)).collect();
    let real_part = loose.iter().flatten().find(|(heading, _)| heading.0 == Role::InPhase);
    for (heading, loose) in headings.iter_mut().zip(&loose) {
        let Some((loose, subject)) = loose else { continue };
        let is_open = match loose.0 {
            Role::Time => !has_time,
            Role::Quadrature => {
                !has_amplitude
                    && !has_quadrature
                    && real_part.is_some_and(|real| real.1 == *subject)
            }
            _ => !has_amplitude,
        };
        *heading = heading.or(is_open.then_some(*loose));
    }
    headings
}

pub(super) fn has_amplitude(headings: &[Option<Heading>]) -> bool {
    headings.iter().flatten().any(|heading| matches!(heading.0, Role::InPhase | Role::Amplitude))
}

/// The heading of the column called `name`, if that is a plain name.
pub(super) fn read(name: &str) -> Option<Heading<'_>> {
    if name.len() > MAX_LENGTH {
        return None;
    }
    // Ω/2π says the same as Ω only where the unit is hertz.
    let is_in_hertz = name.to_lowercase().contains("hz");
    let with_unit = |(name, unit)| Some((role(name, is_in_hertz)?, str::trim(unit)));
    read_as_quandary(name)
        .or_else(|| with_unit((name, "")))
        .or_else(|| bracketed_unit(name).and_then(with_unit))
        .or_else(|| suffixed_units(name).find_map(with_unit))
}

/// The role of a plain name with no unit.
pub(in crate::input) fn role_named(name: &str) -> Option<Role> {
    role(name, false)
}

pub(in crate::input) fn is_plain_name(name: &str) -> bool {
    read(name).is_some()
}

/// Whether `name` tells a role or a unit, or warns that its numbers are phases.
pub(in crate::input) fn is_meaningful(name: &str) -> bool {
    is_plain_name(name)
        || read_loosely(name).is_some()
        || !split_unit(name).1.is_empty()
        || mentions_time_or_phase(name)
}

pub(super) fn mentions_time_or_phase(text: &str) -> bool {
    words(&text.to_lowercase())
        .any(|word| PHASES.contains(&word) || role_named(word) == Some(Role::Time))
}

/// Any name without its unit, and the unit, which may be empty.
pub(super) fn split_unit(name: &str) -> (&str, &str) {
    if name.len() > MAX_LENGTH {
        return (name, "");
    }
    // The brackets of `u(x)` hold an argument, and the `GHz` of `at 5 GHz` is a number's.
    let is_unit = |&(label, unit): &(&str, &str)| {
        let is_apart = label.ends_with(' ') || name.ends_with(']');
        Unit::is_named_by(unit) || (is_apart && unit.contains(char::is_alphabetic))
    };
    let is_of_name = |(label, _): &(&str, &str)| {
        label.rsplit(' ').next().is_some_and(|word| word.parse::<f64>().is_err())
    };
    let split =
        bracketed_unit(name).filter(is_unit).or_else(|| suffixed_units(name).find(is_of_name));
    split.map_or((name, ""), |(label, unit)| (label, unit.trim()))
}

fn bracketed_unit(name: &str) -> Option<(&str, &str)> {
    let (label, inside) = name.strip_suffix([')', ']'])?.rsplit_once(['(', '['])?;
    let is_argument = label.len() > 1 && part(&label.to_lowercase()).is_some();
    (!is_argument || Unit::is_named_by(inside)).then_some((label, inside))
}

fn suffixed_units(name: &str) -> impl Iterator<Item = (&str, &str)> {
    (name.match_indices(['_', ' ', '/', '-', '.']))
        .map(|(at, _)| (&name[..at], &name[at + 1..]))
        .filter(|(_, unit)| Unit::is_named_by(unit))
}

pub(super) fn read_as_quandary(name: &str) -> Option<Heading<'_>> {
    QUANDARY.iter().find_map(|&(start, role)| Some((role, unbracketed(name.strip_prefix(start)?))))
}

/// The heading of a name of several words, and the words that say what a real or imaginary part is
/// part of: `Re(ampl)`, `eps_im`, `optimised control`.
fn read_loosely(name: &str) -> Option<(Heading<'_>, String)> {
    let (label, unit) = split_unit(name);
    let label = label.to_lowercase().replace("(t)", "");
    let is_over_two_pi = label.contains("2pi") || label.contains("2π");
    if name.len() > MAX_LENGTH || (is_over_two_pi && !unit.to_lowercase().contains("hz")) {
        return None;
    }
    let mut words: Vec<&str> = words(&label).filter(|word| !["2pi", "2π"].contains(word)).collect();
    let function = label.split_once(['(', '[', '{']).map(|(function, _)| function.trim());
    let is_whole = |word: &&str| AMPLITUDES.contains(word) || LOOSE_AMPLITUDES.contains(word);
    let parts: Vec<usize> = (0..words.len()).filter(|&k| part(words[k]).is_some()).collect();
    let role = match parts[..] {
        [0, ..] if function.is_some_and(|function| function == words[0]) => part(words.remove(0))?,
        _ if function == Some("abs") => Role::Amplitude,
        [] if LOOSE_TIMES.contains(&words.concat().as_str()) => Role::Time,
        _ if words.len() > MAX_WORDS || mentions_time_or_phase(&label) => return None,
        [at] => part(words.remove(at))?,
        [] if words.last().is_some_and(is_whole) => Role::Amplitude,
        _ => return None,
    };
    Some(((role, unit), words.join(" ")))
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// The part of a complex number that a `word` in lower case names.
fn part(word: &str) -> Option<Role> {
    match word {
        "i" | "re" | "real" | "inphase" => Some(Role::InPhase),
        "q" | "im" | "imag" | "imaginary" | "quadrature" => Some(Role::Quadrature),
        _ => None,
    }
}

fn role(name: &str, is_in_hertz: bool) -> Option<Role> {
    let name = name.trim().to_lowercase().replace("(t)", "");
    let name = name.strip_suffix(" in").unwrap_or(&name);
    let mut name: String = name.chars().filter(|c| !" _-.()[]/".contains(*c)).collect();
    name = name.replace('ω', "omega");
    if is_in_hertz {
        name = name.replace("2pi", "").replace("2π", "");
    }
    if AMPLITUDES.contains(&name.as_str()) {
        return Some(Role::Amplitude);
    }
    let rest = |whole: &&str| name.strip_prefix(whole).or_else(|| name.strip_suffix(whole));
    match AMPLITUDES.iter().find_map(rest).unwrap_or(&name) {
        "t" | "time" | "times" | "tlist" => Some(Role::Time),
        "" | "#" | "n" | "no" | "id" | "index" | "row" | "sample" => Some(Role::Index),
        word => part(word),
    }
}
