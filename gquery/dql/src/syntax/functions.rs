//! Filters, and the functions in them and at roots.

use std::borrow::Cow;
use std::ops::Bound::{Excluded, Included, Unbounded};

use super::{Argument, Attribute, Filter, Function, Node, Operand, Parser, Search};
use gquery_graph::mapping::Term;
use gquery_graph::scanner::{parse_uid, quoted};
use gquery_graph::schema::TYPE_PREDICATE;
use gquery_primitives::Result;

const FUNCTIONS: &[&str] = &[
    "eq",
    "lt",
    "le",
    "gt",
    "ge",
    "between",
    "has",
    "type",
    "uid",
    "uid_in",
    "anyofterms",
    "allofterms",
    "anyoftext",
    "alloftext",
    "regexp",
    "match",
    "ngram",
    "near",
    "within",
    "contains",
    "intersects",
];
const UNSUPPORTED: &[&str] = &["checkpwd", "similar_to", "anyof", "allof"];

impl<'a> Parser<'a> {
    pub(super) fn filter(&mut self) -> Result<Filter<'a>> {
        self.joined("or", Filter::Any, |parser| {
            parser.joined("and", Filter::All, Self::factor)
        })
    }

    fn joined(
        &mut self,
        word: &str,
        join: fn(Vec<Filter<'a>>) -> Filter<'a>,
        part: fn(&mut Self) -> Result<Filter<'a>>,
    ) -> Result<Filter<'a>> {
        let first = part(self)?;
        if !self.scanner.keyword(word) {
            return Ok(first);
        }
        let mut parts = vec![first, part(self)?];
        while self.scanner.keyword(word) {
            parts.push(part(self)?);
        }
        Ok(join(parts))
    }

    fn factor(&mut self) -> Result<Filter<'a>> {
        self.scanner.enter()?;
        let filter = if self.scanner.keyword("not") {
            Filter::Not(Box::new(self.factor()?))
        } else if self.scanner.take(b'(') {
            let inner = self.filter()?;
            self.scanner.expect(b')').map(|()| inner)?
        } else {
            Filter::Function(self.function()?)
        };
        self.scanner.leave(1);
        Ok(filter)
    }

    pub(super) fn function(&mut self) -> Result<Function<'a>> {
        let offset = self.scanner.offset();
        let word = self.scanner.word("a function")?;
        let Some(&name) = FUNCTIONS
            .iter()
            .find(|name| name.eq_ignore_ascii_case(word))
        else {
            return Err(match UNSUPPORTED.contains(&word) {
                true => self.scanner.unsupported(offset, quoted(word)),
                false => self.scanner.unknown(offset, "function", word, FUNCTIONS),
            });
        };
        self.scanner.expect(b'(')?;
        let function = match name {
            "uid" if self.scanner.peek() == Some(b')') => Function::Uid(Vec::new()),
            "uid" => Function::Uid(self.node_list()?),
            "has" => Function::Has(self.tested_attribute()?),
            "type" => {
                let types = Attribute {
                    name: TYPE_PREDICATE.into(),
                    ..Attribute::default()
                };
                let name = match self.scanner.peek() {
                    Some(b'<') => self.scanner.iri()?,
                    _ if let Some((_, iri)) = self.prefixed(Term::Iri, false) => iri.into(),
                    _ => self.text()?,
                };
                Function::Equal(Operand::Attribute(types), vec![Argument::Quoted(name)])
            }
            "eq" | "lt" | "le" | "gt" | "ge" | "between" => self.comparison(name)?,
            _ => {
                let attribute = self.tested_attribute()?;
                self.scanner.expect(b',')?;
                self.search(name, attribute)?
            }
        };
        self.scanner.expect(b')').map(|()| function)
    }

    fn comparison(&mut self, name: &str) -> Result<Function<'a>> {
        let (offset, mut ahead) = (self.scanner.offset(), self.scanner.clone());
        if ahead.keyword("len") && ahead.take(b'(') {
            self.scanner = ahead;
            return self.length(name);
        }
        let operand = self.operand()?;
        if let Operand::Attribute(attribute) | Operand::Count(attribute) = &operand {
            self.refuse_language_list(offset, attribute)?;
        }
        self.scanner.expect(b',')?;
        if name == "eq" && self.scanner.take(b'[') {
            let arguments = match self.scanner.take(b']') {
                true => Vec::new(),
                false => self.list(b']', Self::argument)?,
            };
            return Ok(Function::Equal(operand, arguments));
        }
        let first = self.argument()?;
        let (lower, upper) = match name {
            "lt" => (Unbounded, Excluded(first)),
            "le" => (Unbounded, Included(first)),
            "gt" => (Excluded(first), Unbounded),
            "ge" => (Included(first), Unbounded),
            "between" => {
                self.scanner.expect(b',')?;
                (Included(first), Included(self.argument()?))
            }
            _ => {
                let mut arguments = vec![first];
                while self.scanner.take(b',') {
                    arguments.push(self.argument()?);
                }
                return Ok(Function::Equal(operand, arguments));
            }
        };
        Ok(Function::Within(operand, lower, upper))
    }

    /// A comparison, from behind its `len(`.
    fn length(&mut self, comparison: &str) -> Result<Function<'a>> {
        let name = self.variable()?;
        self.scanner.expect(b')')?;
        let mut number = || {
            self.scanner.expect(b',')?;
            self.parsed::<i64>("a whole number")
        };
        let first = number()?;
        let lengths = match comparison {
            "lt" => 0..=first.saturating_sub(1),
            "le" => 0..=first,
            "gt" => first.saturating_add(1)..=i64::MAX,
            "ge" => first..=i64::MAX,
            "between" => first..=number()?,
            _ => first..=first,
        };
        Ok(Function::Length(name, lengths))
    }

    fn search(&mut self, name: &str, attribute: Attribute<'a>) -> Result<Function<'a>> {
        let (search, text) = match name {
            "uid_in" => return Ok(Function::UidIn(attribute, self.node_list()?)),
            "near" | "within" | "contains" | "intersects" => return self.place(name, attribute),
            "ngram" => (Search::Ngram, self.text()?),
            "regexp" => self.regexp()?,
            "match" => {
                let text = self.text()?;
                self.scanner.expect(b',')?;
                (
                    Search::Near(self.parsed("a number of edits up to 255")?),
                    text,
                )
            }
            _ => {
                let (all, stemmed) = (name.starts_with("all"), name.ends_with("text"));
                (Search::Words { all, stemmed }, self.text()?)
            }
        };
        Ok(Function::Search(attribute, search, text))
    }

    fn regexp(&mut self) -> Result<(Search, Cow<'a, str>)> {
        let offset = self.scanner.offset();
        let split = if self.scanner.peek() == Some(b'/') {
            split_regexp(self.scanner.rest()).map(|(search, pattern, len)| {
                self.scanner.advance(len);
                (search, pattern.into())
            })
        } else {
            let text = self.text()?;
            let whole = split_regexp(&text).filter(|&(.., len)| len == text.len());
            whole.map(|(search, pattern, _)| (search, pattern.to_owned().into()))
        };
        split.ok_or_else(|| {
            self.scanner
                .error_at(offset, "expected `/pattern/` or `/pattern/i`")
        })
    }

    fn tested_attribute(&mut self) -> Result<Attribute<'a>> {
        let offset = self.scanner.offset();
        let attribute = self.attribute()?;
        self.refuse_language_list(offset, &attribute)
            .map(|()| attribute)
    }

    fn refuse_language_list(&self, offset: usize, attribute: &Attribute) -> Result<()> {
        match attribute.languages {
            Some(list) if list.contains([':', '*']) => Err(self
                .scanner
                .error_at(offset, "a function takes one language, or `@.` for any")),
            _ => Ok(()),
        }
    }

    pub(super) fn operand(&mut self) -> Result<Operand<'a>> {
        let offset = self.scanner.offset();
        let first = self.attribute()?;
        let word = self.scanner.since(offset);
        let operand = match word {
            "val" if self.scanner.take(b'(') => Operand::Val(self.variable()?),
            "count" if self.scanner.take(b'(') => Operand::Count(self.attribute()?),
            "len" if self.scanner.take(b'(') => {
                return Err(self
                    .scanner
                    .error_at(offset, "`len` stands only in a comparison"));
            }
            "uid" => return Err(self.scanner.error_at(offset, "`uid` is no predicate")),
            _ => return Ok(Operand::Attribute(first)),
        };
        self.scanner.expect(b')').map(|()| operand)
    }

    fn argument(&mut self) -> Result<Argument<'a>> {
        match self.literal()? {
            Argument::Bare(word) if word == "val" && self.scanner.take(b'(') => {
                let name = self.variable()?;
                self.scanner.expect(b')').map(|()| Argument::Val(name))
            }
            literal => Ok(literal),
        }
    }

    pub(super) fn variable(&mut self) -> Result<&'a str> {
        let offset = self.scanner.offset();
        let name = self.scanner.word("a variable")?;
        Ok(self.mentions.used(name, offset))
    }

    fn node_list(&mut self) -> Result<Vec<Node<'a>>> {
        let mut nodes = Vec::new();
        loop {
            self.nodes(&mut nodes)?;
            if !self.scanner.take(b',') {
                return Ok(nodes);
            }
        }
    }

    /// A uid, an IRI, a variable or a parameter, or several in `[...]` or `uid(...)`.
    pub(super) fn nodes(&mut self, nodes: &mut Vec<Node<'a>>) -> Result<()> {
        let offset = self.scanner.offset();
        match self.scanner.peek() {
            Some(b'<') => {
                let iri = self.scanner.iri()?;
                let uid = parse_uid(&iri).filter(|_| iri.starts_with("0x"));
                nodes.push(uid.map_or(Node::Xid(iri), Node::Uid));
            }
            Some(b'"' | b'$' | b'0'..=b'9') => {
                let text = self.text()?;
                let uids = text
                    .split([',', ' ', '[', ']'])
                    .filter(|uid| !uid.is_empty());
                for uid in uids {
                    let wrong = || {
                        self.scanner
                            .error_at(offset, format_args!("{} is no uid", quoted(uid)))
                    };
                    nodes.push(Node::Uid(parse_uid(uid).ok_or_else(wrong)?));
                }
            }
            Some(b'[') => self.nested_nodes(nodes, b']')?,
            _ => match self.scanner.word("a uid or a variable")? {
                "uid" if self.scanner.peek() == Some(b'(') => self.nested_nodes(nodes, b')')?,
                name => nodes.push(Node::Variable(self.mentions.used(name, offset))),
            },
        }
        Ok(())
    }

    fn nested_nodes(&mut self, nodes: &mut Vec<Node<'a>>, closer: u8) -> Result<()> {
        self.scanner.enter()?;
        self.scanner.advance(1);
        nodes.extend(self.node_list()?);
        self.scanner.leave(1);
        self.scanner.expect(closer)
    }
}

/// The flags, the pattern and the whole length of the `/pattern/flags` that `text` starts with.
pub(super) fn split_regexp(text: &str) -> Option<(Search, &str, usize)> {
    let (body, mut is_escaped) = (text.strip_prefix('/')?, false);
    let len = body.bytes().position(|byte| {
        let is_end = byte == b'/' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        is_end
    })?;
    let ignores_case = body[len + 1..].starts_with('i');
    let search = Search::Regexp { ignores_case };
    Some((search, &body[..len], len + 2 + usize::from(ignores_case)))
}
