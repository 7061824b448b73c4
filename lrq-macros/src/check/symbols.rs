//! What the checker knows of a name, and of an expression before it runs.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use proc_macro2::Ident;

use crate::checked::{Id, Root, Value};
use crate::syntax::{Array, Expr};
use crate::vocabulary::Kind;

/// Ordered so that a combination has the greater nature of its parts.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub enum Nature {
    Real,
    Complex,
    Operator,
    /// Follows an error, and fits anywhere.
    Unknown,
}

#[derive(Clone)]
pub struct Type {
    pub nature: Nature,
    /// `None` fits any dimension: a literal zero, or the result of an error.
    pub power_of_time: Option<f64>,
    /// The parameters, `let`s and modes it is made of, looking through `let`s.
    pub sources: BTreeSet<Id>,
    /// The roots in it that may be of rates, likewise.
    pub roots: BTreeMap<Id, Rc<Root>>,
    /// A signal that it depends on.
    pub signal: Option<Id>,
}

impl Type {
    pub const UNKNOWN: Type = Type::new(Nature::Unknown, None);
    pub const NUMBER: Type = Type::new(Nature::Real, Some(0.0));

    pub const fn new(nature: Nature, power_of_time: Option<f64>) -> Type {
        Type {
            nature,
            power_of_time,
            sources: BTreeSet::new(),
            roots: BTreeMap::new(),
            signal: None,
        }
    }

    pub fn with_source(mut self, source: Id) -> Type {
        self.sources.insert(source);
        self
    }

    /// Takes in another part of the same expression, leaving the dimension to the caller.
    pub fn absorb(&mut self, other: Type) {
        self.nature = self.nature.max(other.nature);
        self.sources.extend(other.sources);
        self.roots.extend(other.roots);
        self.signal = self.signal.or(other.signal);
    }

    pub fn raise(&mut self, exponent: f64) {
        self.power_of_time = self.power_of_time.map(|power| power * exponent);
    }
}

pub struct Symbol<'a> {
    pub name: &'a Ident,
    pub meaning: Meaning<'a>,
    /// The index of the item that declares it.
    pub position: usize,
    /// Set once its definition is checked.
    pub checked: Option<Type>,
    /// Declared twice or under a reserved name, so that its uses cannot be judged.
    pub ambiguous: bool,
}

#[derive(Clone, Copy)]
pub enum Meaning<'a> {
    Parameter(&'a Expr),
    /// With its idle value.
    Signal(&'a Expr),
    Let {
        value: &'a Expr,
        global: bool,
    },
    Mode(Mode<'a>),
}

#[derive(Clone, Copy)]
pub struct Mode<'a> {
    pub origin: Origin<'a>,
    pub array: Option<&'a Array>,
}

#[derive(Clone, Copy)]
pub enum Origin<'a> {
    BuiltIn(&'static Kind),
    Normal,
    User(&'a Ident),
    /// Follows an error.
    Unknown,
}

/// An index, or a `let` inside a `for`.
pub struct Local {
    pub name: String,
    pub id: Id,
    pub is_index: bool,
    pub found: Type,
}

impl Local {
    pub fn value(&self) -> Value {
        if self.is_index { Value::Index(self.id) } else { Value::Variable(self.id) }
    }
}

impl Meaning<'_> {
    pub fn noun(&self) -> &'static str {
        match self {
            Meaning::Parameter(_) => "a parameter",
            Meaning::Signal(_) => "a signal",
            Meaning::Let { .. } => "a `let`",
            Meaning::Mode(_) => "a mode",
        }
    }
}
