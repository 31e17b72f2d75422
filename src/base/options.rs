//! Reads options into their struct, with the errors of [`json::decode`].
//!
//! There are dozens of such structs, and `decode` would compile its tracking of the path for each.
//! Here that is compiled only for each type of field.

use serde::de::value::StringDeserializer;
use serde::de::{DeserializeSeed, Deserializer, MapAccess, Visitor};
use serde_json::{Map, Value};
use serde_path_to_error::Track;

use super::{Error, json};

pub(super) struct OptionsReader {
    unread: serde_json::map::IntoIter,
    /// The value of the option that is being read.
    value: Value,
    /// Where an error would lie.
    pointer: String,
}

impl OptionsReader {
    pub(super) fn new(options: &Map<String, Value>) -> Self {
        Self { unread: options.clone().into_iter(), value: Value::Null, pointer: String::new() }
    }

    pub(super) fn refusal(&self, error: &serde_json::Error) -> Error {
        json::explain(&error.to_string()).under(&self.pointer)
    }

    /// Moves on to the next option, and gives its name.
    fn advance(&mut self) -> Option<StringDeserializer<serde_json::Error>> {
        self.pointer.clear();
        let (name, mut value) = self.unread.next()?;
        json::make_whole(&mut value);
        (self.pointer, self.value) = (json::step(&name), value);
        Some(StringDeserializer::new(name))
    }
}

impl<'de> MapAccess<'de> for OptionsReader {
    type Error = serde_json::Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> serde_json::Result<Option<K::Value>> {
        self.advance().map(|name| seed.deserialize(name)).transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(
        &mut self,
        seed: V,
    ) -> serde_json::Result<V::Value> {
        let mut track = Track::new();
        let read =
            seed.deserialize(serde_path_to_error::Deserializer::new(self.value.take(), &mut track));
        if read.is_err() {
            self.pointer.push_str(&json::pointer_of(&track.path()));
        }
        read
    }
}

impl<'de> Deserializer<'de> for &mut OptionsReader {
    type Error = serde_json::Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> serde_json::Result<V::Value> {
        visitor.visit_map(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> serde_json::Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        unit unit_struct seq tuple tuple_struct map struct enum identifier ignored_any
    }
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;
    use serde_json::json;

    use crate::base::Choice;
    use crate::base::json::decode;

    #[derive(Debug, PartialEq, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Fields {
        level: u32,
        offsets: Option<Vec<i32>>,
    }

    #[derive(Debug, PartialEq, Deserialize)]
    struct Wrapped(Fields);

    #[test]
    fn options_are_read_as_any_other_value_is() {
        for options in [
            json!({"level": 2.0, "offsets": [1, 7]}),
            json!({"level": -1}),
            json!({"level": 1, "offsets": [1, "x"]}),
            json!({"level": 1, "off/sets": null}),
            json!({"offsets": null}),
        ] {
            let mut named = options.clone();
            named["type"] = "ic".into();
            let choice: Choice = decode(named).unwrap();
            assert_eq!(choice.decode::<Wrapped>(), decode::<Wrapped>(options));
        }
    }
}
