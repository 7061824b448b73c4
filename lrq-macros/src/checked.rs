//! The checked device: names resolved, shorthands spelt out, definitions in order of dependence.

use std::cell::Cell;
use std::rc::Rc;

use proc_macro2::{Ident, TokenStream};

use crate::syntax::{ProductOperator, Sign, Term};
use crate::vocabulary::Unit;

/// A variable of the generated code. The user's names never become variables, so none can clash.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id(pub usize);

#[derive(Default)]
pub struct CheckedDevice {
    pub dimensionless: bool,
    pub parameters: Vec<Parameter>,
    pub handles: Vec<Handle>,
    /// Each uses only those before it.
    pub definitions: Vec<Definition>,
    pub user_kinds: Vec<UserKind>,
    pub steps: Vec<Step>,
}

pub struct Parameter {
    pub id: Id,
    pub name: Ident,
    pub doc: String,
    /// The default, as written.
    pub default: String,
    pub power_of_time: f64,
    pub is_count: bool,
    /// Whether it is the idle value of a signal.
    pub is_signal: bool,
}

pub struct Handle {
    pub constant: Ident,
    pub name: String,
    pub doc: String,
    pub role: Role,
    pub is_array: bool,
}

#[derive(Clone, Copy)]
pub enum Role {
    Mode,
    Drive,
    Signal,
    Observable,
}

impl Role {
    pub fn noun(self) -> &'static str {
        match self {
            Role::Mode => "mode",
            Role::Drive => "drive",
            Role::Signal => "signal",
            Role::Observable => "observable",
        }
    }
}

pub enum Definition {
    Parameter {
        id: Id,
        default: Value,
    },
    /// Only a real `let` can be part of a default.
    Let {
        id: Id,
        value: Value,
        is_real: bool,
    },
    Length {
        id: Id,
        value: Value,
    },
}

/// The type of a mode that is not built in.
pub struct UserKind {
    pub mode: Id,
    pub path: TokenStream,
    pub name: Ident,
    /// The operators asked of it, which only the compiler can check.
    pub operators: Vec<Ident>,
}

/// One call on the `Declaration`, or a part of the scaffolding around such calls.
pub enum Step {
    Mode {
        family: Family,
        kind: KindType,
        fields: Vec<(Ident, FieldValue)>,
        levels: Option<Labelled>,
        /// Whether a field depends on a signal.
        varies: bool,
    },
    NormalModes {
        oscillators: Vec<Family>,
        modes: Vec<(Family, Labelled)>,
    },
    Coupling {
        source: String,
        value: Value,
    },
    Drive {
        family: Family,
        operator: Value,
        carrier: Labelled,
        phase: Labelled,
    },
    Dissipator {
        source: String,
        rate: Labelled,
        /// That of the rate, which is a frequency only if the operator is a pure number.
        power_of_time: f64,
        occupation: Value,
        operator: Value,
    },
    Bath {
        source: String,
        rate: Value,
        dephasing: Value,
        /// Its temperature, frequency and power.
        spectrum: Box<[Labelled; 3]>,
        operator: Value,
    },
    SignalCarrier {
        name: String,
        carrier: Labelled,
    },
    Coherence {
        family: Family,
        t1: Option<Labelled>,
        t2: Option<Labelled>,
    },
    Frame {
        family: Family,
        frequency: Labelled,
    },
    DefaultFrame(Labelled),
    Observable {
        family: Family,
        value: Value,
    },
    Let {
        id: Id,
        value: Value,
    },
    For {
        range: Range,
        steps: Vec<Step>,
    },
}

pub enum KindType {
    /// The name of a struct in `lrq_core::modes`.
    BuiltIn(&'static str),
    User {
        mode: Id,
        name: Ident,
    },
}

pub enum FieldValue {
    One(Labelled),
    List(Vec<Labelled>),
}

/// What a step applies to.
pub enum Family {
    One(Name),
    EveryMember { array: String, length: Id, index: Id },
}

/// The name of a mode, drive or observable at run time.
pub enum Name {
    Plain(String),
    Member { array: String, length: Id, index: Box<Labelled> },
}

pub struct Range {
    pub index: Id,
    pub start: Value,
    pub end: Value,
}

/// A value that must turn out real or whole, and what to call it if it does not.
pub struct Labelled {
    pub value: Value,
    pub label: String,
}

/// A `sqrt` of what may be a rate.
pub struct Root {
    pub source: String,
    /// That of the argument.
    pub power_of_time: f64,
    /// Set once a jump operator takes its rate from it, which for a `let` is known only later.
    pub is_of_rate: Cell<bool>,
}

pub enum Value {
    Number(f64, Option<&'static Unit>),
    Pi,
    ImaginaryUnit,
    Variable(Id),
    Index(Id),
    Lowering(Name),
    Operator(Name, String),
    KetBra(Name, Box<[Labelled; 2]>),
    Negated(Box<Value>),
    Sum(Box<Value>, Vec<(Sign, Term<Value>)>),
    Product(Box<Value>, Vec<(ProductOperator, Value)>),
    Adjoint(Box<Value>),
    Function(String, Box<Value>),
    Root(Box<Value>, Rc<Root>),
    Power(Box<Value>, Box<Labelled>),
    Series(Box<Range>, Box<Value>),
}

impl Value {
    /// Also stands in for a faulty value, since a checked with errors is expanded without its values.
    pub const ZERO: Value = Value::Number(0.0, None);
}
