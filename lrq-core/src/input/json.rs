//! JSON that remembers its lines and its repeated keys, both of which `serde_json::Value` forgets.

use std::collections::HashSet;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::text::{line_at, without_lines};
use super::{Fault, Format, quoted};

/// A value that has not been parsed yet, within its file.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    file: &'a str,
    text: &'a str,
}

/// The members of an object, in the file's order.
pub(super) struct Object<'a>(pub Vec<(String, Node<'a>)>);

/// `text` without its `//` comment lines, if it is meant as JSON.
pub(super) fn recognise(text: &str) -> Option<String> {
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let first = lines.find(|line| !line.starts_with("//"))?;
    let is_json = first == "[" || ["{", "[{", "[["].iter().any(|start| first.starts_with(start));
    is_json.then(|| without_lines(text, "//"))
}

impl<'a> Node<'a> {
    pub fn root(file: &'a str) -> Self {
        Self { file, text: file }
    }

    pub fn line(self) -> usize {
        line_at(self.file, self.text.as_ptr().addr() - self.file.as_ptr().addr())
    }

    pub fn fault(self, cause: impl ToString) -> Fault {
        Fault::at(self.line(), cause)
    }

    pub fn parse<T: Deserialize<'a>>(self) -> Result<T, Fault> {
        serde_json::from_str(self.text).map_err(|error| {
            let message = error.to_string();
            let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
            let lines_in = error.line().saturating_sub(1);
            if error.is_data() {
                return Fault::at(self.line() + lines_in, cause);
            }
            let written = quoted(self.text.lines().nth(lines_in).unwrap_or_default().trim());
            Fault::at(self.line() + lines_in, format!("{written} is not valid JSON: {cause}"))
        })
    }

    /// A string's contents, or any other value as it is written.
    pub fn scalar(self) -> String {
        serde_json::from_str(self.text).unwrap_or_else(|_| self.text.into())
    }

    pub fn is_array(self) -> bool {
        self.text.starts_with('[')
    }

    pub fn is_object(self) -> bool {
        self.text.starts_with('{')
    }

    pub fn array(self) -> Result<Vec<Self>, Fault> {
        Ok(self.parse::<Vec<&RawValue>>()?.into_iter().map(|raw| self.child(raw)).collect())
    }

    pub fn object(self) -> Result<Object<'a>, Fault> {
        let Members(members) = self.parse()?;
        let mut seen = HashSet::new();
        if let Some((key, raw)) = members.iter().find(|(key, _)| !seen.insert(key)) {
            return Err(self.child(raw).fault(format!("{} is given twice", quoted(key))));
        }
        Ok(Object(members.into_iter().map(|(key, raw)| (key, self.child(raw))).collect()))
    }

    fn child(self, raw: &'a RawValue) -> Self {
        Self { file: self.file, text: raw.get() }
    }
}

impl<'a> Object<'a> {
    pub fn get(&self, key: &str) -> Option<Node<'a>> {
        self.0.iter().find(|member| member.0 == key).map(|member| member.1)
    }

    pub fn require(&self, key: &str) -> Result<Node<'a>, Fault> {
        self.get(key).ok_or_else(|| Fault::anywhere(format!("`{key}` is missing")))
    }

    /// Refuses a file of another format, or of a version that this lrq does not know.
    pub fn check_format(&self, (name, newest): Format) -> Result<(), Fault> {
        let (format, version) = (self.require("format")?, self.require("version")?);
        if format.scalar().trim() != name {
            let found = quoted(&format.scalar());
            return Err(format.fault(format!("the format is {found}, but must be `{name}`")));
        }
        match version.scalar().trim().parse::<f64>() {
            Ok(found) if (1..=newest).any(|known| f64::from(known) == found) => Ok(()),
            _ => Err(version.fault(format!(
                "this is version {} of `{name}`, but this lrq reads versions 1 to {newest}; \
                 a newer file needs a newer lrq",
                quoted(&version.scalar())
            ))),
        }
    }
}

#[derive(Default)]
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object of names and values, in braces")
    }

    fn visit_map<M: MapAccess<'a>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
