//! What a column's name says: `time (ns)`, `t_us`, `Re Ω/2π [MHz]`.

use crate::input::unit::Unit;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Time,
    InPhase,
    Quadrature,
    /// The whole of Ω, which stands in for I.
    Amplitude,
    /// A row number, which is known not to be part of the pulse.
    Index,
}

/// Longer text is prose, and is not searched.
const MAX_LENGTH: usize = 60;

/// The role of the column called `name`, and the text of its unit, which may be empty.
pub(super) fn read(name: &str) -> Option<(Role, &str)> {
    if name.len() > MAX_LENGTH {
        return None;
    }
    // Ω/2π says the same as Ω only where the unit is hertz.
    let is_in_hertz = name.to_lowercase().contains("hz");
    let with_unit = |(name, unit)| Some((role(name, is_in_hertz)?, str::trim(unit)));
    let bracketed = name.strip_suffix([')', ']']).and_then(|name| name.rsplit_once(['(', '[']));
    let mut suffixed = (name.match_indices(['_', ' ', '/', '-', '.']))
        .map(|(at, _)| (&name[..at], &name[at + 1..]))
        .filter(|(_, unit)| Unit::is_named_by(unit));
    with_unit((name, ""))
        .or_else(|| bracketed.and_then(with_unit))
        .or_else(|| suffixed.find_map(with_unit))
}

fn role(name: &str, is_in_hertz: bool) -> Option<Role> {
    let name = name.trim().to_lowercase().replace("(t)", "");
    let name = name.strip_suffix(" in").unwrap_or(&name);
    let mut name: String = name.chars().filter(|c| !" _-.()[]/".contains(*c)).collect();
    name = name.replace('ω', "omega");
    if is_in_hertz {
        name = name.replace("2pi", "").replace("2π", "");
    }
    let wholes = ["omega", "amplitude", "amp", "envelope", "drive", "pulse", "value", "values"];
    if wholes.contains(&name.as_str()) {
        return Some(Role::Amplitude);
    }
    let part = |whole: &&str| name.strip_prefix(whole).or_else(|| name.strip_suffix(whole));
    match wholes.iter().find_map(part).unwrap_or(&name) {
        "t" | "time" | "times" | "tlist" => Some(Role::Time),
        "i" | "re" | "real" | "inphase" => Some(Role::InPhase),
        "q" | "im" | "imag" | "imaginary" | "quadrature" => Some(Role::Quadrature),
        "" | "#" | "n" | "no" | "id" | "index" | "row" | "sample" => Some(Role::Index),
        _ => None,
    }
}
