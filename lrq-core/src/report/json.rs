//! The frame around every JSON file.

use serde::Serialize;
use serde_json::{Value, json};

use super::VERSION;
use crate::error::{Error, Result};

/// An object with `format`, `version` and `lrq_version`, followed by the fields of `body`.
///
/// NaN and infinity become `null`. Print it with `{:#}` for an indented file.
///
/// # Errors
///
/// If `body` is no struct or map.
pub fn json_document(format: &str, version: u32, body: impl Serialize) -> Result<Value> {
    let invalid =
        |found: String| Error::invalid("a JSON document's body", found, "a struct or a map");
    let mut document = json!({ "format": format, "version": version, "lrq_version": VERSION });
    match serde_json::to_value(body).map_err(|error| invalid(error.to_string()))? {
        Value::Object(fields) => {
            for (key, value) in fields {
                if document.get(&key).is_none() {
                    document[key] = value;
                }
            }
            Ok(document)
        }
        _ => Err(invalid("a bare value".into())),
    }
}
