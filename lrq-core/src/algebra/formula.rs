//! Scalars that depend on a device's signals.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::function::Function;
use crate::error::Error;
use crate::units::Dimension;
use crate::units::system::Units;

/// A value may break its rule by this share of its size, which is the rounding of a pulse.
const ROUNDING: f64 = 1e-12;

/// A function of the signals. It is evaluated at their offsets from the idle values.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Formula {
    pub idle: C64,
    /// Its operations, each counted as often as it is evaluated.
    pub size: usize,
    /// Whether it is real by its form.
    pub is_real: bool,
    pub operation: Arc<Operation>,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Operation {
    Constant,
    /// The signal of this number.
    Signal(usize),
    Binary(Binary, [Formula; 2]),
    Power(Formula, u32),
    Conjugate(Formula),
    Root(Formula),
    Apply(Function, Formula),
    Checked(Check, Formula),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Binary {
    Plus,
    Times,
    Over,
}

/// What a value must be at all times.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Check {
    pub rule: Rule,
    /// What an error calls the value, and how it quotes it.
    pub what: String,
    pub dimension: Dimension,
    pub units: Units,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rule {
    Real,
    NotNegative,
    Positive,
}

/// Where a formula is evaluated.
#[derive(Clone, Copy)]
pub(crate) struct Point<'a> {
    /// The offset of each signal, by its number.
    pub offset: &'a dyn Fn(usize) -> f64,
    /// The largest of each, against which rounding is judged.
    pub peaks: &'a [f64],
    /// The signal in which the slope is taken.
    pub direction: Option<usize>,
}

/// A value that breaks its check.
pub(crate) struct Breach<'a>(&'a Check, C64);

impl Binary {
    pub fn of(self, a: C64, b: C64) -> C64 {
        match self {
            Self::Plus => a + b,
            Self::Times => a * b,
            // Complex division squares the divisor, which a real one in Hz need not survive.
            Self::Over if b.im == 0.0 => a / b.re,
            Self::Over => a / b,
        }
    }
}

/// The principal root. Adding zero clears the sign of a zero imaginary part, which would pick the other.
pub(super) fn root(z: C64) -> C64 {
    (z + C64::ZERO).sqrt()
}

impl Formula {
    pub fn constant(value: C64) -> Self {
        Self::new(value, 0, value.im == 0.0, Operation::Constant)
    }

    pub fn signal(number: usize, idle: f64) -> Self {
        Self::new(idle.into(), 0, true, Operation::Signal(number))
    }

    fn new(idle: C64, below: usize, is_real: bool, operation: Operation) -> Self {
        Self { idle, size: below.saturating_add(1), is_real, operation: Arc::new(operation) }
    }

    pub fn binary(self, operation: Binary, other: Self) -> Self {
        let (idle, size) = (operation.of(self.idle, other.idle), self.size + other.size);
        Self::new(
            idle,
            size,
            self.is_real && other.is_real,
            Operation::Binary(operation, [self, other]),
        )
    }

    pub fn pow(self, exponent: u32) -> Self {
        Self::new(
            self.idle.powu(exponent),
            self.size,
            self.is_real,
            Operation::Power(self, exponent),
        )
    }

    pub fn conj(self) -> Self {
        match &*self.operation {
            _ if self.is_real => self,
            Operation::Conjugate(inner) => inner.clone(),
            _ => Self::new(self.idle.conj(), self.size, false, Operation::Conjugate(self)),
        }
    }

    pub fn sqrt(self) -> Self {
        Self::new(root(self.idle), self.size, self.is_never_negative(), Operation::Root(self))
    }

    fn is_never_negative(&self) -> bool {
        match &*self.operation {
            Operation::Constant => self.is_real && self.idle.re >= 0.0,
            Operation::Checked(check, _) => check.rule != Rule::Real,
            Operation::Apply(Function::Abs, _) => true,
            Operation::Binary(_, operands) => operands.iter().all(Self::is_never_negative),
            _ => false,
        }
    }

    pub fn apply(self, function: Function) -> Self {
        let is_real = self.is_real || function == Function::Abs;
        Self::new(function.of(self.idle), self.size, is_real, Operation::Apply(function, self))
    }

    /// The same, which must pass `check` wherever it is evaluated. Its idle value must have done so.
    pub fn checked(self, check: Check) -> Self {
        Self::new(self.idle.re.into(), self.size, true, Operation::Checked(check, self))
    }

    pub fn operands(&self) -> &[Self] {
        match &*self.operation {
            Operation::Constant | Operation::Signal(_) => &[],
            Operation::Binary(_, operands) => operands,
            Operation::Power(inner, _)
            | Operation::Conjugate(inner)
            | Operation::Root(inner)
            | Operation::Apply(_, inner)
            | Operation::Checked(_, inner) => std::slice::from_ref(inner),
        }
    }

    /// Whether it depends on a signal of which `is_one` holds.
    pub fn has_signal(&self, is_one: &dyn Fn(usize) -> bool) -> bool {
        match *self.operation {
            Operation::Signal(number) => is_one(number),
            _ => self.operands().iter().any(|operand| operand.has_signal(is_one)),
        }
    }

    /// Its value at `point`, and its slope there. A slope that does not exist is not finite.
    pub fn at(&self, point: Point) -> Result<[C64; 2], Breach<'_>> {
        // What does not move has no slope, even through a root at zero.
        let chain = |inner: &Self, slope: C64, outer: &dyn Fn() -> C64| match point.direction {
            Some(signal) if inner.has_signal(&|own| own == signal) => slope * outer(),
            _ => C64::ZERO,
        };
        Ok(match &*self.operation {
            Operation::Constant => [self.idle, C64::ZERO],
            Operation::Signal(number) => {
                let slope = f64::from(point.direction == Some(*number));
                [self.idle + (point.offset)(*number), slope.into()]
            }
            Operation::Binary(operation, [left, right]) => {
                let ([a, da], [b, db]) = (left.at(point)?, right.at(point)?);
                let value = operation.of(a, b);
                let slope = match operation {
                    Binary::Plus => da + db,
                    Binary::Times => da * b + a * db,
                    Binary::Over => operation.of(da - value * db, b),
                };
                [value, slope]
            }
            Operation::Power(base, exponent) => {
                let [z, slope] = base.at(point)?;
                let outer = || z.powu(exponent.saturating_sub(1)) * f64::from(*exponent);
                [z.powu(*exponent), chain(base, slope, &outer)]
            }
            Operation::Conjugate(inner) => inner.at(point)?.map(|z| z.conj()),
            Operation::Root(inner) => {
                let [z, slope] = inner.at(point)?;
                let is_rounding =
                    z.im == 0.0 && z.re < 0.0 && -z.re <= ROUNDING * inner.scale(point.peaks);
                let z = if is_rounding { C64::ZERO } else { z };
                [root(z), chain(inner, slope, &|| 0.5 / root(z))]
            }
            Operation::Apply(function, argument) => {
                let [z, slope] = argument.at(point)?;
                [function.of(z), chain(argument, C64::ONE, &|| function.slope(z, slope))]
            }
            Operation::Checked(check, inner) => {
                let [z, slope] = inner.at(point)?;
                [inner.passed(check, z, point.peaks)?.into(), slope.re.into()]
            }
        })
    }

    /// The real number that its value `z` stands for under `check`.
    fn passed<'a>(&self, check: &'a Check, z: C64, peaks: &[f64]) -> Result<f64, Breach<'a>> {
        let holds = z.is_finite()
            && z.im.abs() <= ROUNDING * z.re.abs()
            && match check.rule {
                Rule::Real => true,
                Rule::NotNegative => z.re >= 0.0 || -z.re <= ROUNDING * self.scale(peaks),
                Rule::Positive => z.re > 0.0,
            };
        let value = if check.rule == Rule::Real { z.re } else { z.re.max(0.0) };
        if holds { Ok(value) } else { Err(Breach(check, z)) }
    }

    /// The larger of its sizes when idle and at the `peaks`.
    fn scale(&self, peaks: &[f64]) -> f64 {
        if peaks.is_empty() {
            return self.idle.norm();
        }
        let offset = |signal: usize| peaks.get(signal).copied().unwrap_or_default();
        let far = self.at(Point { offset: &offset, peaks: &[], direction: None });
        far.map_or(0.0, |[value, _]| value.norm()).max(self.idle.norm())
    }
}

impl Breach<'_> {
    /// The error of one that is found `when`, as in " at t = 5 ns".
    pub fn error(&self, when: impl std::fmt::Display) -> Error {
        let Self(Check { rule, what, dimension, units }, z) = *self;
        let value = if z.im == 0.0 { units.quote(z.re, *dimension) } else { "complex".into() };
        let allowed = match rule {
            Rule::Real => "finite and real",
            Rule::NotNegative => "finite and not negative",
            Rule::Positive => "finite and above zero",
        };
        Error::invalid(format_args!("{what}{when}"), value, allowed)
    }
}
