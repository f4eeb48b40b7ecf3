//! What stands between the braces of a block or an edge.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::blocks::directive;
use super::{Aggregate, Attribute, Field, Item, Operand, Parser, Selection};
use gquery_graph::mapping::Term;
use gquery_graph::scanner::quoted;
use gquery_primitives::Result;

impl<'a> Parser<'a> {
    /// Reads a block of fields, if one follows.
    pub(super) fn fields(&mut self, selection: &mut Selection<'a>) -> Result<()> {
        let start = self.scanner.offset();
        if self.scanner.peek() == Some(b'{') {
            self.block_of_fields(selection)?;
        }
        // `count(uid)` gets an object of its own, except in a group.
        let is_grouped = !selection.group_by.is_empty();
        let keyed = selection.fields.iter().filter(|field| match field.item {
            Item::CountUid => is_grouped,
            _ => !field.is_expansion(),
        });
        // The groups of an edge may share a list with its nodes.
        let (groups, others) = (
            keyed.clone().filter(|it| it.is_grouped()),
            keyed.filter(|it| !it.is_grouped()),
        );
        self.refuse_repeats(start, groups.map(|field| &*field.key))?;
        let keys = others
            .map(|field| &field.key)
            .chain(selection.group_by.iter().map(|(key, _)| key));
        self.refuse_repeats(start, keys.map(|key| &**key))
    }

    /// Adds the fields from a `{` to its `}`.
    pub(super) fn block_of_fields(&mut self, selection: &mut Selection<'a>) -> Result<()> {
        self.scanner.expect(b'{')?;
        self.scanner.enter()?;
        while !self.scanner.take(b'}') {
            let offset = self.scanner.offset();
            if self.scanner.rest().starts_with("...") {
                self.spread(selection)?;
            } else {
                self.mentions.enter(selection.fields.len());
                let field = self.field()?;
                if let Some(flaw) = field.flaw(!selection.group_by.is_empty()) {
                    return Err(self.scanner.error_at(offset, flaw));
                }
                selection.fields.push(field);
                self.mentions.leave();
            }
            self.scanner.take(b',');
        }
        self.scanner.leave(1);
        Ok(())
    }

    pub(super) fn refuse_repeats<'k>(
        &self,
        offset: usize,
        keys: impl Iterator<Item = &'k str>,
    ) -> Result<()> {
        let mut keys: SmallVec<[&str; 16]> = keys.collect();
        keys.sort_unstable();
        match keys.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => {
                let message = format!("{} is here twice; give one another name", quoted(pair[0]));
                Err(self.scanner.error_at(offset, message))
            }
            None => Ok(()),
        }
    }

    fn field(&mut self) -> Result<Field<'a>> {
        let (mut alias, mut variable) = (None, None);
        let (offset, attribute) = loop {
            let offset = self.scanner.offset();
            let attribute = self.attribute_or_alias(alias.is_none())?;
            if alias.is_none() && self.scanner.take(b':') {
                alias = Some(attribute.key());
            } else if variable.is_none() && self.scanner.keyword("as") {
                let Cow::Borrowed(name) = attribute.name else {
                    return Err(self.scanner.error_at(offset, "a variable's name is a word"));
                };
                variable = Some(self.mentions.define(name, offset));
            } else {
                break (offset, attribute);
            }
        };
        let mut selection = None;
        let item = self.item(offset, attribute, &mut selection)?;
        self.selection(&mut selection)?;
        let is_aliased = alias.is_some();
        let key = match (alias, &item, variable) {
            (Some(alias), ..) => alias,
            (_, Item::Math(_), Some(name)) => format!("val({name})").into(),
            (_, Item::Math(_), None) => {
                return Err(self
                    .scanner
                    .error_at(offset, "`math` needs an alias or a variable"));
            }
            (_, Item::Uid, _) if self.scanner.since(offset) == "_uid_" => "_uid_".into(),
            _ => item.key(),
        };
        Ok(Field {
            key,
            variable,
            item,
            selection,
            is_aliased,
        })
    }

    /// What starts with `first`, which is the name of a function if a `(` follows.
    fn item(
        &mut self,
        offset: usize,
        first: Attribute<'a>,
        selection: &mut Option<Box<Selection<'a>>>,
    ) -> Result<Item<'a>> {
        let word = self.scanner.since(offset);
        let aggregate = Aggregate::ALL.into_iter().find(|it| it.name() == word);
        let item = match word {
            "uid" | "_uid_" => return Ok(Item::Uid),
            "_xid_" => return Ok(Item::Xid),
            "checkpwd" if self.scanner.take(b'(') => {
                return Err(self.scanner.unsupported(offset, "`checkpwd`"));
            }
            "count" if self.scanner.take(b'(') => match self.scanner.keyword("uid") {
                true => Item::CountUid,
                false => {
                    let counted = self.attribute()?;
                    self.selection(selection)?;
                    Item::Operand(Operand::Count(counted))
                }
            },
            "val" if self.scanner.take(b'(') => Item::Operand(Operand::Val(self.variable()?)),
            "math" if self.scanner.take(b'(') => Item::Math(self.expression()?),
            "expand" if self.scanner.take(b'(') => return self.expansion(),
            _ if let Some(aggregate) = aggregate
                && self.scanner.take(b'(') =>
            {
                Item::Aggregate(aggregate, self.operand()?)
            }
            _ => return Ok(Item::Operand(Operand::Attribute(first))),
        };
        self.scanner.expect(b')').map(|()| item)
    }

    fn expansion(&mut self) -> Result<Item<'a>> {
        let mut ahead = self.scanner.clone();
        if ahead.keyword("val") && ahead.take(b'(') {
            self.scanner = ahead;
            let name = self.variable()?;
            self.scanner.expect(b')')?;
            return self.scanner.expect(b')').map(|()| Item::ExpandValues(name));
        }
        let mut types = self.list(b')', |parser| {
            let offset = parser.scanner.offset();
            let name = parser.scanner.name("`_all_` or a type")?;
            match &*name {
                "_forward_" | "_reverse_" => Err(parser
                    .scanner
                    .unsupported(offset, format_args!("`expand({name})`"))),
                _ => Ok(name),
            }
        })?;
        if types.iter().any(|name| name == "_all_") {
            types.clear();
        }
        Ok(Item::Expand(types))
    }

    /// The arguments, directives and block of a field.
    fn selection(&mut self, selection: &mut Option<Box<Selection<'a>>>) -> Result<()> {
        if !matches!(self.scanner.peek(), Some(b'(' | b'@' | b'{')) {
            return Ok(());
        }
        let selection = selection.get_or_insert_default();
        self.directives(selection, None)?;
        while self.scanner.take(b'(') {
            self.arguments(selection, None)?;
            self.directives(selection, None)?;
        }
        self.fields(selection)
    }

    pub(super) fn attribute(&mut self) -> Result<Attribute<'a>> {
        self.attribute_or_alias(false)
    }

    fn attribute_or_alias(&mut self, may_be_alias: bool) -> Result<Attribute<'a>> {
        let mut reverse = self.scanner.take(b'~');
        let (prefixed, mut name) = match self.prefixed(Term::Predicate, may_be_alias && !reverse) {
            Some((written, iri)) => (Some(written), iri.into()),
            None => (None, self.scanner.name("a predicate")?),
        };
        if !reverse && name.starts_with('~') {
            reverse = true;
            name = match name {
                Cow::Borrowed(name) => name[1..].into(),
                Cow::Owned(name) => name[1..].to_owned().into(),
            };
        }
        Ok(Attribute {
            name,
            reverse,
            languages: self.languages()?,
            prefixed,
        })
    }

    fn languages(&mut self) -> Result<Option<&'a str>> {
        if self.scanner.peek() != Some(b'@') || !self.scanner.is_adjacent() {
            return Ok(None);
        }
        let mut ahead = self.scanner.clone();
        ahead.advance(1);
        let list = ahead.take_while(|byte| byte.is_ascii_alphanumeric() || b"-:.*".contains(&byte));
        if directive(list).is_some() {
            return Ok(None);
        }
        let is_tag = |tag: &str| !tag.is_empty() && !tag.contains(['.', '*']);
        let tags = list.strip_suffix(":.").unwrap_or(list);
        if !matches!(list, "*" | ".") && !tags.split(':').all(is_tag) {
            return Err(self
                .scanner
                .error("expected languages as in `@en`, `@en:fr:.` or `@*`"));
        }
        self.scanner = ahead;
        Ok(Some(list))
    }

    pub(super) fn group_key(&mut self) -> Result<(Cow<'a, str>, Attribute<'a>)> {
        let first = self.attribute_or_alias(true)?;
        match self.scanner.take(b':') {
            true => Ok((first.key(), self.attribute()?)),
            false => Ok((first.key(), first)),
        }
    }
}

impl Field<'_> {
    pub(crate) fn is_expansion(&self) -> bool {
        matches!(self.item, Item::Expand(_) | Item::ExpandValues(_))
    }

    pub(crate) fn is_grouped(&self) -> bool {
        (self.selection.as_ref()).is_some_and(|it| !it.group_by.is_empty())
    }

    fn flaw(&self, is_grouped: bool) -> Option<&'static str> {
        let has_block = |inner: &Selection| !inner.fields.is_empty() || inner.reshapes();
        match (&self.item, self.selection.as_deref()) {
            (Item::Aggregate(_, Operand::Count(_)), _) => {
                Some("to aggregate a count, put it in a variable")
            }
            (Item::CountUid | Item::Aggregate(..), None) if is_grouped => None,
            _ if is_grouped => Some("only `count(uid)` and aggregates stand inside `@groupby`"),
            (Item::Aggregate(_, Operand::Attribute(_)), _) => {
                Some("outside `@groupby`, an aggregate takes `val(variable)`")
            }
            (Item::Expand(_) | Item::ExpandValues(_) | Item::Xid, _) if self.variable.is_some() => {
                Some("this defines no variable")
            }
            (Item::Operand(Operand::Count(_)), Some(inner)) if has_block(inner) => {
                Some("a count has no block")
            }
            (Item::Operand(Operand::Attribute(_) | Operand::Count(_)), _) => None,
            _ if self.is_expansion() => None,
            (_, Some(_)) => Some("only an edge has arguments, directives or a block"),
            (_, None) => None,
        }
    }
}

impl<'a> Item<'a> {
    fn key(&self) -> Cow<'a, str> {
        match self {
            Self::Uid => "uid".into(),
            Self::Xid => "_xid_".into(),
            Self::CountUid => "count".into(),
            Self::Operand(operand) => operand.key(),
            Self::Aggregate(aggregate, of) => format!("{}({})", aggregate.name(), of.key()).into(),
            Self::Math(_) => "math".into(),
            Self::Expand(_) | Self::ExpandValues(_) => "expand()".into(),
        }
    }
}

impl<'a> Operand<'a> {
    fn key(&self) -> Cow<'a, str> {
        match self {
            Self::Attribute(attribute) => attribute.key(),
            Self::Count(attribute) => format!("count({})", attribute.key()).into(),
            Self::Val(name) => format!("val({name})").into(),
        }
    }
}

impl<'a> Attribute<'a> {
    /// As it is written, without angle brackets.
    pub fn key(&self) -> Cow<'a, str> {
        let tilde = if self.reverse { "~" } else { "" };
        let name = self.prefixed.map_or_else(|| self.name.clone(), Cow::from);
        match self.languages {
            Some(languages) => [tilde, &name, "@", languages].concat().into(),
            None if self.reverse => [tilde, &name].concat().into(),
            None => name,
        }
    }
}

impl Aggregate {
    const ALL: [Self; 4] = [Self::Min, Self::Max, Self::Sum, Self::Avg];

    /// As it is written.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Min => "min",
            Self::Max => "max",
            Self::Sum => "sum",
            Self::Avg => "avg",
        }
    }
}
