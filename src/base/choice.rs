//! A method or preconditioner as users name it: `"cg"` or `{"type": "gmres", "restart": 30}`.

use std::fmt;

use serde::de::{DeserializeOwned, Error as _};
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value};
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{AdditionalProperties, ObjectBuilder, OneOfBuilder, Schema, Type};

use super::options::OptionsReader;
use super::{Result, json};

/// A method or preconditioner by name, with its options. The default is `auto`.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    name: String,
    options: Map<String, Value>,
}

impl Choice {
    /// The choice of `name` with default options. Its letter case does not matter.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into().to_ascii_lowercase(), options: Map::new() }
    }

    /// Sets one option.
    #[must_use]
    pub fn with(mut self, option: &str, value: impl Into<Value>) -> Self {
        self.options.insert(option.to_owned(), value.into());
        self
    }

    /// The name, which is `type` in JSON.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// One option's value, if it is set.
    pub fn option(&self, name: &str) -> Option<&Value> {
        self.options.get(name)
    }

    /// One option's value, unless it is left out or null.
    pub(crate) fn given(&self, name: &str) -> Option<&Value> {
        self.option(name).filter(|value| !value.is_null())
    }

    pub(crate) fn is_auto(&self) -> bool {
        self.name == "auto"
    }

    /// Takes an option out, for a caller that handles it before the rest is decoded.
    pub(crate) fn take(&mut self, option: &str) -> Option<Value> {
        self.options.shift_remove(option)
    }

    /// The same choice with one option left out.
    pub(crate) fn without(&self, option: &str) -> Self {
        let mut rest = self.clone();
        rest.take(option);
        rest
    }

    /// Decodes the options into the struct that owns them.
    pub(crate) fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        let mut reader = OptionsReader::new(&self.options);
        T::deserialize(&mut reader).map_err(|error| reader.refusal(&error))
    }

    /// Refuses any option, for a name that takes none.
    pub(crate) fn expect_no_options(&self) -> Result<()> {
        match self.options.keys().next() {
            Some(key) => Err(json::unknown_name("field", key, &[]).under(&json::step(key))),
            None => Ok(()),
        }
    }

    /// The choice that decodes to `options`. Options that are `null` are left out.
    pub(crate) fn echo(name: &str, options: &impl Serialize) -> Self {
        Self::with_all(name, serde_json::to_value(options).unwrap_or_default())
    }

    fn with_all(name: &str, options: Value) -> Self {
        let mut choice = Self::new(name);
        if let Value::Object(map) = options {
            choice.options = map.into_iter().filter(|(_, value)| !value.is_null()).collect();
        }
        choice
    }
}

impl Default for Choice {
    fn default() -> Self {
        Self::new("auto")
    }
}

impl From<&str> for Choice {
    fn from(name: &str) -> Self {
        Self::new(name)
    }
}

impl From<Choice> for Value {
    fn from(choice: Choice) -> Self {
        let name = ("type".to_owned(), Value::String(choice.name));
        Value::Object(std::iter::once(name).chain(choice.options).collect())
    }
}

impl fmt::Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl Serialize for Choice {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("type", &self.name)?;
        for (key, value) in &self.options {
            map.serialize_entry(key, value)?;
        }
        map.end()
    }
}

impl<'de> Deserialize<'de> for Choice {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Null => Ok(Self::default()),
            Value::String(name) => Ok(Self::new(name)),
            Value::Object(mut options) => match options.shift_remove("type") {
                Some(Value::String(name)) => Ok(Self { options, ..Self::new(name) }),
                _ => Err(D::Error::custom("add the name as a string under `type`")),
            },
            _ => Err(D::Error::custom("expected a name, or an object with `type` and options")),
        }
    }
}

impl utoipa::PartialSchema for Choice {
    fn schema() -> RefOr<Schema> {
        let name = || ObjectBuilder::new().schema_type(Type::String);
        let object = ObjectBuilder::new()
            .title(Some("ChoiceWithOptions"))
            .property("type", name())
            .required("type")
            .additional_properties(Some(AdditionalProperties::FreeForm(true)));
        OneOfBuilder::new()
            .item(name())
            .item(object)
            .description(Some("A name from /v1/methods, or an object with `type` and its options."))
            .into()
    }
}

impl utoipa::ToSchema for Choice {}
