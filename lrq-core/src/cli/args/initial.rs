//! The flag that gives the state at t = 0.

use num_complex::Complex64 as C64;

use super::{assignments, refusal, whole_number};
use crate::error::Result;
use crate::state::State;

const FLAG: &str = "--initial";
const FORMS: &str =
    "a level, coherent(ALPHA), cat(ALPHA[,even|odd|PHASE]), thermal(N) or amplitudes(C0,C1,...)";

/// `--initial`.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Protocol")]
pub struct InitialArgs {
    /// The state at t = 0: q=1,a=0 or dressed(q=1). In place of a level: coherent(1+2i),
    /// cat(2), cat(2,odd), thermal(0.1) or amplitudes(1,1i). Other modes start in level 0.
    #[arg(long, value_name = "STATE")]
    initial: Vec<String>,
}

impl InitialArgs {
    /// The state as it was typed, if it was.
    pub fn text(&self) -> Option<String> {
        (!self.initial.is_empty()).then(|| self.initial.join(","))
    }

    /// The state, if the flag was given.
    ///
    /// # Errors
    ///
    /// If it is in none of the forms that `--help` lists. Its modes are checked when it is used.
    pub fn state<D>(&self) -> Result<Option<State<D>>> {
        self.text().map(|text| state(&text)).transpose()
    }
}

fn state<D>(text: &str) -> Result<State<D>> {
    let items = items(text);
    if let [item] = items.as_slice()
        && let Some(("dressed", labels)) = call(item)
    {
        let level = |(mode, text)| Ok((mode, whole_number(FLAG, mode, text)?));
        let labels = assignments(FLAG, "dressed(q=1,a=0)", self::items(labels))?;
        return Ok(State::dressed(labels.into_iter().map(level).collect::<Result<Vec<_>>>()?));
    }
    if items.iter().any(|item| matches!(call(item), Some(("dressed", _)))) {
        return Err(refusal(
            FLAG,
            "dressed(...) is a state of all the modes, and must stand alone",
        ));
    }
    assignments(FLAG, "q=1,a=0", items)?
        .into_iter()
        .try_fold(State::ground(), |state, (mode, text)| Ok(state.and(one_mode(mode, text)?)))
}

fn one_mode<D>(mode: &str, text: &str) -> Result<State<D>> {
    let complex = |text: &str| text.trim().parse().ok().filter(|value: &C64| value.is_finite());
    let state = match call(text) {
        Some(("coherent", alpha)) => complex(alpha).map(|alpha| State::coherent(mode, alpha)),
        Some(("cat", arguments)) => {
            let (alpha, phase) = arguments.split_once(',').unwrap_or((arguments, "even"));
            let phase = match phase.trim() {
                "even" | "+" => Some(0.0),
                "odd" | "-" => Some(std::f64::consts::PI),
                number => number.parse().ok(),
            };
            complex(alpha).zip(phase).map(|(alpha, phase)| State::cat(mode, alpha, phase))
        }
        Some(("thermal", mean)) => mean.trim().parse().ok().map(|mean| State::thermal(mode, mean)),
        Some(("amplitudes", list)) => {
            let amplitudes: Option<Vec<C64>> = list.split(',').map(complex).collect();
            amplitudes.map(|amplitudes| State::amplitudes(mode, amplitudes))
        }
        _ => text.parse().ok().map(|level| State::bare([(mode, level)])),
    };
    state.ok_or_else(|| refusal(FLAG, format!("`{mode}` is `{text}`, but must be {FORMS}")))
}

/// The name and the arguments of `name(arguments)`.
fn call(text: &str) -> Option<(&str, &str)> {
    let (name, arguments) = text.trim().strip_suffix(')')?.split_once('(')?;
    Some((name.trim(), arguments))
}

/// Splits at the commas outside brackets.
fn items(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_separator = |c| {
        depth += isize::from(c == '(') - isize::from(c == ')');
        c == ',' && depth == 0
    };
    text.split(is_separator).filter(|item| !item.trim().is_empty()).collect()
}
