//! Replies, and the values in them.

use crate::{Error, Result};

/// Twice the nesting that a request may have, since a result may add a level to each of its own.
const DEPTH_MAX: usize = 8200;

/// A reply that begins with `ok`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reply {
    line: Vec<u8>,
    modifiers: Vec<(String, String)>,
    data_start: usize,
}

/// An item of a reply's data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    /// `null`.
    Null,
    /// A GUID, number, timestamp, flag or other bare word.
    Atom(String),
    /// A string, without its quotes and escapes.
    Text(Vec<u8>),
    /// Items in parentheses.
    List(Vec<Value>),
}

impl Reply {
    /// The reply on a line that came by other means than a [`Client`](crate::Client), such as an
    /// embedded database. An `error` line is [`Error::Refused`].
    pub fn from_line(mut line: Vec<u8>) -> Result<Self> {
        line.pop_if(|last| *last == b'\n');
        let (reply, error) = Self::parse(line)?;
        error.map_or(Ok(reply), Err)
    }

    /// Takes a line apart. The error is that of an `error` line, whose modifiers count as well.
    pub(crate) fn parse(line: Vec<u8>) -> Result<(Self, Option<Error>)> {
        let mut rest = &line[..];
        let label = match word(&mut rest) {
            b"ok" => None,
            b"error" => Some(text_of(word(&mut rest))),
            _ => return Err(Error::unexpected(&line)),
        };
        let mut modifiers = Vec::new();
        while let Some(name) = ["id", "dateline", "cost", "heatmap"]
            .into_iter()
            .find(|name| {
                rest.strip_prefix(name.as_bytes())
                    .is_some_and(|after| after.starts_with(b"=\""))
            })
        {
            rest = &rest[name.len() + 1..];
            let value = string(&mut rest).ok_or_else(|| Error::unexpected(&line))?;
            modifiers.push((name.into(), text_of(&value)));
            rest = rest.trim_ascii_start();
        }
        let data_start = line.len() - rest.len();
        let error = label.map(|label| Error::Refused {
            label,
            message: text_of(&string(&mut rest).unwrap_or_default()),
        });
        Ok((
            Self {
                line,
                modifiers,
                data_start,
            },
            error,
        ))
    }

    /// The whole reply as it was sent, without its newline.
    pub fn line(&self) -> &[u8] {
        &self.line
    }

    /// What follows `ok` and the modifiers.
    pub fn data(&self) -> &[u8] {
        &self.line[self.data_start..]
    }

    /// The value of a modifier, such as `cost`.
    pub fn modifier(&self, name: &str) -> Option<&str> {
        let found = self.modifiers.iter().find(|(found, _)| found == name);
        found.map(|(_, value)| value.as_str())
    }

    /// The data, which must be one item.
    pub fn value(&self) -> Result<Value> {
        let [value] = self
            .values()?
            .try_into()
            .map_err(|_| Error::unexpected(&self.line))?;
        Ok(value)
    }

    /// The items of the data.
    pub fn values(&self) -> Result<Vec<Value>> {
        values(self.data()).ok_or_else(|| Error::unexpected(&self.line))
    }
}

impl Value {
    /// An atom, or a string that is valid UTF-8.
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Atom(atom) => Some(atom),
            Self::Text(text) => str::from_utf8(text).ok(),
            _ => None,
        }
    }

    /// An atom or a string that is a decimal number.
    pub fn as_u64(&self) -> Option<u64> {
        self.as_str()?.parse().ok()
    }

    /// The items of a list.
    pub fn as_list(&self) -> Option<&[Self]> {
        match self {
            Self::List(items) => Some(items),
            _ => None,
        }
    }
}

fn values(mut rest: &[u8]) -> Option<Vec<Value>> {
    let (mut items, mut outer) = (Vec::new(), Vec::new());
    while let Some((&first, after)) = rest.split_first() {
        match first {
            b' ' => rest = after,
            b'"' => items.push(Value::Text(string(&mut rest)?)),
            b'(' if outer.len() == DEPTH_MAX => return None,
            b'(' => {
                outer.push(std::mem::take(&mut items));
                rest = after;
            }
            b')' => {
                let list = std::mem::replace(&mut items, outer.pop()?);
                items.push(Value::List(list));
                rest = after;
            }
            _ => items.push(match word(&mut rest) {
                b"null" => Value::Null,
                atom => Value::Atom(text_of(atom)),
            }),
        }
    }
    outer.is_empty().then_some(items)
}

/// Takes a bare word, and the space after it, off the front of `rest`.
fn word<'a>(rest: &mut &'a [u8]) -> &'a [u8] {
    let (word, after) =
        rest.split_at(memchr::memchr3(b' ', b'(', b')', rest).unwrap_or(rest.len()));
    *rest = after.strip_prefix(b" ").unwrap_or(after);
    word
}

/// Takes a quoted string off the front of `rest`.
fn string(rest: &mut &[u8]) -> Option<Vec<u8>> {
    let mut text = Vec::new();
    *rest = rest.strip_prefix(b"\"")?;
    loop {
        let (plain, special) = rest.split_at(memchr::memchr2(b'"', b'\\', rest)?);
        text.extend_from_slice(plain);
        if special[0] == b'"' {
            *rest = &special[1..];
            return Some(text);
        }
        let escaped = *special.get(1)?;
        text.push(if escaped == b'n' { b'\n' } else { escaped });
        *rest = &special[2..];
    }
}

fn text_of(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modifiers_are_apart_from_the_data() {
        let (reply, error) = Reply::parse(br#"ok id="a \"b" (7 null ("x\n)") ())"#.into()).unwrap();
        assert!(error.is_none());
        assert_eq!(reply.modifier("id"), Some("a \"b"));
        let inner = Value::List(vec![Value::Text(b"x\n)".into())]);
        let items = vec![
            Value::Atom("7".into()),
            Value::Null,
            inner,
            Value::List(vec![]),
        ];
        assert_eq!(reply.value().unwrap(), Value::List(items));
    }

    #[test]
    fn an_error_has_a_label_and_a_message() {
        let (_, error) = Reply::parse(br#"error EMPTY cost="" "not found""#.into()).unwrap();
        assert_eq!(error.unwrap().to_string(), "EMPTY: not found");
    }

    #[test]
    fn nonsense_is_an_error() {
        assert!(Reply::parse(b"HTTP/1.1 400".into()).is_err());
        for line in ["ok (", "ok )", "ok \"a", "ok \"\\", "ok 1 2"] {
            assert!(
                Reply::parse(line.into()).unwrap().0.value().is_err(),
                "{line}"
            );
        }
    }
}
