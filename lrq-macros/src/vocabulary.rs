//! The words that the language knows: units, mode kinds and their arguments.

pub struct Unit {
    pub symbol: &'static str,
    /// The function of `lrq_core::units` that converts it, so that `150 MHz` equals `mhz(150.0)`.
    pub function: &'static str,
    pub power_of_time: f64,
}

const fn unit(symbol: &'static str, function: &'static str, power_of_time: f64) -> Unit {
    Unit { symbol, function, power_of_time }
}

pub const UNITS: &[Unit] = &[
    unit("Hz", "hz", -1.0),
    unit("kHz", "khz", -1.0),
    unit("MHz", "mhz", -1.0),
    unit("GHz", "ghz", -1.0),
    unit("s", "seconds", 1.0),
    unit("ms", "ms", 1.0),
    unit("us", "us", 1.0),
    unit("ns", "ns", 1.0),
    unit("ps", "ps", 1.0),
    unit("mK", "millikelvin", -1.0),
];

pub fn find_unit(symbol: &str) -> Option<&'static Unit> {
    // The micro sign and the Greek letter look alike and are both on keyboards.
    let symbol = symbol.replace(['\u{b5}', '\u{3bc}'], "u");
    UNITS.iter().find(|unit| unit.symbol == symbol)
}

/// What a place in the device accepts.
#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Number,
    Frequency,
    Time,
    /// Any dimension: the macro cannot see the fields of a user's kind.
    Unchecked,
}

pub struct Field {
    pub name: &'static str,
    pub quantity: Quantity,
    /// An optional field is zero when left out.
    pub required: bool,
    pub is_list: bool,
}

const fn required(name: &'static str, quantity: Quantity) -> Field {
    Field { name, quantity, required: true, is_list: false }
}

const fn optional(name: &'static str, quantity: Quantity) -> Field {
    Field { required: false, ..required(name, quantity) }
}

/// A built-in mode kind: the struct of the same name in `lrq_core::modes`.
pub struct Kind {
    pub name: &'static str,
    pub fields: &'static [Field],
    pub takes_levels: bool,
    pub operators: &'static [&'static str],
}

pub const OSCILLATOR: Kind = Kind {
    name: "Oscillator",
    fields: &[required("frequency", Quantity::Frequency), optional("kerr", Quantity::Frequency)],
    takes_levels: true,
    operators: &["x", "p"],
};

pub const KINDS: &[Kind] = &[
    Kind {
        name: "Qubit",
        fields: &[required("frequency", Quantity::Frequency)],
        takes_levels: false,
        operators: &["sx", "sy", "sz"],
    },
    OSCILLATOR,
    Kind {
        name: "Transmon",
        fields: &[
            required("ec", Quantity::Frequency),
            required("ej", Quantity::Frequency),
            optional("ng", Quantity::Number),
            optional("flux", Quantity::Number),
            optional("asymmetry", Quantity::Number),
        ],
        takes_levels: true,
        operators: &["charge", "cos_phase", "sin_phase"],
    },
    Kind {
        name: "Fluxonium",
        fields: &[
            required("ec", Quantity::Frequency),
            required("el", Quantity::Frequency),
            required("ej", Quantity::Frequency),
            required("flux", Quantity::Number),
        ],
        takes_levels: true,
        operators: &["charge", "phase", "cos_phase", "sin_phase"],
    },
    Kind {
        name: "Levels",
        fields: &[Field { is_list: true, ..required("energies", Quantity::Frequency) }],
        takes_levels: false,
        operators: &[],
    },
];

/// The last fields of a `Transmon`. With either of them it is the struct `Squid`, and otherwise it has neither.
pub const SQUID_FIELDS: [&str; 2] = ["flux", "asymmetry"];

/// Written either as `cos(x)` or as `x.cos()`.
pub const FUNCTIONS: &[&str] = &["sqrt", "exp", "cos", "sin", "tan", "tanh", "abs", "sign", "idle"];
/// Methods of any expression, besides the functions.
pub const METHODS: &[&str] = &["dag", "pow"];
/// Operators of a mode of any kind.
pub const COMMON_OPERATORS: &[&str] = &["num", "ket_bra"];
