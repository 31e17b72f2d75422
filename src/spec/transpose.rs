//! Whether a system is solved with its matrix or with the transpose.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{ObjectBuilder, OneOfBuilder, Schema, Type};

/// Which matrix a solve is for. In JSON it is `false`, `true` or `"conjugate"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transpose {
    /// A·x = b.
    #[default]
    No,
    /// Aᵀx = b.
    Yes,
    /// Aᴴx = b.
    Conjugate,
}

impl Transpose {
    pub(crate) fn is_no(&self) -> bool {
        *self == Self::No
    }
}

impl Serialize for Transpose {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Conjugate => serializer.serialize_str("conjugate"),
            _ => serializer.serialize_bool(*self == Self::Yes),
        }
    }
}

impl<'de> Deserialize<'de> for Transpose {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Null | Value::Bool(false) => Ok(Self::No),
            Value::Bool(true) => Ok(Self::Yes),
            Value::String(word) if word == "conjugate" => Ok(Self::Conjugate),
            _ => Err(D::Error::custom("expected false, true or \"conjugate\"")),
        }
    }
}

impl utoipa::PartialSchema for Transpose {
    fn schema() -> RefOr<Schema> {
        OneOfBuilder::new()
            .item(ObjectBuilder::new().schema_type(Type::Boolean))
            .item(ObjectBuilder::new().schema_type(Type::String).enum_values(Some(["conjugate"])))
            .into()
    }
}

impl utoipa::ToSchema for Transpose {}
