//! The device as written.

mod display;

use proc_macro2::{Ident, TokenStream};

use crate::diagnostic::Place;
use crate::vocabulary::Unit;

pub struct Device {
    pub header: Header,
    /// The items of all sections, in the order written.
    pub items: Vec<Item>,
    pub uses_units: bool,
}

pub struct Header {
    pub doc: String,
    /// The contents of each `#[..]`, doc comments included.
    pub attributes: Vec<TokenStream>,
    pub visibility: TokenStream,
    pub name: Ident,
}

pub struct Item {
    pub doc: String,
    pub kind: ItemKind,
}

pub enum ItemKind {
    /// A global `let` stands at the top level or in `params`, and every section sees it.
    Let {
        name: Ident,
        value: Expr,
        global: bool,
    },
    Parameter {
        name: Ident,
        default: Expr,
        /// Set for a signal, whose idle value it is.
        signal: Option<Signal>,
    },
    /// The kind is missing after a syntax error.
    Mode {
        declared: Declared,
        kind: Option<ModeKind>,
    },
    NormalModes {
        oscillators: Vec<Ident>,
        modes: Vec<NormalMode>,
    },
    Coupling(Expr),
    Drive {
        declared: Declared,
        operator: Expr,
        arguments: Vec<Argument>,
    },
    /// Without a rate, the operator holds the root of its own.
    Dissipator {
        rate: Option<Expr>,
        operator: Expr,
    },
    Coherence {
        keyword: Ident,
        arguments: Vec<Argument>,
    },
    /// `thermal` or `bath`.
    Thermal {
        keyword: Ident,
        arguments: Vec<Argument>,
        operator: Expr,
    },
    Frame {
        mode: Expr,
        frequency: Expr,
    },
    Observable {
        declared: Declared,
        value: Expr,
    },
    For {
        range: Range,
        items: Vec<Item>,
    },
}

pub struct Signal {
    pub carrier: Option<Expr>,
}

/// `name`, `name[n]` or `name[k in 0..n]`.
pub struct Declared {
    pub name: Ident,
    pub array: Option<Array>,
}

pub struct Array {
    pub index: Option<Ident>,
    pub length: Expr,
}

pub struct ModeKind {
    pub path: TokenStream,
    /// The last segment of the path.
    pub name: Ident,
    /// Whether the path is more than that one name, which makes it a user's type.
    pub qualified: bool,
    pub arguments: Vec<Argument>,
}

pub struct NormalMode {
    pub doc: String,
    pub declared: Declared,
    pub arguments: Vec<Argument>,
}

pub struct Argument {
    pub name: Option<Ident>,
    pub value: Expr,
}

/// `index in start..end`; the parser adds one to the end of a `..=`.
pub struct Range {
    pub index: Ident,
    pub start: Expr,
    pub end: Expr,
}

pub struct Expr {
    pub kind: ExprKind,
    pub place: Place,
    /// Levels of brackets, calls and signs within, which bounds the recursion of later stages.
    pub depth: usize,
}

/// Sums and products are flat, so that their length costs no stack.
pub enum ExprKind {
    Number(Number),
    Name(Ident),
    Member(Ident, Box<Expr>),
    Parenthesised(Box<Expr>),
    List(Vec<Expr>),
    Negated(Box<Expr>),
    Sum(Box<Expr>, Vec<(Sign, Term<Expr>)>),
    Product(Box<Expr>, Vec<(ProductOperator, Expr)>),
    Call(Ident, Vec<Expr>),
    Method(Box<Expr>, Ident, Vec<Expr>),
    Series(Box<Range>, Box<Expr>),
    /// Stands for something whose error is already reported.
    Invalid,
}

pub struct Number {
    pub value: f64,
    pub digits: String,
    pub is_integer: bool,
    pub unit: Option<&'static Unit>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sign {
    Plus,
    Minus,
}

pub enum Term<T> {
    Plain(T),
    /// `h.c.`: the conjugate of the sum so far.
    Conjugate,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ProductOperator {
    Times,
    Over,
    Modulo,
}

impl Expr {
    pub fn new(kind: ExprKind, place: impl Into<Place>) -> Expr {
        let is_flat = matches!(kind, ExprKind::Sum(..) | ExprKind::Product(..));
        let deepest = kind.children().iter().map(|child| child.depth).max();
        let depth = deepest.map_or(0, |depth| depth + usize::from(!is_flat));
        Expr { kind, place: place.into(), depth }
    }

    pub fn without_parentheses(&self) -> &Expr {
        match &self.kind {
            ExprKind::Parenthesised(inner) => inner.without_parentheses(),
            _ => self,
        }
    }

    /// The value of a literal without a unit, which may be negated.
    pub fn as_literal(&self) -> Option<f64> {
        match &self.without_parentheses().kind {
            ExprKind::Number(number) if number.unit.is_none() => Some(number.value),
            ExprKind::Negated(inner) => inner.as_literal().map(|value| -value),
            _ => None,
        }
    }

    pub fn mentioned_names(&self) -> Vec<&Ident> {
        let mut names = Vec::new();
        let mut pending = vec![self];
        while let Some(expr) = pending.pop() {
            if let ExprKind::Name(name) | ExprKind::Member(name, _) = &expr.kind {
                names.push(name);
            }
            pending.extend(expr.kind.children());
        }
        names
    }
}

impl ExprKind {
    fn children(&self) -> Vec<&Expr> {
        match self {
            Self::Number(_) | Self::Name(_) | Self::Invalid => Vec::new(),
            Self::Member(_, inner) | Self::Parenthesised(inner) | Self::Negated(inner) => {
                vec![inner]
            }
            Self::List(items) | Self::Call(_, items) => items.iter().collect(),
            Self::Sum(first, rest) => {
                let plain = rest.iter().filter_map(|(_, term)| match term {
                    Term::Plain(expr) => Some(expr),
                    Term::Conjugate => None,
                });
                plain.chain([&**first]).collect()
            }
            Self::Product(first, rest) => {
                rest.iter().map(|(_, expr)| expr).chain([&**first]).collect()
            }
            Self::Method(receiver, _, arguments) => arguments.iter().chain([&**receiver]).collect(),
            Self::Series(range, body) => vec![&range.start, &range.end, body],
        }
    }
}
