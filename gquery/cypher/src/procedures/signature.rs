//! The types of a procedure's inputs and outputs.

use gquery_graph::Value;
use gquery_primitives::Result;

use super::Procedure;
use crate::functions::Types;
use crate::status::Mistake;

/// The type of an input or an output. Null has every type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Type {
    Any,
    Boolean,
    Integer,
    /// An integer is taken too, and converted.
    Float,
    /// An integer or a float.
    Number,
    String,
    List,
    Map,
    Node,
    Relationship,
    Path,
}

#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub(crate) name: String,
    pub(crate) kind: Type,
    pub(crate) default: Option<Value<'static>>,
}

impl Type {
    /// The types of the values that pass for it.
    pub(crate) fn types(self) -> Types {
        match self {
            Self::Any => Types::ANY,
            Self::Boolean => Types::BOOLEAN,
            Self::Integer => Types::INTEGER,
            Self::Float | Self::Number => Types::NUMBER,
            Self::String => Types::STRING,
            Self::List => Types::LIST,
            Self::Map => Types::MAP,
            Self::Node => Types::NODE,
            Self::Relationship => Types::RELATIONSHIP,
            Self::Path => Types::PATH,
        }
    }

    fn spelling(self) -> String {
        format!("{self:?}").to_uppercase()
    }
}

impl Procedure {
    /// As in `db.labels() :: (label :: STRING)`.
    pub(crate) fn signature(&self) -> String {
        let input = |Input {
                         name,
                         kind,
                         default,
                     }: &Input| match default {
            Some(default) => format!("{name} = {} :: {}", default.spelling(), kind.spelling()),
            None => format!("{name} :: {}", kind.spelling()),
        };
        let output = |(name, kind): &(String, Type)| format!("{name} :: {}", kind.spelling());
        let inputs = Vec::from_iter(self.inputs.iter().map(input)).join(", ");
        let outputs = Vec::from_iter(self.outputs.iter().map(output)).join(", ");
        format!("{}({inputs}) :: ({outputs})", self.name)
    }

    /// The `arguments` as the body gets them.
    pub(super) fn admit<'a>(&self, arguments: &[Value<'a>]) -> Result<Vec<Value<'a>>> {
        if arguments.len() != self.inputs.len() {
            let message = format!("wrong number of arguments for {}", self.signature());
            return Err(Mistake::Argument.error(message));
        }
        let admit = |(input, value): (&Input, &Value<'a>)| match (input.kind, value) {
            (Type::Float, Value::Int(integer)) => Ok(Value::Float(*integer as f64)),
            (kind, _) if value.is_null() || Types::of(value).intersects(kind.types()) => {
                Ok(value.clone())
            }
            (kind, _) => {
                let (name, wanted, found) = (&self.name, kind.types(), Types::of(value));
                let message = format!(
                    "{name}() expected {wanted} as `{}`, found {found}",
                    input.name
                );
                Err(Mistake::Type.error(message))
            }
        };
        self.inputs.iter().zip(arguments).map(admit).collect()
    }
}
