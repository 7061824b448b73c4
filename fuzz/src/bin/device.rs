//! The macro never panics. A proc-macro crate cannot be linked, so its modules are included.
#![no_main]
#![allow(dead_code)]

#[path = "../../../lrq-macros/src/check/mod.rs"]
mod check;
#[path = "../../../lrq-macros/src/checked.rs"]
mod checked;
#[path = "../../../lrq-macros/src/diagnostic.rs"]
mod diagnostic;
#[path = "../../../lrq-macros/src/expand/mod.rs"]
mod expand;
#[path = "../../../lrq-macros/src/parse/mod.rs"]
mod parse;
#[path = "../../../lrq-macros/src/syntax/mod.rs"]
mod syntax;
#[path = "../../../lrq-macros/src/vocabulary.rs"]
mod vocabulary;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(tokens) = text.parse() else { return };
    let (Some(device), syntax_errors) = parse::device(tokens) else { return };
    let (checked, errors) = check::device(&device);
    expand::device(&device.header, &checked, syntax_errors.is_empty() && errors.is_empty());
});
